#pragma once

// Garanzha et al., "Foldover-free maps in 50 lines of code" (arXiv 2102.03069): an elastic energy
// whose denominator det J is replaced by a positive function of it, which nears det J by stages.

#include <algorithm>
#include <cmath>

#include "diffgrid/solve.hpp"

namespace diffgrid {
namespace detail {

/// (volume + √(width² + volume²)) / 2, without cancelling for a negative volume.
template <class Number, class T>
DIFFGRID_HOST_DEVICE Number softened(const Number& volume, T width) {
  const Number root = sqrt(volume * volume + width * width);
  return volume < 0 ? width * width / (2 * (root - volume)) : (volume + root) / 2;
}

/// Mostly shape, and a little size: (|J|² / N) / det J^(2/N), and (det J + 1 / det J) / 2.
template <class T>
struct TangleEnergy {
  T inverse_scale = 1;
  T width = 1;

  template <class Jacobian>
  DIFFGRID_HOST_DEVICE auto operator()(const Jacobian& unscaled, int /*simplex*/) const {
    constexpr int N = Jacobian::RowsAtCompileTime;
    constexpr T size_share = 0.1;
    const auto jacobian = make_vec<N>(
        [&](int i) { return make_vec<N>([&](int j) { return unscaled(i, j) * inverse_scale; }); });
    const auto volume = determinant(jacobian);
    const auto positive = softened(volume, width);
    const auto area = N == 2 ? positive : exp(log(positive) * (T(2) / N));
    return squared_norm(jacobian) / area * ((1 - size_share) / N) +
           (volume * volume + 1) / positive * (size_share / 2);
  }
};

/// Moves `positions` until is_valid() holds of them, or it is plain that it never will.
template <class Geometry, class Backend, class T, int N, class IsValid>
Report untangle_positions(const Geometry& geometry, const Constraints<N, T>& constraints,
                          Field<T, N> positions, const SolveOptions& options,
                          const Backend& backend, const IsValid& is_valid) {
  constexpr int steps_per_stage = 30;
  constexpr double least_progress =
      0.3;  // that each stage is taken to have made on the worst simplex
  auto energy = jacobian_energy(TangleEnergy<T>{});
  Objective<Geometry, Backend> objective(geometry, constraints,
                                         reference_to<typename Geometry::Cells, Backend>(energy),
                                         positions, backend);
  energy.lambda.inverse_scale = static_cast<T>(1 / objective.scale);
  Report report;
  Stages stages(objective, options, report);
  stages.descent.is_guarded = false;
  report.initial_loss = stages.descent.value().energy;
  const auto worst = [&] {
    return objective.smallest_volume(stages.descent.positions()) / std::pow(objective.scale, N);
  };
  double width = std::max(0.2 * std::abs(worst()), 1e-2);
  report.stop = StopReason::out_of_steps;
  while (report.steps < options.max_steps && width > 100 * epsilon<T> && !stages.is_cancelled()) {
    energy.lambda.width = static_cast<T>(width);
    stages.descent.restart();
    const double before = stages.descent.value().energy;
    stages.descend(report.steps + steps_per_stage, 1e-3 * before);
    report.loss = stages.descent.value().energy;
    const double volume = worst();
    report.smallest_volume = volume * std::pow(objective.scale, N);
    for (int axis = 0; axis < N; ++axis)
      backend.copy(stages.descent.positions().data + axis * objective.start.stride, objective.rows,
                   positions.data + axis * positions.stride);
    if (volume > 0 && is_valid()) {
      report.stop = StopReason::converged;
      break;
    }
    const double goal =
        (1 - std::max(1 - report.loss / before, least_progress)) * softened(volume, width);
    width = volume < goal ? 2 * std::sqrt(goal * (goal - volume)) : width / 10;
  }
  if (stages.is_cancelled()) report.stop = StopReason::cancelled;
  return report;
}

}  // namespace detail

/// Gives a grid or a mesh valid positions, starting from `positions` (vertices × N), which may be
/// inverted. Pinned and fixed vertices stay where `positions` has them.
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
  const auto is_valid = [&] { return Access::inverted_in(domain, moved).empty(); };
  Report report{.stop = StopReason::converged};
  if (!is_valid()) {
    auto constraints = Access::constraints(domain, false);
    constraints.outline = {};
    report = detail::untangle_positions(Access::geometry(domain), constraints,
                                        detail::rows_of(moved), options, backend, is_valid);
  }
  if (report.stop == StopReason::cancelled) return report;
  detail::require_none(Access::inverted_in(domain, moved), "simplices could not be untangled",
                       "the pinned and fixed vertices may leave them no room");
  Access::store(domain, moved);
  return report;
}

}  // namespace diffgrid
