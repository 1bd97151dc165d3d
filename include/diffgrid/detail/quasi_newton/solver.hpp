#pragma once

// solve() on plain arrays.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/quasi_newton/coarse_levels/coarse_lattice.hpp"
#include "diffgrid/detail/quasi_newton/coarse_levels/coarse_mesh.hpp"
#include "diffgrid/detail/quasi_newton/pins.hpp"
#include "diffgrid/detail/quasi_newton/untangling/untangler.hpp"

namespace diffgrid::detail {

/// Solves one energy on one geometry, any number of times. It keeps its memory, its preconditioner
/// and its L-BFGS pairs in between. After it has thrown, it must not be used again.
template <class Geometry, class Backend>
class Solver {
 public:
  using ObjectiveType = Objective<Geometry, Backend>;
  using T = typename ObjectiveType::T;
  using Vector = typename ObjectiveType::Vector;
  static constexpr int N = ObjectiveType::N;

  /// The geometry and the energy must outlive it.
  DIFFGRID_NOINLINE Solver(const Geometry& geometry, EnergyReference<Geometry, Backend> energy,
                           const Backend& backend)
      : objective_(geometry, energy, backend),
        minimizer_(objective_, options_, report_),
        pins_(objective_, minimizer_, report_) {}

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
    if (!is_same_problem || objective_.barrier_weight > 0) lbfgs().forget_model();
    objective_.start_at(constraints_, positions, lbfgs().spare());
    minimizer_.begin();
    minimizer_.require_usable_start();
    report_.initial_loss = lbfgs().value().energy;
    improve_start(positions, is_same_problem);
    if (constraints_.is_coarse_level && !Geometry::is_mesh)
      options_.max_steps = static_cast<int>(
          std::min<Index>(options_.max_steps, report_.steps + tuning::max_coarse_steps));
    if (minimizer_.is_cancelled()) report_.stop = StopReason::cancelled;
    if (report_.stop != StopReason::cancelled) report_.stop = minimizer_.converge();
    if (report_.stop == StopReason::stalled) require_precision();
    // The barriers may have pushed a start that was nearly optimal uphill.
    if (constraints_.targets.empty() && !(lbfgs().value().energy <= report_.initial_loss))
      lbfgs().move_to(objective_.start);
    if (continues && !constraints_.targets.empty()) pins_.remember_move(lbfgs().positions());
    report_.loss = lbfgs().value().energy;
    report_.smallest_volume = objective_.smallest_volume(lbfgs().positions());
    objective_.transfer(lbfgs().positions(), positions);
    return report_;
  }

 private:
  static constexpr Index min_coarsened = Geometry::is_mesh ? tuning::min_coarsened_simplices
                                         : Backend::shares_host_memory
                                             ? tuning::min_coarsened_cells
                                             : tuning::min_coarsened_cells_on_device;
  static constexpr double coarse_tolerance =
      Geometry::is_mesh ? tuning::coarse_mesh_tolerance : tuning::coarse_grid_tolerance;

  Lbfgs<Geometry, Backend>& lbfgs() { return minimizer_.lbfgs; }

  bool is_at(Field<const T, N> positions) {
    std::vector<T> copy;
    const auto own = objective_.vector_on_host(lbfgs().positions(), copy);
    for (int axis = 0; axis < N; ++axis) {
      const T* column = own.data + axis * own.stride;
      if (!std::equal(column, column + objective_.rows, positions.data + axis * positions.stride))
        return false;
    }
    return true;
  }

  /// A lambda may read data that its owner has changed since.
  bool is_energy_unchanged() {
    const Vector gradient = lbfgs().second_spare();
    ++report_.evaluations;
    if (objective_.evaluate(lbfgs().positions(), gradient).total != lbfgs().value().total)
      return false;
    objective_.combine(gradient, 1, gradient, -1, lbfgs().gradient());
    return objective_.over_entries(Magnitude<T>{gradient.data}) == 0;
  }

