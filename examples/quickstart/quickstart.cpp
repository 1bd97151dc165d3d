#include <diffgrid/diffgrid.hpp>
#include <iostream>

int main() {
  diffgrid::DifferentialGrid<2> grid({256, 256});  // vertices per axis, on [-1, 1]²

  // A target per cell: those of the upper half are to have three times the area of the others.
  Eigen::VectorXd targets = Eigen::VectorXd::Constant(255 * 255, 0.5);
  targets.tail(255 * 255 / 2).setConstant(1.5);

  // Any smooth function of a cell's Jacobian J will do: derivatives are automatic.
  const auto energy = diffgrid::jacobian_energy(
      [](const auto& J, const auto& target) {
        const auto area = J.determinant();
        return square(log(area / target)) + 0.05 * (J.squaredNorm() / area - 2);
      },
      targets);
  const diffgrid::Report report = diffgrid::solve(grid, energy);

  std::cout << "energy " << report.initial_loss << " -> " << report.loss << '\n'
            << "inverted simplices: " << grid.inverted_simplices().size() << '\n'
            << "the centre went to y = " << grid.map({0, 0}).y() << '\n';
}
