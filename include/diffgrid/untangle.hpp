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
  const auto constraints = Access::constraints(domain, false);
  detail::Untangler untangler(geometry, constraints, detail::rows_of(moved), options, backend);
  untangler.untangle([&] { return Access::inverted_in(domain, moved).empty(); });
  Report report = untangler.report;
  if (report.stop == StopReason::cancelled) return report;
  detail::require_none(Access::inverted_in(domain, moved), "simplices could not be untangled",
                       "the pinned and fixed vertices may leave them no room");
  report.smallest_volume = detail::smallest_volume(geometry, detail::rows_of(moved), backend);
  Access::store(domain, moved);
  return report;
}

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
