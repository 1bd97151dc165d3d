// Twists a rubber bar by a full turn.

#include <numbers>

#include "recipes/bar.hpp"
#include "recipes/recipes.hpp"

diffgrid::Report twist(Drawing& drawing) {
  diffgrid::ColoredMesh<3> bar = make_bar<3>(6, diffgrid::MeshBoundary::free);
  const Eigen::MatrixX3d& rest = bar.rest_positions();
  const auto rubber = diffgrid::energies::neo_hookean(1, 10);

  // After a full turn the end is where it began, so it has to go there in stages.
  diffgrid::Report report;
  for (int stage = 1; stage <= 8; ++stage) {
    const double cosine = std::cos(2 * std::numbers::pi * stage / 8);
    const double sine = std::sin(2 * std::numbers::pi * stage / 8);
    for (Eigen::Index vertex = 0; vertex < bar.vertex_count(); ++vertex) {
      const double y = rest(vertex, 1) - 0.5;
      const double z = rest(vertex, 2) - 0.5;
      if (rest(vertex, 0) == 0) bar.pin(vertex);
      if (rest(vertex, 0) == 4)
        bar.pin_at(vertex, {4, 0.5 + cosine * y - sine * z, 0.5 + sine * y + cosine * z});
    }
    report = solve(bar, rubber);
    if (stage % 4 == 0) drawing.solid(stage == 4 ? "half a turn" : "a full turn", bar);
  }
  return report;
}
