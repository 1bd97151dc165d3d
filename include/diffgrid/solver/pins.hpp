#pragma once

// Taking pins exactly to their targets, without inverting a simplex on the way.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/solver/stages.hpp"

namespace diffgrid::detail {

template <class Geometry, class Backend>
class PinMover {
 public:
  using Goal = Objective<Geometry, Backend>;
  using T = typename Goal::T;
  using Vector = typename Goal::Vector;
  static constexpr int N = Goal::N;

  PinMover(Goal& objective, Stages<Geometry, Backend>& stages, const Report& report)
      : objective_(objective), stages_(stages), descent_(stages.descent), report_(report) {}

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
    std::vector<Index> away = pull();
    if (!away.empty() && !stages_.is_cancelled()) {
      // The energy may be in the way. The barrier alone finds a way if there is a plain one.
      objective_.energy_weight = 0;
      objective_.barrier_weight = 1;
      descent_.move_to(objective_.start);
      away = pull();
      objective_.barrier_weight = 0;
      objective_.energy_weight = 1;
    }
    objective_.set_freedom(constraints.freedom);
    objective_.spring_count = 0;
    descent_.restart();
    return away;
  }

  /// Keeps the move from the objective's start to `result`, to predict the next one.
  void remember_move(Vector result) {
    if (last_move_.data == nullptr) last_move_ = objective_.new_vector();
    objective_.combine(last_move_, 1, result, -1, objective_.start);
  }

 private:
  static constexpr int steps_per_pull = 60;

  /// A predictor step, as in continuation methods. As far as the pins go on as they went last time,
  /// so does the mesh. To the rest of their move it responds as the preconditioner says.
  bool move_by_linear_response(Field<const T, N> start) {
    if (!descent_.has_model()) descent_.update();
    const Vector placed = descent_.spare();
    const Vector response = descent_.second_spare();
    std::vector<T> copy;
    const auto last = last_move_.data != nullptr ? objective_.vector_on_host(last_move_, copy)
                                                 : Field<const T, N>{};
    const double repeat = repeated_fraction(start, last);
    objective_.assembly.clear(response);
    objective_.change_on_host(response, [&](Vector values) {
      for (const auto& [vertex, target] : springs_) {
        values.set(vertex, target - start.template get<T>(Index{vertex}));
        if (repeat != 0)
          values.add(vertex, last.template get<T>(Index{vertex}) * static_cast<T>(-repeat));
      }
    });
    descent_.preconditioner.extend_displacement(response);
    if (repeat != 0) objective_.combine(response, 1, response, repeat, last_move_);
    objective_.move(descent_.positions(), response, 1, placed);
    return snap_to_targets(placed, 0.3);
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
    if (!(sums[1] * sums[1] > 0.9 * sums[0] * sums[2])) return 0;
    return std::clamp(sums[1] / sums[0], -2.0, 2.0);
  }

  /// Draws the pins to their targets by ever stiffer springs.
  std::vector<Index> pull() {
    objective_.spring_strength = 0;
    descent_.restart();
    descent_.update();
    objective_.spring_strength = descent_.preconditioner.typical();
    std::vector<Index> away;
    double nearest = largest<double>;
    for (int idle_rounds = 0; idle_rounds < 3 && !stages_.is_cancelled();) {
      descent_.restart();
      const double pull = descent_.value().total - descent_.value().energy;
      // Most pins can be put on their targets after a few steps, long before the springs are at
      // rest.
      for (const int steps : {3, steps_per_pull}) {
        stages_.descend(report_.steps + steps, 1e-4 * std::abs(pull));
        objective_.copy(descent_.positions(), descent_.spare());
        if (stages_.is_cancelled() || snap_to_targets(descent_.spare(), 0.5)) return {};
      }
      const double gap = measure_gaps(away);
      idle_rounds = gap < 0.8 * nearest ? 0 : idle_rounds + 1;
      nearest = std::min(nearest, gap);
      objective_.spring_strength *= 10;
    }
    return away;
  }

  /// Puts the pins of the descent's spare positions on their targets, and moves there if that
  /// leaves every simplex the fraction `keep` of its volume.
  bool snap_to_targets(Vector placed, double keep) {
    objective_.change_on_host(placed, [&](Vector positions) {
      for (const auto& [vertex, target] : springs_) positions.set(vertex, target);
    });
    return objective_.clearance(descent_.positions(), placed, keep) == 1 &&
           descent_.move_to_spare_if_below(largest<double>);
  }

  /// Returns the widest gap, and lists the pins whose gap is near that.
  double measure_gaps(std::vector<Index>& away) const {
    std::vector<T> copy;
    const auto positions = objective_.vector_on_host(descent_.positions(), copy);
    const auto gap = [&](const Spring<N, T>& spring) {
      const auto arm =
          converted<double>(positions.template get<T>(Index{spring.vertex}) - spring.target);
      return std::sqrt(dot(arm, arm));
    };
    double widest = 0;
    for (const Spring<N, T>& spring : springs_) widest = std::max(widest, gap(spring));
    away.clear();
    for (const Spring<N, T>& spring : springs_)
      if (gap(spring) >= 0.01 * widest) away.push_back(spring.vertex);
    return widest;
  }

  Goal& objective_;
  Stages<Geometry, Backend>& stages_;
  Descent<Geometry, Backend>& descent_;
  const Report& report_;
  std::vector<Spring<N, T>> springs_;
  Vector last_move_;
};

}  // namespace diffgrid::detail
