#pragma once

// solve() on plain arrays.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/solver/levels/coarse_lattice.hpp"
#include "diffgrid/solver/levels/coarsening.hpp"
#include "diffgrid/solver/pins.hpp"
#include "diffgrid/solver/untangling.hpp"

namespace diffgrid::detail {

/// Solves one energy on one geometry, any number of times. It keeps its memory, its preconditioner
/// and its L-BFGS pairs in between. After it has thrown, it must not be used again.
template <class Geometry, class Backend>
class Solver {
 public:
  using Goal = Objective<Geometry, Backend>;
  using T = typename Goal::T;
  using Vector = typename Goal::Vector;
  static constexpr int N = Goal::N;

  /// The geometry and the energy must outlive it.
  DIFFGRID_NOINLINE Solver(const Geometry& geometry, EnergyReference<Geometry, Backend> energy,
                           const Backend& backend)
      : objective_(geometry, energy, backend),
        stages_(objective_, options_, report_),
        pins_(objective_, stages_, report_) {}

  /// The positions are in host memory, and change only if nothing is thrown.
  DIFFGRID_NOINLINE Report solve(Constraints<N, T> constraints, const SolveOptions& options,
                                 Field<T, N> positions) {
    const Report last = std::exchange(report_, {});
    const bool continues = last.evaluations > 0 && is_at(positions);
    const bool is_same_problem =
        continues && constraints.freedom == constraints_.freedom &&
        constraints.outline.edges.size() == constraints_.outline.edges.size();
    options_ = options;
    constraints_ = std::move(constraints);
    objective_.freedom = constraints_.freedom.data();
    if (is_same_problem && constraints_.targets.empty() && last.stop == StopReason::converged &&
        is_energy_unchanged()) {
      report_.initial_loss = report_.loss = last.loss;
      report_.smallest_volume = last.smallest_volume;
      report_.stop = last.stop;
      return report_;
    }
    if (!is_same_problem || objective_.barrier_weight > 0) descent().forget_model();
    objective_.start_at(constraints_, positions, descent().spare());
    stages_.begin();
    stages_.require_usable_start();
    report_.initial_loss = descent().value().energy;
    approach_minimum(positions, is_same_problem);
    if (constraints_.is_coarse_level && !Geometry::is_mesh)
      options_.max_steps =
          static_cast<int>(std::min<Index>(options_.max_steps, report_.steps + most_coarse_steps));
    if (stages_.is_cancelled()) report_.stop = StopReason::cancelled;
    if (report_.stop != StopReason::cancelled) report_.stop = stages_.converge();
    if (report_.stop == StopReason::stalled) require_precision();
    // The barriers may have pushed a start that was nearly optimal uphill.
    if (constraints_.targets.empty() && !(descent().value().energy <= report_.initial_loss))
      descent().move_to(objective_.start);
    if (continues && !constraints_.targets.empty()) pins_.remember_move(descent().positions());
    report_.loss = descent().value().energy;
    report_.smallest_volume = objective_.smallest_volume(descent().positions());
    objective_.transfer(descent().positions(), positions);
    return report_;
  }

 private:
  /// Domains with fewer cells gain nothing from a coarse level.
  static constexpr Index least_coarsened = Geometry::is_mesh ? 4000 : 600;
  /// With fewer steps than this, the caller wants a correction and no minimum.
  static constexpr int least_steps_for_levels = 10;
  /// A coarse level's tolerance over that of the next finer one. A coarse mesh's optimum is only
  /// near the fine one's. A coarse grid's is nearly the same, and its smooth errors are the slowest
  /// to go.
  static constexpr double coarse_tolerance = Geometry::is_mesh ? 3 : 0.3;
  /// On one coarse grid, so that a hard problem has steps left for the finer ones.
  static constexpr int most_coarse_steps = 80;
  /// The spacing of coordinates over the typical edge, beyond which it explains a stall.
  static constexpr double coarse_rounding = 1e-2;

  Descent<Geometry, Backend>& descent() { return stages_.descent; }

  bool is_at(Field<const T, N> positions) {
    std::vector<T> copy;
    const auto own = objective_.vector_on_host(descent().positions(), copy);
    for (int axis = 0; axis < N; ++axis) {
      const T* column = own.data + axis * own.stride;
      if (!std::equal(column, column + objective_.rows, positions.data + axis * positions.stride))
        return false;
    }
    return true;
  }

  /// A lambda may read data that its owner has changed since.
  bool is_energy_unchanged() {
    const Vector gradient = descent().second_spare();
    ++report_.evaluations;
    return objective_.evaluate(descent().positions(), gradient).total == descent().value().total &&
           objective_.combine(gradient, 1, gradient, -1, descent().gradient()) == 0 &&
           objective_.over_entries(Magnitude<T>{gradient.data}) == 0;
  }

