// Bends a bar into a half circle by moving one end.

#include <numbers>

#include "recipes/bar.hpp"
#include "recipes/recipes.hpp"

diffgrid::Report bend(Drawing& drawing) {
  diffgrid::ColoredMesh<2> bar = make_bar<2>(10, diffgrid::MeshBoundary::free);
  const Eigen::MatrixX2d& rest = bar.rest_positions();
  drawing.edges("at rest", bar, rest);

  diffgrid::IncrementalSolver solver(bar, diffgrid::energies::symmetric_dirichlet(),
                                     {.prevent_overlap = true});

  // Stages tell the solver which way round the end is to go.
  diffgrid::Report report;
  for (int stage = 1; stage <= 4; ++stage) {
    const double angle = std::numbers::pi * stage / 4;
    const double radius = 4 / angle;  // of an arc as long as the bar
    for (Eigen::Index vertex = 0; vertex < bar.vertex_count(); ++vertex) {
      const double arm = radius + 0.5 - rest(vertex, 1);
      if (rest(vertex, 0) == 0) bar.pin(vertex);
      if (rest(vertex, 0) == 4)
        bar.pin_at(vertex, {arm * std::sin(angle), radius + 0.5 - arm * std::cos(angle)});
    }
    report = solver.solve();
  }

  drawing.edges("bent", bar, bar.positions());
  return report;
}
