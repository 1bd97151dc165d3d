#pragma once

// Preconditioned L-BFGS. A step is kept only if every simplex is proven positive and the objective
// has fallen.

#include <algorithm>
#include <cmath>
#include <utility>

#include "diffgrid/detail/quasi_newton/preconditioner/preconditioner.hpp"
#include "diffgrid/detail/quasi_newton/two_loop_recursion.hpp"
#include "diffgrid/solve_options.hpp"

namespace diffgrid::detail {

template <class Geometry, class Backend>
class Lbfgs {
 public:
  using ObjectiveType = Objective<Geometry, Backend>;
  using Vector = typename ObjectiveType::Vector;

  /// What a step did. Its length is a fraction of the quasi-Newton step, and 0 if it failed.
  struct Step {
    double length = 0;
    double decrease = 0;
    /// For the full step: gᵀ H⁻¹ g / 2 with the model's H, which is half the squared Newton
    /// decrement. No change of units or of coordinates alters it.
    double predicted_decrease = 0;
    double distance = 0;          ///< the longest move
    double planned_distance = 0;  ///< that of the whole step
    bool was_shortened = false;
  };

  DIFFGRID_NOINLINE Lbfgs(ObjectiveType& objective, Report& report)
      : preconditioner(objective), objective_(objective), report_(report) {
    for (Vector* vector :
         {&current_.positions, &current_.gradient, &trial_.positions, &trial_.gradient})
      *vector = objective.new_vector();
    alphas_ = objective.arena.template zeros<T>(tuning::lbfgs_pairs);
  }

  Preconditioner<Geometry, Backend> preconditioner;
  double decrease_since_update = 0;

  Vector positions() const { return current_.positions; }
  Vector gradient() const { return current_.gradient; }
  const typename ObjectiveType::Value& value() const { return current_.value; }
  /// Scratch vectors, which callers may overwrite between steps.
  Vector spare() const { return trial_.positions; }
  Vector second_spare() const { return trial_.gradient; }

  /// Moves without discarding the model of the Hessian, which suits a short move.
  void move_to(Vector positions) {
    objective_.copy(positions, current_.positions);
    evaluate(current_);
  }

  /// Moves to spare() if the objective is below `limit` there.
  bool move_to_spare_if_below(double limit) {
    evaluate(trial_);
    const bool is_below = trial_.value.total < limit;
    if (is_below) std::swap(current_, trial_);
    return is_below;
  }

  /// To be called when the objective has changed.
  DIFFGRID_NOINLINE void restart() {
    evaluate(current_);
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
    preconditioner.update(current_.positions, current_.gradient,
                          {trial_.positions, trial_.gradient, direction_, free_pair().step});
    if (preconditioner.is_newton()) pair_count_ = 0;
    preconditioner_age_ = decrease_since_update = 0;
  }

  /// A failed step is tried again with a new preconditioner and no memory, unless it would have
  /// gained no more than `negligible_decrease`.
  DIFFGRID_NOINLINE Step step(double negligible_decrease) {
    if (preconditioner_age_ > 0 && preconditioner_age_ >= refresh_ratio_ * preconditioner.cost()) {
      update();
      refresh_ratio_ = std::min(refresh_ratio_ * tuning::refresh_growth, tuning::max_refresh_ratio);
    }
    Step step = line_search();
    if (step.length == 0 && !(step.predicted_decrease <= negligible_decrease) &&
        (preconditioner_age_ > 0 || pair_count_ > 0)) {
      pair_count_ = 0;
      scaling_ = 1;
      if (preconditioner_age_ > 0) update();
      step = line_search();
    }
    preconditioner.adapt_damping(step.length);
    decrease_since_update += step.decrease;
    // A step that is far too short or too long shows that the model is out of date.
    const bool is_misjudged =
        std::abs(step.length - 1) > tuning::step_length_tolerance || step.was_shortened;
    const double scalar_aging = Geometry::is_mesh ? tuning::mesh_aging : tuning::grid_aging;
    preconditioner_age_ += !is_misjudged                ? 1
                           : preconditioner.is_newton() ? tuning::newton_aging
                                                        : scalar_aging;
    return step;
  }

