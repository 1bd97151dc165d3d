// Finds the warp between two pictures.

#include "diffgrid/image/filters.hpp"
#include "recipes/recipes.hpp"

diffgrid::Report register_pictures(Drawing& drawing) {
  // A pattern, and a copy that a wave has moved by up to 15 pixels.
  constexpr int side = 384;
  common::Image still(side, side, 1);
  common::Image moved(side, side, 1);
  const auto pattern = [](double x, double y) {
    return static_cast<float>(0.5 + 0.25 * std::sin(11 * x + 2 * std::sin(5 * y)) +
                              0.25 * std::cos(13 * y - 4 * x * x));
  };
  for (int row = 0; row < side; ++row) {
    for (int column = 0; column < side; ++column) {
      const double x = (2 * column + 1.0) / side - 1;
      const double y = (2 * row + 1.0) / side - 1;
      *still.pixel(column, row) = pattern(x, y);
      *moved.pixel(column, row) = pattern(x + 0.08 * std::sin(4 * y) * (1 - x * x),
                                          y + 0.08 * std::cos(3 * x) * (1 - y * y));
    }
  }

  // Each vertex looks in one picture for the value that it has in the other. Blurred pictures
  // come first, since a sharp one only says where to go within a pixel or two.
  diffgrid::DifferentialGrid<2, double> grid({48, 48});
  const Eigen::MatrixX2d rest = grid.rest_positions();
  diffgrid::Report report;
  for (const double blur : {12, 4, 1}) {
    const common::Image soft[]{diffgrid::image::blur(still, blur),
                               diffgrid::image::blur(moved, blur)};
    const diffgrid::Sampler<2> from(soft[0].data(), {side, side});
    const diffgrid::Sampler<2> to(soft[1].data(), {side, side});
    Eigen::VectorXd wanted(rest.rows());
    for (Eigen::Index vertex = 0; vertex < rest.rows(); ++vertex)
      wanted[vertex] = to(rest.row(vertex));
    const auto match = diffgrid::vertex_energy(
        [&](const auto& x, const auto& value) { return square(from(x) - value); }, wanted);
    report = solve(grid, 1.0 / (48 * 48) * match + 5e-4 * blur * diffgrid::energies::conformal());
  }

  drawing.picture("a picture", still);
  drawing.picture("its warped copy", moved);
  drawing.edges("the warp that was found", grid, grid.positions());
  return report;
}
