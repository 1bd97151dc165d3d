#pragma once

// Runs L-BFGS until the gradient is small, and then reduces the barrier in stages if one was
// needed.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/quasi_newton/lbfgs.hpp"

namespace diffgrid::detail {

template <class Geometry, class Backend>
class Minimizer {
 public:
  using ObjectiveType = Objective<Geometry, Backend>;
  using T = typename ObjectiveType::T;
  using Vector = typename ObjectiveType::Vector;
  static constexpr int N = ObjectiveType::N;

  /// Adds its steps to `report`, and reads `options` whenever it runs.
  DIFFGRID_NOINLINE Minimizer(ObjectiveType& objective, const SolveOptions& options, Report& report)
      : lbfgs(objective, report), objective_(objective), options_(options), report_(report) {}

  Lbfgs<Geometry, Backend> lbfgs;
  /// The range of energies that tolerances refer to: at least the sum of all decreases.
  double total_decrease = 0;
  bool starts_near_minimum = false;

  /// Resets the state, and moves to the objective's start.
  void begin() {
    objective_.barrier_weight = 0;
    total_decrease = travel_ = 0;
    is_cancelled_ = starts_near_minimum = false;
    lbfgs.preconditioner.begin();
    lbfgs.move_to(objective_.start);
  }

  /// Throws unless the start is one that steps can be taken from.
  DIFFGRID_NOINLINE void require_usable_start() {
    require(objective_.place_outline(objective_.start),
            "the outline crosses or touches itself at the start, or its pieces are within "
            "outline_gap, so overlap cannot be prevented");
    if (!std::isfinite(lbfgs.value().energy))
      throw EnergyError(concat("the energy is ", lbfgs.value().energy, " at the start; look for ",
                               "a division by zero, or a root or logarithm of a negative number"));
  }

  /// Lowers the energy as far as the options ask, and says why it stopped.
  DIFFGRID_NOINLINE StopReason converge() {
    StopReason stop = descend(options_.max_steps);
    // The barrier's weight bounds what it costs, as in any interior point method.
    for (int stage = 0; stage < tuning::max_barrier_stages &&
                        objective_.barrier_weight > 2 * decrease_tolerance() && can_continue(stop);
         ++stage) {
      const double before = lbfgs.value().energy;
      objective_.barrier_weight *= tuning::barrier_reduction;
      lbfgs.restart();
      stop = descend(options_.max_steps);
      if (!(before - lbfgs.value().energy > decrease_tolerance())) break;
    }
    if (stop != StopReason::converged && stop != StopReason::cancelled &&
        travel_ > tuning::suspect_travel * objective_.extent)
      throw_unbounded();
    return stop;
  }

  /// Steps until the objective settles, or `report` has counted up to `step_limit`.
  ///
  /// It has converged when the gradient is small by one of two measures, neither of which depends
  /// on any scale: the decrease that it predicts is within the tolerance, or, where that is zero or
  /// below rounding, the step that it asks for would strain no simplex noticeably.
  DIFFGRID_NOINLINE StopReason descend(Index step_limit, double min_tolerance = 0) {
    std::vector<double> decreases{0};  // cumulative
    const auto tolerance = [&] {
      return std::max({min_tolerance, decrease_tolerance(),
                       tuning::stage_tolerance * objective_.barrier_weight});
    };
    for (int idle_steps = 0; report_.steps < step_limit;) {
      if (objective_.outline) update_contact_weight();
      const double noise = tuning::energy_noise * epsilon<T> * std::abs(lbfgs.value().total);
      const auto step =
          lbfgs.step(is_model_trusted(tolerance()) ? std::min(tolerance(), noise) : -1);
      if (step.length == 0) {
        if (step.was_shortened && add_barrier(step.predicted_decrease, true)) continue;
        const double slack = tuning::stall_margin * std::max(tolerance(), noise);
        const bool is_small = step.predicted_decrease <= slack ? !may_hide_decrease(slack)
                                                               : is_step_negligible(step, slack);
        return is_small ? StopReason::converged : StopReason::stalled;
      }
      if (!record_step(step)) return StopReason::cancelled;
      if (step.was_shortened && add_barrier(std::min(step.predicted_decrease,
                                                     tuning::steps_left_estimate * step.decrease),
                                            false))
        decreases = {0};
      decreases.push_back(decreases.back() + step.decrease);
      const Index taken = std::ssize(decreases) - 1;
      const Index window = window_after(taken);
      idle_steps = step.distance <= negligible_distance() ? idle_steps + 1 : 0;
      if (idle_steps == window + 1 && !is_model_trusted(tolerance())) {
        lbfgs.ask_for_update();
      } else if (idle_steps > window) {
        if (is_step_negligible(step, tuning::stall_margin * std::max(tolerance(), noise)))
          return StopReason::converged;
        if (idle_steps > window + tuning::max_idle_steps) return StopReason::stalled;
      }
      if (taken < window || step.predicted_decrease > tolerance() ||
          decreases.back() - decreases[taken - window] > tolerance())
        continue;
      if (!is_model_trusted(tolerance()) || lbfgs.preconditioner.reduce_damping()) {
        lbfgs.ask_for_update();
      } else if (!may_hide_decrease(tolerance())) {
        return StopReason::converged;
      } else if (taken > tuning::max_idle_steps &&
                 decreases.back() - decreases[taken - tuning::max_idle_steps] <=
                     tuning::idle_decrease * tolerance()) {
        return StopReason::stalled;
      }
    }
    return StopReason::out_of_steps;
  }

