#pragma once

#include "diffgrid/solve.hpp"

namespace diffgrid {

inline namespace DIFFGRID_EIGEN_ABI {

/// Gives a grid or a mesh valid positions, starting from `positions` (vertices × N), which may be
/// inverted. Pinned and fixed vertices stay where `positions` has them. Only a
/// neighbourhood of the cells that are inverted, or flat to rounding, moves; it grows until it
/// suffices, and each attempt may take `max_steps`.
///
/// If it fails, an ElementError lists the simplices that stayed inverted. Then, and after a cancel,
/// the domain is unchanged.
template <class Domain, class Matrix, class Backend = Cpu>
Report untangle(Domain& domain, const Eigen::MatrixBase<Matrix>& positions,
                const SolveOptions& options = {}, const Backend& backend = {}) {
  using Access = detail::DomainAccess;
  detail::validate(options);
  typename Domain::Positions moved = Access::converted(domain, positions);
  Access::require_on_boundary(domain, moved);
  const auto geometry = Access::geometry(domain);
  auto constraints = Access::constraints(domain, false);
  const auto attempt = [&] {
    detail::Untangler untangler(geometry, constraints, detail::rows_of(moved), options, backend);
    untangler.untangle([&] { return Access::inverted_in(domain, moved).empty(); });
    return untangler.report;
  };
  Report report = attempt();
  std::vector<Index> inverted = Access::inverted_in(domain, moved);
  // The last resort is the harmonic map, which is a single point unless the boundary is held.
  if (!inverted.empty() && report.stop != StopReason::cancelled &&
      domain.boundary() == decltype(domain.boundary())::free) {
    for (Index vertex = 0; vertex < domain.vertex_count(); ++vertex)
      if (domain.is_on_boundary(vertex)) constraints.freedom[vertex] = detail::Freedom::held;
    moved = Access::converted(domain, positions);
    report = attempt();
    std::vector<Index> left = Access::inverted_in(domain, moved);
    if (left.size() < inverted.size()) inverted = std::move(left);
  }
  if (report.stop == StopReason::cancelled) return report;
  detail::require_none(inverted, "simplices could not be untangled",
                       "the pinned and fixed vertices may leave them no room");
  report.smallest_volume = detail::smallest_volume(geometry, detail::rows_of(moved), backend);
  Access::store(domain, moved);
  return report;
}

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
