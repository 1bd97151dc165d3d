#include <diffgrid/diffgrid.hpp>
#include <iostream>

int main() {
  diffgrid::DifferentialGrid<2> grid({64, 64});  // vertices per axis, on [-1, 1]²

  // Any smooth function will do: derivatives are automatic. This one gathers the grid on a ring.
  const auto ring = diffgrid::vertex_energy([](const auto& x, int /*vertex*/) {
    const auto gap = x.norm() - 0.5;
    return gap * gap;
  });
  const diffgrid::Report report = diffgrid::minimize(grid, ring, {.steps = 2000});

  const Eigen::Vector2f moved = grid.map({0.3F, 0.1F});
  std::cout << "energy " << report.initial_loss << " -> " << report.loss << '\n'
            << "inverted simplices: " << grid.inverted_simplices().size() << '\n'
            << "(0.3, 0.1) went to " << moved.transpose() << " and comes back to "
            << grid.inverse_map(moved).transpose() << '\n';
}