  bool is_cancelled() const { return is_cancelled_; }

 private:
  static bool can_continue(StopReason stop) {
    return stop == StopReason::converged || stop == StopReason::stalled;
  }

  /// How many of the last steps must have decreased the energy by little.
  Index window_after(Index steps) const {
    const Index window = steps / tuning::steps_per_window;
    if (lbfgs.preconditioner.is_newton())
      return std::clamp<Index>(window, 1, tuning::max_newton_window);
    return std::clamp(window, tuning::min_window - Index{starts_near_minimum}, tuning::max_window);
  }

  double decrease_tolerance() const {
    return std::max(options_.absolute_tolerance,
                    options_.tolerance * std::min(std::abs(lbfgs.value().energy), total_decrease));
  }

  /// Whether the preconditioner is recent enough for its predicted decrease to count.
  bool is_model_trusted(double tolerance) const {
    return lbfgs.decrease_since_update <=
           tuning::trusted_decrease *
               std::max(tolerance, options_.tolerance * std::abs(lbfgs.value().energy));
  }

  bool may_hide_decrease(double tolerance) const {
    return objective_.spring_count == 0 &&
           lbfgs.preconditioner.hidden_decrease(lbfgs.gradient()) > tolerance;
  }

  /// Whether the whole of a step is too short to matter, both in the domain and in each simplex.
  bool is_step_negligible(const typename Lbfgs<Geometry, Backend>::Step& step, double tolerance) {
    return step.planned_distance <= 4 * negligible_distance() && !step.was_shortened &&
           lbfgs.planned_strain() <= tuning::negligible_strain &&
           !may_hide_decrease(std::max(tolerance, epsilon<T> * lbfgs.preconditioner.typical()));
  }

  /// A move that is too short to matter.
  double negligible_distance() const {
    return std::max(
        tuning::negligible_move * options_.tolerance * objective_.geometry.edge_length(),
        2 * epsilon<T> * objective_.magnitude);
  }

  [[noreturn]] static void throw_unbounded() {
    throw EnergyError(
        "the energy has no lower bound: it keeps falling as vertices run off; pin a vertex, or "
        "check the energy's sign");
  }

  /// Returns false if the user cancels.
  bool record_step(const typename Lbfgs<Geometry, Backend>::Step& step) {
    total_decrease += step.decrease;
    travel_ += step.distance;
    if (travel_ > tuning::max_travel * objective_.extent || !std::isfinite(total_decrease))
      throw_unbounded();
    ++report_.steps;
    is_cancelled_ =
        options_.progress && !options_.progress({static_cast<int>(report_.steps),
                                                 options_.max_steps, lbfgs.value().energy});
    return !is_cancelled_;
  }

  /// Adds the volume barrier. Without it, an energy that does not resist a collapse would stop at
  /// the first one; most elastic energies never need it. Returns whether it was added now.
  bool add_barrier(double decrease_left, bool is_stuck) {
    if (objective_.barrier_weight > 0 || !(decrease_left > 0 && std::isfinite(decrease_left)) ||
        !(is_stuck || objective_.smallest_volume(lbfgs.positions(), true) < tuning::crushed_volume))
      return false;
    objective_.barrier_weight = tuning::first_barrier_weight * decrease_left;
    lbfgs.restart();
    return true;
  }

  /// The weight follows the energy's stiffness, but in jumps, each of which is a new objective.
  void update_contact_weight() {
    const bool is_first = objective_.contact_weight == 0;
    if (is_first) lbfgs.update();
    const double weight = tuning::contact_stiffness * lbfgs.preconditioner.typical() /
                          objective_.geometry.rest_volume();
    if (weight < tuning::contact_hysteresis * objective_.contact_weight &&
        objective_.contact_weight < tuning::contact_hysteresis * weight)
      return;
    objective_.contact_weight = weight;
    objective_.place_outline(lbfgs.positions());
    if (!objective_.outline->contacts.empty()) lbfgs.restart();
  }

  ObjectiveType& objective_;
  const SolveOptions& options_;
  Report& report_;
  double travel_ = 0;  ///< bounds how far any vertex has gone
  bool is_cancelled_ = false;
};

}  // namespace diffgrid::detail
