#include <diffgrid/diffgrid.hpp>

#if defined(_OPENMP)
#error "diffgrid must not add OpenMP to its consumer"
#endif

int main() {
  diffgrid::DifferentialGrid<2> grid({8, 8});
  const auto pull = diffgrid::vertex_energy([](const auto& x, int) { return x.squaredNorm(); });
  const diffgrid::Report report = diffgrid::minimize(grid, pull, {.steps = 50});
  return report.loss < report.initial_loss && grid.inverted_simplices().empty() ? 0 : 1;
}
