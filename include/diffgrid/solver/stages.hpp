#pragma once

// A whole solve: bring the pins to their targets, descend, and fade out the barrier if one was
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

  /// Counts into `report`.
  DIFFGRID_NOINLINE Stages(Goal& objective, const SolveOptions& options, Report& report)
      : descent(objective, report), objective_(objective), options_(options), report_(report) {}

  Descent<Geometry, Backend> descent;
  double fallen = 0;  ///< the sum of all gains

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
  DIFFGRID_NOINLINE StopReason descend(Index step_limit, double enough_gain = 0) {
    std::vector<double> gains{0};  // summed
    for (int standstills = 0; report_.steps < step_limit;) {
      if (objective_.outline) weigh_contacts();
      const auto step = descent.step();
      const double enough =
          std::max({enough_gain, least_gain(), stage_precision * objective_.barrier_weight});
      if (step.length == 0) {
        const double noise = 100 * epsilon<T> * std::abs(descent.value().total);
        if (step.met_guard && raise_barrier(step.promise, true)) continue;
        return step.promise <= 10 * std::max(enough, noise) || step.planned_distance <= resolution()
                   ? StopReason::converged
                   : StopReason::stalled;
      }
      if (!count(step)) return StopReason::cancelled;
      if (step.met_guard && raise_barrier(std::min(step.promise, 30 * step.gain), false))
        gains = {0};
      gains.push_back(gains.back() + step.gain);
      const Index taken = std::ssize(gains) - 1;
      const Index window = window_after(taken);
      const bool is_settled = taken >= window && step.promise <= enough &&
                              gains.back() - gains[taken - window] <= enough;
      standstills = step.distance <= resolution() ? standstills + 1 : 0;
      if (standstills > window) return step.met_guard ? StopReason::stalled : StopReason::converged;
      if (!is_settled) continue;
      // A model from a far worse state may be stiff enough to feign convergence.
      if (descent.gain_since_update <= trusted_gain * enough) return StopReason::converged;
      descent.ask_for_update();
    }
    return StopReason::out_of_steps;
  }

  /// Draws the pins to their targets by ever stiffer springs, and sets them down exactly. Returns
  /// those that are still away, which is none unless the run was cancelled or they are stuck.
  DIFFGRID_NOINLINE std::vector<Index> bring_pins(const Constraints<N, T>& constraints) {
    std::vector<int> freedom = constraints.freedom;
    std::vector<Spring<N, T>> springs;
    for (const auto& target : constraints.targets) {
      if (target.freedom != Freedom::held)
        freedom[target.vertex] = target.freedom | freedom_on_spring;
      springs.push_back({target.vertex, target.point});
    }
    objective_.backend().copy(freedom.data(), objective_.rows, objective_.freedom);
    objective_.springs = objective_.arena.upload(springs);
    objective_.spring_count = std::ssize(springs);
    std::vector<Index> away = pull(springs);
    if (!away.empty() && !is_cancelled_) {
      // The energy may be in the way. The barrier alone finds a way if there is a plain one.
      objective_.energy_weight = 0;
      objective_.barrier_weight = 1;
      descent.move_to(objective_.start);
      away = pull(springs);
      objective_.barrier_weight = 0;
      objective_.energy_weight = 1;
    }
    objective_.backend().copy(constraints.freedom.data(), objective_.rows, objective_.freedom);
    objective_.spring_count = 0;
    descent.restart();
    return away;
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
  static constexpr int steps_per_pull = 60;

  static bool goes_on(StopReason stop) {
    return stop == StopReason::converged || stop == StopReason::stalled;
  }

  /// How many of the last steps must have gained little. A run that has been slow may also pause
  /// for longer before it goes on, and a Newton step says more than one of a scalar model.
  Index window_after(Index steps) const {
    return descent.preconditioner.is_newton() ? std::clamp<Index>(steps / 6, 1, 6)
                                              : std::clamp<Index>(steps / 6, 4, 50);
  }

  double least_gain() const {
    return std::max(options_.absolute_tolerance,
                    options_.tolerance * std::min(std::abs(descent.value().energy), fallen));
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
    fallen += step.gain;
    travel_ += step.distance;
    if (travel_ > 1e9 * objective_.extent || !std::isfinite(fallen)) throw_unbounded();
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

  std::vector<Index> pull(const std::vector<Spring<N, T>>& springs) {
    objective_.spring_strength = 0;
    descent.restart();
    descent.update();
    objective_.spring_strength = descent.preconditioner.typical();
    std::vector<Index> away;
    double nearest = largest<double>;
    for (int idle_rounds = 0; idle_rounds < 3 && !is_cancelled_;) {
      descent.restart();
      const double pull = descent.value().total - descent.value().energy;
      // Most pins can be set down after a few steps, long before the springs are at rest.
      for (const int steps : {3, steps_per_pull}) {
        descend(report_.steps + steps, 1e-4 * std::abs(pull));
        if (is_cancelled_ || set_down(springs)) return {};
      }
      const double gap = measure_gaps(springs, away);
      idle_rounds = gap < 0.8 * nearest ? 0 : idle_rounds + 1;
      nearest = std::min(nearest, gap);
      objective_.spring_strength *= 10;
    }
    return away;
  }

  /// Puts the pins on their targets if that leaves every simplex most of its volume.
  bool set_down(const std::vector<Spring<N, T>>& springs) {
    const Vector placed = descent.spare();
    objective_.copy(descent.positions(), placed);
    objective_.change_on_host(placed, [&](Vector positions) {
      for (const Spring<N, T>& spring : springs) positions.set(spring.vertex, spring.target);
    });
    if (objective_.clearance(descent.positions(), placed, 0.5) < 1 ||
        !objective_.place_outline(placed))
      return false;
    descent.move_to(placed);
    return true;
  }

  /// Returns the widest gap, and lists the pins whose gap is near that.
  double measure_gaps(const std::vector<Spring<N, T>>& springs, std::vector<Index>& away) const {
    std::vector<T> copy;
    const auto positions = objective_.vector_on_host(descent.positions(), copy);
    const auto gap = [&](const Spring<N, T>& spring) {
      const auto arm =
          converted<double>(positions.template get<T>(Index{spring.vertex}) - spring.target);
      return std::sqrt(dot(arm, arm));
    };
    double widest = 0;
    for (const Spring<N, T>& spring : springs) widest = std::max(widest, gap(spring));
    away.clear();
    for (const Spring<N, T>& spring : springs)
      if (gap(spring) >= 0.01 * widest) away.push_back(spring.vertex);
    return widest;
  }

  Goal& objective_;
  const SolveOptions& options_;
  Report& report_;
  double travel_ = 0;  ///< bounds how far any vertex has gone
  bool is_cancelled_ = false;
};

}  // namespace diffgrid::detail