  /// Improves the start: repairs flat simplices, and then enforces the pins or solves a coarse
  /// level.
  void improve_start(Field<const T, N> positions, bool is_warm) {
    if (options_.starts_near_minimum) lbfgs().preconditioner.expect_full_steps();
    const bool has_moved = !is_warm && options_.max_steps > 0 && repair_flat_simplices();
    if (!constraints_.targets.empty()) {
      require_none(pins_.enforce_targets(constraints_, positions),
                   "pinned vertices cannot reach their targets without inverting a simplex",
                   "check the targets, or move them there in stages");
      minimizer_.require_usable_start();
      minimizer_.total_decrease = std::max(minimizer_.total_decrease,
                                           std::abs(lbfgs().value().energy - report_.initial_loss));
      return;
    }
    // Only an energy of the Jacobian alone means the same on a coarse level.
    const TermKinds found = objective_.context.found;
    if (has_moved || is_warm || options_.starts_near_minimum || found.vertex || found.opaque ||
        objective_.geometry.cell_count() < min_coarsened ||
        options_.max_steps < tuning::min_steps_for_levels)
      return;
    if constexpr (!Geometry::is_mesh) {
      start_from_coarse_lattice();
    } else if constexpr (N == 2) {
      start_from_coarse_mesh(positions);
    }
  }

  /// No step can be measured or proven safe in a simplex that is flat to rounding, so such ones are
  /// opened first, if that lowers the energy. Returns whether it did.
  bool repair_flat_simplices() {
    const double typical = std::pow(objective_.scale, N);
    if (constraints_.is_coarse_level || objective_.smallest_volume(objective_.start) >
                                            tuning::flatness_margin * tuning::flatness<T> * typical)
      return false;
    std::vector<T> opened(N * objective_.rows);
    const Vector rows{opened.data(), objective_.rows};
    objective_.transfer(objective_.start, rows);
    const SolveOptions options{.max_steps = tuning::flat_repair_steps};
    Untangler<Geometry, Backend>(objective_.geometry, constraints_, rows, options,
                                 objective_.backend())
        .repair_flat_simplices();
    objective_.transfer(rows, lbfgs().spare());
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
    Report coarse_report;
    try {
      coarse_report = Solver(level.geometry, objective_.energy, objective_.backend())
                          .solve(std::move(level.constraints), coarse, level.positions());
    } catch (const EnergyError&) {
      return false;  // The fine level reports the error if it has it too.
    }
    report_.steps = coarse_report.steps;
    report_.evaluations +=
        coarse_report.evaluations * level.geometry.cell_count() / objective_.geometry.cell_count();
    if (coarse_report.stop == StopReason::cancelled) report_.stop = coarse_report.stop;
    return true;
  }

  void start_from_coarse_mesh(Field<const T, N> positions) {
    // The triangles of quads overlap, and edges cannot be collapsed among them.
    if (!objective_.geometry.origins.empty()) return;
    CoarseMesh<T> coarse(objective_.geometry, constraints_, positions);
    if (2 * coarse.geometry.cell_count() > objective_.geometry.cell_count() || !solve_level(coarse))
      return;
    objective_.change_on_host(lbfgs().spare(), [&](Vector result) { coarse.refine(result); });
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
    const Vector displacement = lbfgs().second_spare();
    for (const double length : tuning::displacement_fractions) {
      coarse.refine_displacement(displacement);
      objective_.move(objective_.start, displacement, length, lbfgs().spare());
      if (!move_to_spare_if_better()) continue;
      if (length == 1) expect_near_minimum();
      return;
    }
  }

  bool move_to_spare_if_better() {
    if (objective_.max_step_length(objective_.start, lbfgs().spare(), 0) < 1 ||
        !lbfgs().move_to_spare_if_below(lbfgs().value().total))
      return false;
    minimizer_.total_decrease = report_.initial_loss - lbfgs().value().energy;
    return true;
  }

  void expect_near_minimum() {
    lbfgs().preconditioner.expect_full_steps();
    minimizer_.starts_near_minimum = true;
  }

  void require_precision() const {
    const double rounding = epsilon<T> * objective_.magnitude;
    if (rounding > tuning::coarse_rounding * objective_.geometry.edge_length())
      throw EnergyError(concat(
          "coordinates near ", objective_.magnitude, " are ", rounding,
          " apart, which is too coarse to solve with edges of ", objective_.geometry.edge_length(),
          "; ", sizeof(T) == 4 ? "use double, or " : "", "move the domain to the origin"));
  }

  SolveOptions options_;
  Constraints<N, T> constraints_;
  Report report_;
  ObjectiveType objective_;
  Minimizer<Geometry, Backend> minimizer_;
  PinMover<Geometry, Backend> pins_;
};

}  // namespace diffgrid::detail