  /// A bound on the strain that the last step, taken whole, would put on any simplex.
  DIFFGRID_NOINLINE double planned_strain() {
    objective_.project(current_.positions, direction_);
    objective_.measure_heights(current_.positions, spare());
    return objective_.over_vertices(RelativeMove<ObjectiveType::N, T>{direction_, spare().data},
                                    Maximum{});
  }

 private:
  using T = typename ObjectiveType::T;

  struct Iterate {
    Vector positions;
    Vector gradient;
    typename ObjectiveType::Value value;
  };

  /// A step, and how it changed the gradient.
  struct Pair {
    Vector step;
    Vector change;
    double product = 0;
  };

  void evaluate(Iterate& point) {
    point.value = objective_.evaluate(point.positions, point.gradient);
    ++report_.evaluations;
  }

  const Pair& recent(int age) const { return pairs_[(next_pair_ + memory_ - 1 - age) % memory_]; }

  /// The storage for the next pair, allocated on first use. Taking it drops the oldest pair.
  Pair& free_pair() {
    Pair& pair = pairs_[next_pair_];
    if (pair.step.data == nullptr) pair = {objective_.new_vector(), objective_.new_vector()};
    pair_count_ = std::min(pair_count_, memory_ - 1);
    return pair;
  }

  /// Queues the direction, and its slope.
  void queue_direction() {
    TwoLoopRecursion<T> loops{
        {}, pair_count_, objective_.entries(), current_.gradient.data, direction_.data, alphas_};
    for (int age = 0; age < pair_count_; ++age)
      loops.pairs[age] = {recent(age).step.data, recent(age).change.data,
                          static_cast<T>(recent(age).product)};
    const Backend& backend = objective_.backend();
    backend.run_fused(FirstLoop<T>{loops}, loops.entries.end);
    const auto [solution, factor] =
        preconditioner.apply(direction_, trial_.positions, trial_.gradient);
    if (preconditioner.is_newton()) scaling_ = 1;
    backend.run_fused(SecondLoop<T>{loops, solution.data, static_cast<T>(scaling_ * factor),
                                    objective_.total(SolveTotal::slope)},
                      loops.entries.end);
  }

  /// Places the trial point, and returns the fraction of the step that the guard allows.
  double place_trial(double length, double& distance, T* volume_loss = nullptr) {
    objective_.move(current_.positions, direction_, length, trial_.positions,
                    objective_.total(SolveTotal::distance));
    const double allowed =
        objective_.allows_inversion
            ? 1
            : objective_.max_step_length(current_.positions, trial_.positions, tuning::kept_volume,
                                         tuning::kept_volume_if_shortened, volume_loss);
    distance = objective_.take(SolveTotal::distance);
    return allowed;
  }

  /// Queues the pair that the trial point would give.
  void queue_pair() {
    const Pair& pair = free_pair();
    objective_.queue_over_entries(
        RecordStep<T>{current_.positions.data, trial_.positions.data, current_.gradient.data,
                      trial_.gradient.data, pair.step.data, pair.change.data},
        objective_.total(SolveTotal::pair_product));
  }

  /// Most trials are accepted, so what follows from that is queued before a device is waited for.
  void evaluate_trial(bool with_pair) {
    objective_.queue_evaluation(trial_.positions, trial_.gradient);
    objective_.queue_dot(trial_.gradient, direction_, SolveTotal::end_slope);
    if (with_pair) queue_pair();
    trial_.value = objective_.take_value();
    ++report_.evaluations;
  }

