#pragma once

// Preconditioned L-BFGS. A step is kept only if every simplex is proven positive and the objective
// has fallen.

#include <algorithm>
#include <cmath>
#include <utility>

#include "diffgrid/solve_options.hpp"
#include "diffgrid/solver/preconditioner.hpp"

namespace diffgrid::detail {

template <class Geometry, class Backend>
class Descent {
 public:
  using Goal = Objective<Geometry, Backend>;
  using Vector = typename Goal::Vector;

  /// What a step did. Its length is a share of the quasi-Newton step, and 0 if it failed.
  struct Step {
    double length = 0;
    double gain = 0;
    /// Of the whole step, by the model: half the squared gradient in the model's metric, which is
    /// Newton's decrement. No change of units or of coordinates alters it.
    double predicted_decrease = 0;
    double distance = 0;          ///< the longest move
    double planned_distance = 0;  ///< that of the whole step
    bool met_guard = false;
  };

  DIFFGRID_NOINLINE Descent(Goal& objective, Report& report)
      : preconditioner(objective), objective_(objective), report_(report) {
    for (Vector* vector : {&now_.positions, &now_.gradient, &trial_.positions, &trial_.gradient})
      *vector = objective.new_vector();
  }

  Preconditioner<Geometry, Backend> preconditioner;
  double gain_since_update = 0;

  Vector positions() const { return now_.positions; }
  Vector gradient() const { return now_.gradient; }
  const typename Goal::Value& value() const { return now_.value; }
  /// Free between steps.
  Vector spare() const { return trial_.positions; }
  Vector second_spare() const { return trial_.gradient; }

  /// Keeps the model of the Hessian, which suits a short move.
  void move_to(Vector positions) {
    objective_.copy(positions, now_.positions);
    evaluate(now_);
  }

  /// Moves to spare() if the objective is below `limit` there.
  bool move_to_spare_if_below(double limit) {
    evaluate(trial_);
    const bool is_below = trial_.value.total < limit;
    if (is_below) std::swap(now_, trial_);
    return is_below;
  }

  /// To be called when the objective has changed.
  DIFFGRID_NOINLINE void restart() {
    evaluate(now_);
    forget_model();
  }

  void forget_model() {
    pair_count_ = 0;
    ask_for_update();
  }

  void ask_for_update() { preconditioner_age_ = largest<double>; }
  bool has_model() const { return preconditioner_age_ < largest<double>; }

  DIFFGRID_NOINLINE void update() {
    if (direction_.data == nullptr) direction_ = objective_.new_vector();
    preconditioner.update(now_.positions, now_.gradient,
                          {trial_.positions, trial_.gradient, direction_, free_pair().step});
    if (preconditioner.is_newton()) pair_count_ = 0;
    preconditioner_age_ = gain_since_update = 0;
  }

  /// A failed step is tried again with a new preconditioner and no memory, unless it would have
  /// gained no more than `negligible_gain`.
  DIFFGRID_NOINLINE Step step(double negligible_gain) {
    if (preconditioner_age_ > 0 && preconditioner_age_ >= refresh_ratio_ * preconditioner.cost()) {
      update();
      refresh_ratio_ = std::min(refresh_ratio_ * refresh_growth, largest_refresh_ratio);
    }
    Step step = search(find_direction());
    if (step.length == 0 && !(step.predicted_decrease <= negligible_gain) &&
        (preconditioner_age_ > 0 || pair_count_ > 0)) {
      pair_count_ = 0;
      scaling_ = 1;
      if (preconditioner_age_ > 0) update();
      step = search(find_direction());
    }
    preconditioner.note_step(step.length);
    gain_since_update += step.gain;
    // A step that is far too short or too long shows that the model is out of date.
    const bool is_off = step.length < 0.5 || step.length > 1.5 || step.met_guard;
    preconditioner_age_ += !is_off                      ? 1
                           : preconditioner.is_newton() ? newton_setback
                                                        : scalar_setback;
    return step;
  }

  /// A bound on the strain that the last step, taken whole, would put on any simplex.
  DIFFGRID_NOINLINE double planned_strain() {
    objective_.project(now_.positions, direction_);
    objective_.measure_heights(now_.positions, spare());
    return objective_.over_vertices(RelativeMove<Goal::N, T>{direction_, spare().data}, Maximum{});
  }

 private:
  using T = typename Goal::T;

  struct Point {
    Vector positions;
    Vector gradient;
    typename Goal::Value value;
  };

  /// A step, and how it changed the gradient.
  struct Pair {
    Vector step;
    Vector change;
    double product = 0;
  };

  static constexpr int most_pairs = 6;
  static constexpr double least_kept_volume = 0.15;  ///< of any simplex, in one step
  /// A step that the guard shortens goes less far, since its model is known to be wrong out there.
  static constexpr double kept_if_shortened = 0.5;
  static constexpr double sufficient_gain = 1e-4;  ///< Armijo's share of the slope
  static constexpr double steep = 0.45;  ///< a step that leaves this share of the slope is doubled
  static constexpr double longest = 16;  ///< and so on up to this length
  static constexpr int most_trials = 25;
  static constexpr double newton_setback = 30;  ///< steps by which such a step ages a Newton system
  static constexpr double scalar_setback = Geometry::is_mesh ? 4 : 2;  ///< and a scalar model
  static constexpr double refresh_growth = 1.1;  ///< with each update, since the state settles
  static constexpr double largest_refresh_ratio = 4;
  static constexpr double scaling_rate = 0.3;  ///< the power of a step's error that it takes up

  void evaluate(Point& point) {
    point.value = objective_.evaluate(point.positions, point.gradient);
    ++report_.evaluations;
  }

