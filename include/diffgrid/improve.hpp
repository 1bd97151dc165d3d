#pragma once

#include <Eigen/Core>
#include <algorithm>

#include "diffgrid/colored_mesh.hpp"
#include "diffgrid/detail/quasi_newton/improvement/improver.hpp"

namespace diffgrid {

inline namespace DIFFGRID_EIGEN_ABI {

/// Per cell: the mean ratio of a triangle or a tetrahedron, and the least scaled Jacobian at the
/// corners of a quad or a hexahedron. Both are 1 at best, and fall to 0 as the cell flattens.
template <int N, class Scalar>
Eigen::VectorXd cell_quality(const ColoredMesh<N, Scalar>& mesh) {
  const detail::MeshGraph<N>& graph = detail::DomainAccess::graph(mesh);
  Eigen::VectorXd quality = Eigen::VectorXd::Ones(mesh.cell_count());
  for (Index s = 0; s < graph.simplices.rows(); ++s) {
    const detail::SimplexOrigin origin = graph.origin(s);
    if (origin.number >= 1 << N) continue;
    const auto corners = detail::corners_of<N>(mesh.positions(), graph.simplices.row(s));
    quality[origin.cell] =
        std::min(quality[origin.cell],
                 detail::simplex_quality<N>(corners, graph.orientation, origin.number));
  }
  return quality;
}

/// Draws the cells towards regular shapes of their present sizes, and then raises the worst
/// cell_quality() as far as it can. That never ends lower than it began, also after a cancel. Pins
/// hold their vertices where they are, and the rest shape stays.
///
/// The report's losses are 1 / the worst quality. `max_steps` limits all stages together.
template <int N, class Scalar, class Backend = Cpu>
Report improve(ColoredMesh<N, Scalar>& mesh, const SolveOptions& options = {},
               const Backend& backend = {}) {
  using Access = detail::DomainAccess;
  detail::validate(options);
  detail::require(!options.prevent_overlap,
                  "improve() cannot prevent overlap; hold the boundary, or let it slide");
  Access::require_untangled(mesh);
  auto constraints = Access::constraints(mesh, false);
  constraints.targets.clear();
  constraints.outline = {};
  auto positions = mesh.positions();
  const auto geometry = Access::geometry(mesh);
  detail::Improver improver(geometry, constraints, detail::rows_of(positions), options, backend);
  const auto everywhere = [](Index /*simplex*/) { return true; };
  const double at_start = improver.worst();
  improver.improve_all();
  improver.raise_worst(1, everywhere);
  if (improver.worst() < at_start) {
    positions = mesh.positions();
    improver.raise_worst(1, everywhere);
  }
  Report report = improver.report;
  report.initial_loss = 1 / cell_quality(mesh).minCoeff();
  report.smallest_volume = detail::smallest_volume(geometry, detail::rows_of(positions), backend);
  Access::store(mesh, positions);
  report.loss = 1 / cell_quality(mesh).minCoeff();
  return report;
}

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
