#pragma once

// The stages of a solve: descend until the gradient is small, and fade out the barrier if one was
// needed.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/solver/descent.hpp"

namespace diffgrid::detail {

template <class Geometry, class Backend>
class Stages {
 public:
  using Goal = Objective<Geometry, Backend>;
  using T = typename Goal::T;
  using Vector = typename Goal::Vector;
  static constexpr int N = Goal::N;

  /// Counts into `report`, and reads `options` whenever it runs.
  DIFFGRID_NOINLINE Stages(Goal& objective, const SolveOptions& options, Report& report)
      : descent(objective, report), objective_(objective), options_(options), report_(report) {}

  Descent<Geometry, Backend> descent;
  /// The range of energies that tolerances refer to: at least the sum of all gains.
  double total_decrease = 0;
  bool starts_near_minimum = false;

  /// Goes to the objective's start.
  void begin() {
    objective_.barrier_weight = 0;
    total_decrease = travel_ = 0;
    is_cancelled_ = starts_near_minimum = false;
    descent.preconditioner.begin();
    descent.move_to(objective_.start);
  }

  /// Throws unless the start is one that steps can be taken from.
  DIFFGRID_NOINLINE void require_usable_start() {
    require(objective_.place_outline(objective_.start),
            "the outline crosses or touches itself at the start, so overlap cannot be prevented");
    if (!std::isfinite(descent.value().energy))
      throw EnergyError(concat("the energy is ", descent.value().energy, " at the start; look for ",
                               "a division by zero, or a root or logarithm of a negative number"));
  }

  /// Lowers the energy as far as the options ask, and says why it stopped.
  DIFFGRID_NOINLINE StopReason converge() {
    StopReason stop = descend(options_.max_steps);
    // The barrier's weight bounds what it costs, as in any interior point method.
    for (int fades = 0;
         fades < most_fades && objective_.barrier_weight > 2 * least_gain() && goes_on(stop);
         ++fades) {
      const double before = descent.value().energy;
      objective_.barrier_weight *= barrier_fade;
      descent.restart();
      stop = descend(options_.max_steps);
      if (!(before - descent.value().energy > least_gain())) break;
    }
    if (stop != StopReason::converged && stop != StopReason::cancelled &&
        travel_ > 1e3 * objective_.extent)
      throw_unbounded();
    return stop;
  }

  /// Steps until the objective settles, or `report` has counted up to `step_limit`.
  ///
  /// It has converged when the gradient is small by one of two measures, neither of which depends
  /// on any scale: the decrease that it predicts is within the tolerance, or, where that is zero or
  /// below rounding, the step that it asks for would strain no simplex noticeably.
  DIFFGRID_NOINLINE StopReason descend(Index step_limit, double enough_gain = 0) {
    std::vector<double> gains{0};  // summed
    const auto enough = [&] {
      return std::max({enough_gain, least_gain(), stage_precision * objective_.barrier_weight});
    };
    for (int standstills = 0; report_.steps < step_limit;) {
      if (objective_.outline) weigh_contacts();
      const double noise = 100 * epsilon<T> * std::abs(descent.value().total);
      const auto step = descent.step(is_model_trusted(enough()) ? std::min(enough(), noise) : -1);
      if (step.length == 0) {
        if (step.met_guard && raise_barrier(step.predicted_decrease, true)) continue;
        const double slack = 10 * std::max(enough(), noise);
        const bool is_small =
            step.predicted_decrease <= slack ? !may_hide_gain(slack) : is_at_rest(step, slack);
        return is_small ? StopReason::converged : StopReason::stalled;
      }
      if (!count(step)) return StopReason::cancelled;
      if (step.met_guard && raise_barrier(std::min(step.predicted_decrease, 30 * step.gain), false))
        gains = {0};
      gains.push_back(gains.back() + step.gain);
      const Index taken = std::ssize(gains) - 1;
      const Index window = window_after(taken);
      standstills = step.distance <= resolution() ? standstills + 1 : 0;
      if (standstills == window + 1 && !is_model_trusted(enough())) {
        descent.ask_for_update();
      } else if (standstills > window) {
        if (is_at_rest(step, 10 * std::max(enough(), noise))) return StopReason::converged;
        if (standstills > window + most_standstills) return StopReason::stalled;
      }
      if (taken < window || step.predicted_decrease > enough() ||
          gains.back() - gains[taken - window] > enough())
        continue;
      if (!is_model_trusted(enough()) || descent.preconditioner.reduce_damping()) {
        descent.ask_for_update();
      } else if (!may_hide_gain(enough())) {
        return StopReason::converged;
      } else if (taken > most_standstills &&
                 gains.back() - gains[taken - most_standstills] <= 0.01 * enough()) {
        return StopReason::stalled;
      }
    }
    return StopReason::out_of_steps;
  }