  const Pair& recent(int age) const { return pairs_[(next_pair_ + memory_ - 1 - age) % memory_]; }

  /// The place of the next pair, which is made when it is first needed. It costs the oldest pair.
  Pair& free_pair() {
    Pair& pair = pairs_[next_pair_];
    if (pair.step.data == nullptr) pair = {objective_.new_vector(), objective_.new_vector()};
    pair_count_ = std::min(pair_count_, memory_ - 1);
    return pair;
  }

  /// The two-loop recursion, with each sum fused to the product after it. Returns the slope.
  double find_direction() {
    const Vector d = direction_;
    const auto step_of = [&](int age) { return age < pair_count_ ? recent(age).step : Vector{}; };
    const auto change_of = [&](int age) { return age >= 0 ? recent(age).change : now_.gradient; };
    double shares[most_pairs];
    double product = objective_.combine(d, -1, now_.gradient, 0, now_.gradient, step_of(0));
    for (int age = 0; age < pair_count_; ++age) {
      shares[age] = product / recent(age).product;
      product = objective_.combine(d, 1, d, -shares[age], recent(age).change, step_of(age + 1));
    }
    const auto [solution, factor] = preconditioner.apply(d, trial_.positions, trial_.gradient);
    if (preconditioner.is_newton()) scaling_ = 1;
    product =
        objective_.combine(d, scaling_ * factor, solution, 0, solution, change_of(pair_count_ - 1));
    for (int age = pair_count_ - 1; age >= 0; --age)
      product = objective_.combine(d, 1, d, shares[age] - product / recent(age).product,
                                   recent(age).step, change_of(age - 1));
    return product;
  }

  /// Moves the trial, and returns the share of the way that the guard allows.
  double place_trial(double length, Step& step, T* pressure = nullptr) {
    step.distance = objective_.move(now_.positions, direction_, length, trial_.positions);
    if (objective_.allows_inversion) return 1;
    return objective_.clearance(now_.positions, trial_.positions, least_kept_volume,
                                kept_if_shortened, pressure);
  }

  Step search(double slope) {
    Step step{.predicted_decrease = std::abs(slope) / 2};
    if (!(slope < 0)) return step;
    double length = 1;
    for (int trial = 0;; ++trial) {
      const double allowed =
          place_trial(length, step, trial == 0 ? preconditioner.pressure() : nullptr);
      if (trial == 0) step.planned_distance = step.distance;
      if (trial == most_trials || !(step.distance > 0)) return step;
      report_.backtracks += trial > 0 ? 1 : 0;
      if (allowed < 1) {
        step.met_guard = true;
        length *= allowed;
        continue;
      }
      evaluate(trial_);
      const double rise = trial_.value.total - now_.value.total;
      if (rise < sufficient_gain * length * slope) break;
      // The energy cannot show a gain below its own rounding, nor the positions a move below
      // theirs.
      if (-length * slope < epsilon<T> * std::abs(now_.value.total) || rise == 0) return step;
      const double parabola = -length * slope / (2 * (rise - length * slope));
      length *= std::isfinite(rise) ? std::clamp(parabola, 0.15, 0.5) : 0.4;
    }
    double end_slope = objective_.dot(trial_.gradient, direction_);
    if (length == 1) extend(slope, length, end_slope, step);
    accept(length, end_slope > slope ? length * slope / (slope - end_slope) : length, step);
    return step;
  }

  /// Doubles a step while that helps, which opens a crushed simplex far sooner than Newton's steps.
  void extend(double slope, double& length, double& end_slope, Step& step) {
    Pair& free = free_pair();
    while (end_slope < steep * slope && length < longest) {
      Point best = std::exchange(trial_, {free.step, free.change, {}});
      Step longer;
      if (place_trial(2 * length, longer) == 1) evaluate(trial_);
      const bool helps = trial_.value.total < best.value.total;
      if (!helps) std::swap(best, trial_);
      free = {best.positions, best.gradient};
      if (!helps) return;
      length *= 2;
      step.distance = longer.distance;
      end_slope = objective_.dot(trial_.gradient, direction_);
    }
  }

  /// `ideal` is the length at which the slope would vanish.
  void accept(double length, double ideal, Step& step) {
    step.length = length;
    step.gain = now_.value.total - trial_.value.total;
    Pair& pair = free_pair();
    pair.product = objective_.over_entries(RecordStep<T>{now_.positions.data, trial_.positions.data,
                                                         now_.gradient.data, trial_.gradient.data,
                                                         pair.step.data, pair.change.data});
    if (pair.product > 1e-3 * length * length * step.predicted_decrease) {
      next_pair_ = (next_pair_ + 1) % memory_;
      ++pair_count_;
    }
    // The usual scaling of L-BFGS would take a second pass through the preconditioner.
    scaling_ =
        std::clamp(scaling_ * std::pow(std::clamp(ideal, 0.25, 4.0), scaling_rate), 0.01, 10.0);
    std::swap(now_, trial_);
    report_.ignored_gradients += now_.value.ignored_gradients;
  }

  Goal& objective_;
  Report& report_;
  Point now_;
  Point trial_;
  Vector direction_;
  /// On a large grid the pairs would be most of the memory, and of a step's time.
  int memory_ = Geometry::is_mesh || objective_.rows <= 500'000 ? most_pairs : 3;
  Pair pairs_[most_pairs];  ///< a ring
  int next_pair_ = 0;
  int pair_count_ = 0;
  double scaling_ = 1;
  double preconditioner_age_ = largest<double>;  ///< in steps
  double refresh_ratio_ = 1;  ///< the age at which it is updated, over the cost of an update
};

}  // namespace diffgrid::detail