  /// Finds a direction, and backtracks along it until Armijo's condition holds:
  /// f(x + t d) - f(x) < c t gᵀd.
  Step line_search() {
    queue_direction();
    double length = 1;
    double distance = 0;
    double allowed = place_trial(length, distance, preconditioner.volume_loss());
    const double slope = objective_.take(SolveTotal::slope);
    Step step{.predicted_decrease = std::abs(slope) / 2};
    if (!(slope < 0)) return step;
    step.distance = step.planned_distance = distance;
    for (int trial = 0;; ++trial) {
      if (trial > 0) allowed = place_trial(length, step.distance);
      if (trial == tuning::max_trials || !(step.distance > 0)) return step;
      report_.backtracks += trial > 0 ? 1 : 0;
      if (allowed < 1) {
        step.was_shortened = true;
        length *= allowed;
        continue;
      }
      evaluate_trial(true);
      const double rise = trial_.value.total - current_.value.total;
      if (rise < tuning::armijo * length * slope) break;
      // A decrease below the energy's rounding cannot be seen, nor a move below that of the
      // positions.
      if (-length * slope < epsilon<T> * std::abs(current_.value.total) || rise == 0) return step;
      const double parabola = -length * slope / (2 * (rise - length * slope));
      length *= std::isfinite(rise)
                    ? std::clamp(parabola, tuning::min_backtrack, tuning::max_backtrack)
                    : tuning::blind_backtrack;
    }
    double end_slope = objective_.take(SolveTotal::end_slope);
    if (length == 1 && end_slope < tuning::doubling_slope * slope) {
      extend(slope, length, end_slope, step);
      queue_pair();
    }
    accept(length, end_slope > slope ? length * slope / (slope - end_slope) : length, step);
    return step;
  }

  /// Doubles a step while that helps, which opens a crushed simplex far sooner than Newton's steps.
  void extend(double slope, double& length, double& end_slope, Step& step) {
    Pair& free = free_pair();
    while (end_slope < tuning::doubling_slope * slope && length < tuning::max_step_length) {
      Iterate best = std::exchange(trial_, {free.step, free.change, {}});
      double distance = 0;
      if (place_trial(2 * length, distance) == 1) evaluate_trial(false);
      const bool helps = trial_.value.total < best.value.total;
      if (!helps) std::swap(best, trial_);
      free = {best.positions, best.gradient};
      if (!helps) return;
      length *= 2;
      step.distance = distance;
      end_slope = objective_.take(SolveTotal::end_slope);
    }
  }

  /// `ideal` is the length at which the slope would vanish.
  void accept(double length, double ideal, Step& step) {
    step.length = length;
    step.decrease = current_.value.total - trial_.value.total;
    Pair& pair = free_pair();
    pair.product = objective_.take(SolveTotal::pair_product);
    if (pair.product > tuning::min_pair_curvature * length * length * step.predicted_decrease) {
      next_pair_ = (next_pair_ + 1) % memory_;
      ++pair_count_;
    }
    // The usual scaling of L-BFGS would take a second pass through the preconditioner.
    const double error =
        std::clamp(ideal, 1 / tuning::max_scaling_error, tuning::max_scaling_error);
    scaling_ = std::clamp(scaling_ * std::pow(error, tuning::scaling_exponent), tuning::min_scaling,
                          tuning::max_scaling);
    std::swap(current_, trial_);
    report_.ignored_gradients += current_.value.ignored_gradients;
  }

  ObjectiveType& objective_;
  Report& report_;
  Iterate current_;
  Iterate trial_;
  Vector direction_;
  T* alphas_ = nullptr;
  int memory_ = Geometry::is_mesh || objective_.rows <= tuning::large_grid
                    ? tuning::lbfgs_pairs
                    : tuning::large_grid_pairs;
  Pair pairs_[tuning::lbfgs_pairs];  ///< a ring buffer
  int next_pair_ = 0;
  int pair_count_ = 0;
  double scaling_ = 1;
  double preconditioner_age_ = largest<double>;  ///< in steps
  double refresh_ratio_ = 1;  ///< the age at which it is updated, over the cost of an update
};

}  // namespace diffgrid::detail