  bool is_cancelled() const { return is_cancelled_; }

 private:
  static constexpr double crushed_volume = 0.02;  ///< below this share the barrier is raised
  static constexpr double first_barrier = 0.1;    ///< as a share of the gain that seems left
  static constexpr double barrier_fade = 0.1;     ///< from one stage to the next
  static constexpr int most_fades = 16;  ///< after which a double no longer shows the barrier
  static constexpr double stage_precision = 0.05;  ///< as a share of the barrier's weight
  static constexpr double trusted_gain = 100;  ///< in tolerances, since the preconditioner's update
  static constexpr double contact_stiffness = 0.005;  ///< beside the energy's
  static constexpr double negligible_strain = 1e-2;   ///< summed over the simplices of a vertex
  static constexpr int most_standstills = 30;  ///< steps that move nothing, with a large gradient

  static bool goes_on(StopReason stop) {
    return stop == StopReason::converged || stop == StopReason::stalled;
  }

  /// How many of the last steps must have gained little. A run that has been slow may also pause
  /// for longer before it goes on, and a Newton step says more than one of a scalar model.
  Index window_after(Index steps) const {
    if (descent.preconditioner.is_newton()) return std::clamp<Index>(steps / 6, 1, 6);
    return std::clamp<Index>(steps / 6, starts_near_minimum ? 3 : 4, 50);
  }

  double least_gain() const {
    return std::max(
        options_.absolute_tolerance,
        options_.tolerance * std::min(std::abs(descent.value().energy), total_decrease));
  }

  /// A model from a far worse state may be stiff enough to feign convergence.
  bool is_model_trusted(double enough) const {
    return descent.gain_since_update <=
           trusted_gain * std::max(enough, options_.tolerance * std::abs(descent.value().energy));
  }

  bool may_hide_gain(double enough) const {
    return objective_.spring_count == 0 &&
           descent.preconditioner.hidden_gain(descent.gradient()) > enough;
  }

  /// Whether the whole of a step is too short to matter, both in the domain and in each simplex.
  bool is_at_rest(const typename Descent<Geometry, Backend>::Step& step, double enough) {
    return step.planned_distance <= 4 * resolution() && !step.met_guard &&
           descent.planned_strain() <= negligible_strain &&
           !may_hide_gain(std::max(enough, epsilon<T> * descent.preconditioner.typical()));
  }

  /// A move that is too short to matter.
  double resolution() const {
    return std::max(1e-4 * options_.tolerance * objective_.geometry.edge_length(),
                    2 * epsilon<T> * objective_.magnitude);
  }

  [[noreturn]] static void throw_unbounded() {
    throw EnergyError(
        "the energy has no lower bound: it keeps falling as vertices run off; pin a vertex, or "
        "check the energy's sign");
  }

  /// Returns false if the user cancels.
  bool count(const typename Descent<Geometry, Backend>::Step& step) {
    total_decrease += step.gain;
    travel_ += step.distance;
    if (travel_ > 1e9 * objective_.extent || !std::isfinite(total_decrease)) throw_unbounded();
    ++report_.steps;
    is_cancelled_ =
        options_.progress && !options_.progress({static_cast<int>(report_.steps),
                                                 options_.max_steps, descent.value().energy});
    return !is_cancelled_;
  }

  /// An energy that does not resist a collapse would stop at the first one. Most elastic energies
  /// do resist, and never get the barrier. Returns whether it was raised now.
  bool raise_barrier(double gain_left, bool is_stuck) {
    if (objective_.barrier_weight > 0 || !(gain_left > 0 && std::isfinite(gain_left)) ||
        !(is_stuck || objective_.smallest_volume(descent.positions(), true) < crushed_volume))
      return false;
    objective_.barrier_weight = first_barrier * gain_left;
    descent.restart();
    return true;
  }

  /// The weight follows the energy's stiffness, but in jumps, each of which is a new objective.
  void weigh_contacts() {
    const bool is_first = objective_.contact_weight == 0;
    if (is_first) descent.update();
    const double weight =
        contact_stiffness * descent.preconditioner.typical() / objective_.geometry.rest_volume();
    if (weight < 3 * objective_.contact_weight && objective_.contact_weight < 3 * weight) return;
    objective_.contact_weight = weight;
    objective_.place_outline(descent.positions());
    if (!objective_.outline->contacts.empty()) descent.restart();
  }

  Goal& objective_;
  const SolveOptions& options_;
  Report& report_;
  double travel_ = 0;  ///< bounds how far any vertex has gone
  bool is_cancelled_ = false;
};

}  // namespace diffgrid::detail
