#include <diffgrid/diffgrid.hpp>
#include <iostream>

int main() {
  diffgrid::DifferentialGrid<2> grid({256, 256});  // vertices per axis, on [-1, 1]²

  // Any smooth function will do: derivatives are automatic. This one asks the cells of the upper
  // half for three times the area of the others, and for square shapes.
  const auto energy = diffgrid::jacobian_energy([](const auto& J, int simplex) {
    const double target = simplex < 2 * 255 * 255 ? 0.5 : 1.5;
    const auto area = J(0, 0) * J(1, 1) - J(0, 1) * J(1, 0);
    return square(log(area / target)) + 0.05 * (J.squaredNorm() / area - 2);
  });
  const diffgrid::Report report = diffgrid::solve(grid, energy);

  std::cout << "energy " << report.initial_loss << " -> " << report.loss << '\n'
            << "inverted simplices: " << grid.inverted_simplices().size() << '\n'
            << "the centre went to y = " << grid.map({0, 0}).y() << '\n';
}