  /// Everything before the steps at full size.
  void approach_minimum(Field<const T, N> positions, bool is_warm) {
    if (constraints_.is_near_minimum) descent().preconditioner.expect_full_steps();
    const bool has_moved = !is_warm && options_.max_steps > 0 && open_flat_simplices();
    if (!constraints_.targets.empty()) {
      require_none(pins_.enforce_targets(constraints_, positions),
                   "pinned vertices cannot reach their targets without inverting a simplex",
                   "check the targets, or move them there in stages");
      stages_.require_usable_start();
      stages_.total_decrease = std::max(stages_.total_decrease,
                                        std::abs(descent().value().energy - report_.initial_loss));
      return;
    }
    // Only an energy of the Jacobian alone means the same on a coarse level.
    const TermKinds found = objective_.assembly.found;
    if (has_moved || is_warm || constraints_.is_near_minimum || found.vertex || found.opaque ||
        objective_.geometry.cell_count() < least_coarsened ||
        options_.max_steps < least_steps_for_levels)
      return;
    if constexpr (!Geometry::is_mesh) {
      start_from_coarse_lattice();
    } else if constexpr (N == 2) {
      start_from_coarse_mesh(positions);
    }
  }

  /// No step can be measured or proven safe in a simplex that is flat to rounding, so such ones are
  /// opened first, if that lowers the energy. Returns whether it did.
  bool open_flat_simplices() {
    const double typical = std::pow(objective_.scale, N);
    if (constraints_.is_coarse_level ||
        objective_.smallest_volume(objective_.start) > 100 * flatness<T> * typical)
      return false;
    std::vector<T> opened(N * objective_.rows);
    const Vector rows{opened.data(), objective_.rows};
    objective_.transfer(objective_.start, rows);
    const SolveOptions options{.max_steps = 100};
    Untangler<Geometry, Backend>(objective_.geometry, constraints_, rows, options,
                                 objective_.backend())
        .open_flat_simplices();
    objective_.transfer(rows, descent().spare());
    return move_to_spare_if_better();
  }

  /// Returns false if the level is of no use.
  template <class Level>
  bool solve_level(Level& level) {
    SolveOptions coarse = options_;
    coarse.tolerance *= coarse_tolerance;
    coarse.absolute_tolerance *= coarse_tolerance;
    coarse.max_steps /= 2;
    level.constraints.is_coarse_level = true;
    Report below;
    try {
      below = Solver(level.geometry, objective_.energy, objective_.backend())
                  .solve(std::move(level.constraints), coarse, level.positions());
    } catch (const EnergyError&) {
      return false;  // The fine level decides whether that is so.
    }
    report_.steps = below.steps;
    report_.evaluations +=
        below.evaluations * level.geometry.cell_count() / objective_.geometry.cell_count();
    if (below.stop == StopReason::cancelled) report_.stop = below.stop;
    return true;
  }

  void start_from_coarse_mesh(Field<const T, N> positions) {
    Coarsening<T> coarse(objective_.geometry, constraints_, positions);
    if (2 * coarse.geometry.cell_count() > objective_.geometry.cell_count() || !solve_level(coarse))
      return;
    objective_.change_on_host(descent().spare(), [&](Vector result) { coarse.refine(result); });
    if (move_to_spare_if_better()) expect_near_minimum();
  }

  /// Where the interpolated displacement inverts a simplex, a part of it is taken.
  void start_from_coarse_lattice() {
    const auto& size = objective_.geometry.lattice.size;
    if (*std::max_element(size.begin(), size.end()) <= CoarseLattice<N, T, Backend>::fewest_points)
      return;
    CoarseLattice<N, T, Backend> coarse(objective_, constraints_);
    if (!find_flat_or_inverted(coarse.geometry, Field<const T, N>(coarse.positions())).empty() ||
        !solve_level(coarse))
      return;
    const Vector displacement = descent().second_spare();
    for (const double length : {1.0, 0.9, 0.7, 0.4}) {
      coarse.refine_displacement(displacement);
      objective_.move(objective_.start, displacement, length, descent().spare());
      if (!move_to_spare_if_better()) continue;
      if (length == 1) expect_near_minimum();
      return;
    }
  }

  bool move_to_spare_if_better() {
    if (objective_.clearance(objective_.start, descent().spare(), 0) < 1 ||
        !descent().move_to_spare_if_below(descent().value().total))
      return false;
    stages_.total_decrease = report_.initial_loss - descent().value().energy;
    return true;
  }

  void expect_near_minimum() {
    descent().preconditioner.expect_full_steps();
    stages_.starts_near_minimum = true;
  }

  void require_precision() const {
    const double rounding = epsilon<T> * objective_.magnitude;
    if (rounding > coarse_rounding * objective_.geometry.edge_length())
      throw EnergyError(concat(
          "coordinates near ", objective_.magnitude, " are ", rounding,
          " apart, which is too coarse to solve with edges of ", objective_.geometry.edge_length(),
          "; ", sizeof(T) == 4 ? "use double, or " : "", "move the domain to the origin"));
  }

  SolveOptions options_;
  Constraints<N, T> constraints_;
  Report report_;
  Goal objective_;
  Stages<Geometry, Backend> stages_;
  PinMover<Geometry, Backend> pins_;
};

}  // namespace diffgrid::detail
