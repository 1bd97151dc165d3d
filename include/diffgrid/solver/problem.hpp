#pragma once

// solve() on plain arrays.

#include <optional>
#include <vector>

#include "diffgrid/solver/levels/coarsening.hpp"
#include "diffgrid/solver/stages.hpp"

namespace diffgrid::detail {

template <class Geometry, class Backend>
struct Problem {
  using Cells = typename Geometry::Cells;
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  using Goal = Objective<Geometry, Backend>;

  /// Smaller meshes gain nothing from a coarse level.
  static constexpr Index least_coarsened = 4000;
  /// A coarse optimum is only near the fine one, so it is found this much less exactly.
  static constexpr double coarse_slack = 3;

  const Geometry& geometry;
  const Constraints<N, T>& constraints;
  EnergyReference<Cells, Backend> energy;
  const SolveOptions& options;
  const Backend& backend;

  /// The positions are in host memory, and change only if nothing is thrown.
  DIFFGRID_NOINLINE Report solve(Field<T, N> positions) const {
    Report report;
    Goal objective(geometry, constraints, energy, positions, backend);
    Stages stages(objective, options, report);
    stages.require_usable_start();
    report.initial_loss = stages.descent.value().energy;
    if (!constraints.targets.empty()) {
      require_none(stages.bring_pins(constraints),
                   "pinned vertices cannot reach their targets without inverting a simplex",
                   "check the targets, or move them there in stages");
      stages.require_usable_start();
    } else if constexpr (Geometry::is_mesh && N == 2) {
      if (!start_from_coarse_level(objective, stages, positions, report))
        report.stop = StopReason::cancelled;
    }
    if (stages.is_cancelled()) report.stop = StopReason::cancelled;
    if (report.stop != StopReason::cancelled) report.stop = stages.converge();
    // The barriers may have pushed a start that was nearly optimal uphill.
    const bool keeps_start =
        constraints.targets.empty() && !(stages.descent.value().energy <= report.initial_loss);
    const auto result = keeps_start ? objective.start : stages.descent.positions();
    report.loss = keeps_start ? report.initial_loss : stages.descent.value().energy;
    report.smallest_volume = objective.smallest_volume(result);
    for (int axis = 0; axis < N; ++axis)
      backend.copy(result.data + axis * result.stride, objective.rows,
                   positions.data + axis * positions.stride);
    return report;
  }

  /// Only an energy of the Jacobian alone means the same on a coarse mesh. Returns false if the
  /// user cancels.
  bool start_from_coarse_level(Goal& objective, Stages<Geometry, Backend>& stages,
                               Field<const T, N> positions, Report& report) const {
    if (constraints.is_near_minimum) stages.descent.preconditioner.start_boldly();
    if (constraints.is_near_minimum || std::ssize(geometry.simplices) < least_coarsened ||
        options.max_steps == 0 || objective.assembly.has_vertex_terms ||
        objective.assembly.has_opaque_terms)
      return true;
    Coarsening<T> coarse(geometry, constraints, positions);
    if (2 * coarse.geometry.simplices.size() > geometry.simplices.size()) return true;
    SolveOptions loose = options;
    loose.tolerance *= coarse_slack;
    loose.absolute_tolerance *= coarse_slack;
    Report below;
    try {
      below = Problem{coarse.geometry, coarse.constraints, energy, loose, backend}.solve(
          coarse.positions());
    } catch (const EnergyError&) {
      return true;  // The fine mesh decides whether that is so.
    }
    report.steps = std::min<Index>(below.steps, options.max_steps / 2);
    report.evaluations += below.evaluations;
    const auto refined = stages.descent.spare();
    objective.change_on_host(refined, [&](Field<T, N> result) { coarse.refine(result); });
    if (objective.clearance(objective.start, refined, 0) == 1) {
      stages.descent.move_to(refined);
      if (stages.descent.value().total < report.initial_loss) {
        stages.fallen = report.initial_loss - stages.descent.value().total;
        stages.descent.preconditioner.start_boldly();
      } else {
        stages.descent.move_to(objective.start);
      }
    }
    return below.stop != StopReason::cancelled;
  }
};

}  // namespace diffgrid::detail
