// Gives each cell of a grid an area in proportion to a density.

#include "recipes/recipes.hpp"

diffgrid::Report cartogram(Drawing& drawing) {
  constexpr int cells = 56;
  diffgrid::DifferentialGrid<2, double> grid({cells + 1, cells + 1});  // its boundary slides

  // A large town and a small one, on [-1, 1]².
  Eigen::ArrayXd density(cells * cells);
  for (int cell = 0; cell < density.size(); ++cell) {
    const int row = cell / cells;
    const double x = (2 * (cell % cells) + 1.0) / cells - 1;
    const double y = (2 * row + 1.0) / cells - 1;
    const auto town = [&](double at_x, double at_y, double radius) {
      return std::exp(-std::pow(std::hypot(x - at_x, y - at_y) / radius, 2));
    };
    density[cell] = 1 + 15 * town(0.3, 0.2, 0.25) + 10 * town(-0.5, -0.45, 0.15);
  }
  // The box keeps its area, so the targets need a mean of 1.
  density /= density.mean();

  // Areas alone leave the shapes free; a little of the conformal energy keeps the cells square.
  const auto areas = diffgrid::energies::target_volume(density);
  const diffgrid::Report report = solve(grid, areas + 0.05 * diffgrid::energies::conformal());

  drawing.edges("cartogram", grid, grid.positions());
  return report;
}
