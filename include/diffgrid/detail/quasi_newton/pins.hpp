#pragma once

// Taking pins exactly to their targets, without inverting a simplex on the way.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/quasi_newton/convergence.hpp"

namespace diffgrid::detail {

template <class Geometry, class Backend>
class PinMover {
 public:
  using ObjectiveType = Objective<Geometry, Backend>;
  using T = typename ObjectiveType::T;
  using Vector = typename ObjectiveType::Vector;
  static constexpr int N = ObjectiveType::N;

  PinMover(ObjectiveType& objective, Minimizer<Geometry, Backend>& stages, const Report& report)
      : objective_(objective), minimizer_(stages), lbfgs_(stages.lbfgs), report_(report) {}

  /// Returns the pins that are still away, which is none unless the run was cancelled or they are
  /// stuck. `start` is the objective's, in host memory.
  DIFFGRID_NOINLINE std::vector<Index> enforce_targets(const Constraints<N, T>& constraints,
                                                       Field<const T, N> start) {
    springs_.clear();
    for (const auto& target : constraints.targets)
      springs_.push_back({target.vertex, target.point});
    if constexpr (Geometry::is_mesh)
      if (move_by_linear_response(start)) return {};
    std::vector<int> freedom = constraints.freedom;
    for (const auto& target : constraints.targets)
      if (target.freedom != Freedom::held)
        freedom[target.vertex] = target.freedom | Freedom::on_spring;
    objective_.set_freedom(freedom);
    Arena<Backend> arena(objective_.backend());
    objective_.springs = arena.upload(springs_);
    objective_.spring_count = std::ssize(springs_);
    std::vector<Index> away = apply_penalty_method();
    if (!away.empty() && !minimizer_.is_cancelled()) {
      // The energy may hold the pins in a local minimum, so this tries again with only the barrier.
      objective_.energy_weight = 0;
      objective_.barrier_weight = 1;
      lbfgs_.move_to(objective_.start);
      away = apply_penalty_method();
      objective_.barrier_weight = 0;
      objective_.energy_weight = 1;
    }
    objective_.set_freedom(constraints.freedom);
    objective_.spring_count = 0;
    lbfgs_.restart();
    return away;
  }

  /// Keeps the move from the objective's start to `result`, to predict the next one.
  void remember_move(Vector result) {
    if (last_move_.data == nullptr) last_move_ = objective_.new_vector();
    objective_.combine(last_move_, 1, result, -1, objective_.start);
  }

 private:
  /// A predictor step, as in continuation methods. The part of the pins' move that repeats their
  /// last one extrapolates the mesh's last motion. The response to the rest is that of the
  /// preconditioner's linear model.
  bool move_by_linear_response(Field<const T, N> start) {
    if (!lbfgs_.has_model()) lbfgs_.update();
    const Vector placed = lbfgs_.spare();
    const Vector response = lbfgs_.second_spare();
    std::vector<T> copy;
    const auto last = last_move_.data != nullptr ? objective_.vector_on_host(last_move_, copy)
                                                 : Field<const T, N>{};
    const double repeat = repeated_fraction(start, last);
    objective_.context.clear(response);
    objective_.change_on_host(response, [&](Vector values) {
      for (const auto& [vertex, target] : springs_) {
        values.set(vertex, target - start.template get<T>(Index{vertex}));
        if (repeat != 0)
          values.add(vertex, last.template get<T>(Index{vertex}) * static_cast<T>(-repeat));
      }
    });
    lbfgs_.preconditioner.extend_displacement(response);
    if (repeat != 0) objective_.combine(response, 1, response, repeat, last_move_);
    objective_.move(lbfgs_.positions(), response, 1, placed);
    return snap_to_targets(placed, tuning::kept_volume_if_predicted);
  }

  /// The multiple of the pins' last move that is nearest to their next, or 0 if they are unlike.
  double repeated_fraction(Field<const T, N> start, Field<const T, N> last) const {
    if (last.data == nullptr) return 0;
    Vec<double, 3> sums{};  // of last², last · next and next²
    for (const auto& [vertex, target] : springs_) {
      const auto before = converted<double>(last.template get<T>(Index{vertex}));
      const auto next = converted<double>(target - start.template get<T>(Index{vertex}));
      sums = sums + Vec<double, 3>{{dot(before, before), dot(before, next), dot(next, next)}};
    }
    if (!(sums[1] * sums[1] > tuning::min_motion_similarity * sums[0] * sums[2])) return 0;
    return std::clamp(sums[1] / sums[0], -tuning::max_extrapolation, tuning::max_extrapolation);
  }

  /// A penalty method: draws the pins to their targets by ever stiffer springs. Returns those that
  /// are stuck.
  std::vector<Index> apply_penalty_method() {
    objective_.spring_strength = 0;
    lbfgs_.restart();
    lbfgs_.update();
    objective_.spring_strength = lbfgs_.preconditioner.typical();
    std::vector<Index> away;
    double nearest = largest<double>;
    for (int idle_rounds = 0;
         idle_rounds < tuning::max_idle_spring_rounds && !minimizer_.is_cancelled();) {
      lbfgs_.restart();
      const double penalty = lbfgs_.value().total - lbfgs_.value().energy;
      for (const int steps : tuning::spring_steps) {
        minimizer_.descend(report_.steps + steps, tuning::spring_tolerance * std::abs(penalty));
        objective_.copy(lbfgs_.positions(), lbfgs_.spare());
        if (minimizer_.is_cancelled() ||
            snap_to_targets(lbfgs_.spare(), tuning::kept_volume_if_snapped))
          return {};
      }
      const double gap = measure_gaps(away);
      idle_rounds = gap < tuning::spring_progress * nearest ? 0 : idle_rounds + 1;
      nearest = std::min(nearest, gap);
      objective_.spring_strength *= tuning::spring_growth;
    }
    return away;
  }

  /// Puts the pins of the descent's spare positions on their targets, and moves there if that
  /// leaves every simplex the fraction `keep` of its volume.
  bool snap_to_targets(Vector placed, double keep) {
    objective_.change_on_host(placed, [&](Vector positions) {
      for (const auto& [vertex, target] : springs_) positions.set(vertex, target);
    });
    return objective_.max_step_length(lbfgs_.positions(), placed, keep) == 1 &&
           lbfgs_.move_to_spare_if_below(largest<double>);
  }

  /// Returns the widest gap, and lists the pins whose gap is near that.
  double measure_gaps(std::vector<Index>& away) const {
    std::vector<T> copy;
    const auto positions = objective_.vector_on_host(lbfgs_.positions(), copy);
    const auto gap = [&](const Spring<N, T>& spring) {
      return norm(
          converted<double>(positions.template get<T>(Index{spring.vertex}) - spring.target));
    };
    double widest = 0;
    for (const Spring<N, T>& spring : springs_) widest = std::max(widest, gap(spring));
    away.clear();
    for (const Spring<N, T>& spring : springs_)
      if (gap(spring) >= tuning::reported_distance * widest) away.push_back(spring.vertex);
    return widest;
  }

  ObjectiveType& objective_;
  Minimizer<Geometry, Backend>& minimizer_;
  Lbfgs<Geometry, Backend>& lbfgs_;
  const Report& report_;
  std::vector<Spring<N, T>> springs_;
  Vector last_move_;
};

}  // namespace diffgrid::detail
