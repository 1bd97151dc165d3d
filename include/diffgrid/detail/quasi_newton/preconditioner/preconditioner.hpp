#pragma once

// The initial inverse Hessian of L-BFGS, which is updated as the vertices move.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "diffgrid/detail/linear/multigrid/multigrid.hpp"
#include "diffgrid/detail/quasi_newton/preconditioner/newton_system.hpp"
#include "diffgrid/detail/quasi_newton/preconditioner/stiffness_probe.hpp"

namespace diffgrid::detail {

/// What the two preconditioners share.
template <class Geometry, class Backend>
class PreconditionerBase {
 public:
  using ObjectiveType = Objective<Geometry, Backend>;
  using Vector = typename ObjectiveType::Vector;

  explicit PreconditionerBase(ObjectiveType& objective)
      : objective_(objective), probe_(objective) {}

  /// A typical stiffness, as of the last update; always positive.
  double typical() const { return typical_; }

  /// The decrease that the model may hide; see DecreaseWithoutMass.
  DIFFGRID_NOINLINE double hidden_decrease(Vector gradient) const {
    using T = typename ObjectiveType::T;
    if (probe_.model.mass.data == nullptr || !objective_.context.found.jacobian) return 0;
    return objective_.over_vertices(DecreaseWithoutMass<ObjectiveType::N, T>{
        probe_.model, gradient, static_cast<T>(typical_), static_cast<T>(tuning::dominant_mass)});
  }

 protected:
  /// Completes the model, so that it is definite whatever the energy.
  DIFFGRID_NOINLINE void regularize(double measured, Vector gradient, double floor_fraction) {
    const double cell = objective_.geometry.edge_length() / objective_.scale;
    // An energy that is all mass gets a little stiffness. If the mass is on a few vertices, or
    // there is a real stiffness, that would hold back the others.
    const bool is_all_mass = !(measured > 0) || (!objective_.context.found.jacobian &&
                                                 probe_.mass_coverage > tuning::full_mass_coverage);
    typical_ = std::max(
        measured, is_all_mass ? probe_.total_mass * square(tuning::mass_smoothing * cell) : 0);
    double floor = typical_ > measured ? typical_ : floor_fraction * measured;
    if (!(typical_ > 0 && std::isfinite(typical_))) {
      // An energy with no curvature gets the stiffness at which its forces would cross the domain.
      const double force =
          objective_.over_entries(Magnitude<typename ObjectiveType::T>{gradient.data});
      typical_ = force * objective_.extent / (objective_.scale * objective_.scale);
      floor = typical_ = typical_ > 0 && std::isfinite(typical_) ? typical_ : 1;
    }
    probe_.model.floor = floor;
    probe_.model.springs = objective_.spring_strength;
  }

  ObjectiveType& objective_;
  StiffnessProbe<Geometry, Backend> probe_;
  double typical_ = 1;
};

/// apply(vector, spare, second spare) multiplies by the inverse. It may overwrite all three, and
/// returns the one that holds the product, with a factor that the product still lacks.
template <class Geometry, class Backend>
class Preconditioner;

template <int N, class T, class Backend>
class Preconditioner<LatticeGeometry<N, T>, Backend>
    : public PreconditionerBase<LatticeGeometry<N, T>, Backend> {
  using Base = PreconditionerBase<LatticeGeometry<N, T>, Backend>;
  using Base::objective_;
  using Base::probe_;
  using Vector = Field<T, N>;

 public:
  using Base::Base;

  static constexpr bool is_newton() { return false; }
  static constexpr T* volume_loss() { return nullptr; }
  /// The cost of an update, in steps.
  static constexpr double cost() { return 2 * N + 2; }
  void begin() {}
  void expect_full_steps() {}
  void adapt_damping(double /*length*/) {}
  static constexpr bool reduce_damping() { return false; }

  void update(Vector positions, Vector gradient, const Scratch<Vector>& scratch) {
    this->regularize(probe_.measure(positions, scratch, true), gradient, tuning::scalar_floor);
    if (!multigrid_)
      multigrid_.emplace(objective_.geometry, probe_.model.mass.data != nullptr, objective_.arena);
    multigrid_->update(probe_.model, objective_.mobility().flags, this->typical_, scratch.first,
                       scratch.second);
  }

  std::pair<Vector, double> apply(Vector vector, Vector spare, Vector second_spare) {
    return {spare, multigrid_->apply(vector, spare, second_spare)};
  }

 private:
  std::optional<Multigrid<N, T, Backend>> multigrid_;
};

/// In 2D this is a Newton system. In 3D that costs a hundred steps or so, and the scalar model
/// serves until it has spent twice as much.
template <int N, class T, class Backend>
class Preconditioner<MeshGeometry<N, T>, Backend>
    : public PreconditionerBase<MeshGeometry<N, T>, Backend> {
  using Base = PreconditionerBase<MeshGeometry<N, T>, Backend>;
  using Base::objective_;
  using Base::probe_;
  using Vector = Field<T, N>;

 public:
  explicit Preconditioner(typename Base::ObjectiveType& objective)
      : Base(objective),
        system_(objective.geometry, objective.backend().host()),
        count_(std::ssize(objective.geometry.simplices)),
        volume_loss_(objective.arena.template zeros<T>(round_up_to_block(count_))) {}

  bool is_newton() const { return hessians_ != nullptr; }
  T* volume_loss() const { return volume_loss_; }
  double cost() const {
    return is_newton() ? cost_of(true, true)
                       : tuning::scalar_update_penalty * cost_of(false, false);
  }

  /// The cost of earlier solves does not count towards the switch to a Newton system.
  void begin() { scalar_cost_ = 0; }

  /// For a start near the minimum, where full steps are safe from the first.
  void expect_full_steps() { damping_ = std::min(damping_, tuning::near_minimum_damping); }

  /// Heavy damping shortens the steps until they look converged. Returns whether there was any.
  bool reduce_damping() {
    if (!is_newton() || !(damping_ > 1)) return false;
    damping_ = 1;
    return true;
  }

  void adapt_damping(double length) {
    ++scalar_cost_;
    if (!std::exchange(is_fresh_, false)) return;
    damping_ = std::clamp(damping_ * tuning::damping_factor(length), tuning::min_damping,
                          tuning::max_damping);
  }

  void update(Vector positions, Vector gradient, const Scratch<Vector>& scratch) {
    if (!is_newton() && (N == 2 || is_newton_cheaper())) {
      hessians_ = objective_.arena.template zeros<Hessian<N>>(round_up_to_block(count_));
      local_damping_.assign(count_, 1);
      weights_.resize(count_);
    }
    scalar_cost_ += cost_of(false, false);
    double measured = probe_.measure(positions, scratch, !is_newton());
    NewtonTerms<N, T> terms;
    if (is_newton()) measured += compute_hessians(positions, terms);
    this->regularize(measured, gradient, is_newton() ? tuning::newton_floor : tuning::scalar_floor);
    terms.freedom = objective_.freedom;
    terms.model = model_on_host();
    if (!is_newton() && is_near_factorized(terms)) return;
    if (is_newton()) add_barriers_and_damping(positions, scratch, terms);
    for (double shift = 0; !system_.update(terms, shift) && shift < 1;)
      shift = std::max(tuning::shift_growth * shift, tuning::first_retry_shift);
    is_fresh_ = true;
  }

  std::pair<Vector, double> apply(Vector vector, Vector /*spare*/, Vector /*second_spare*/) {
    objective_.change_on_host(vector, [&](Vector values) { system_.apply(values); });
    return {vector, 1};
  }

  /// Takes a displacement of the held vertices, and fills in the others' response to it.
  void extend_displacement(Vector vector) {
    objective_.change_on_host(vector, [&](Vector values) { system_.extend_displacement(values); });
  }

 private:
  double cost_of(bool newton, bool in_newton_steps) const {
    const auto [entries, products] = system_.cost();
    const auto simplices = static_cast<double>(count_);
    const double block = newton ? N : 1;
    const double step = simplices * tuning::simplex_step_time<N> +
                        entries * (in_newton_steps ? N : 1) * N * tuning::substitution_time;
    const double model = simplices * (newton ? tuning::simplex_hessian_time<N>
                                             : (N + 3) * tuning::simplex_step_time<N>);
    return (model +
            (entries * tuning::factor_entry_time + products * block * tuning::factor_product_time) *
                block * block) /
           step;
  }

  bool is_newton_cheaper() const {
    return scalar_cost_ > 0 && system_.cost().entries * N * N < tuning::max_newton_entries &&
           scalar_cost_ > tuning::newton_break_even * cost_of(true, false);
  }

  /// Returns the geometric mean, over a sample of the simplices, of the Hessian's mean diagonal
  /// entry.
  double compute_hessians(Vector positions, NewtonTerms<N, T>& terms) {
    const Backend& backend = objective_.backend();
    backend.template for_each_batch<double>({0, round_up_to_block(count_) * N * N * N * N},
                                            Fill<double>{hessians_[0][0].items, 0}, 8192);
    objective_.add_hessians(positions, hessians_, 1 - std::min(damping_, 1.0));
    const auto* hessians = terms.hessians = on_host(backend, hessians_, count_, copies_.hessians);
    double log_sum = 0;
    double samples = 0;
    for (Index s = 0; s < count_; s += 1 + count_ / 1000) {
      double mean = 0;
      for (int k = 0; k < N * N; ++k) mean += hessians[s][k][k] / (N * N);
      log_sum += mean > 0 ? std::log(mean) : 0;
      samples += mean > 0 ? 1 : 0;
    }
    return samples > 0 ? std::exp(log_sum / samples) : 0;
  }

  StiffnessModel<N, T> model_on_host() {
    const auto copied = [&](const T* array, int columns, std::vector<T>& copy) -> T* {
      if (array == nullptr) return nullptr;
      return const_cast<T*>(
          on_host(objective_.backend(), array, columns * objective_.start.stride, copy));
    };
    StiffnessModel<N, T> model = probe_.model;
    model.stiffness = copied(model.stiffness, 1, copies_.stiffness);
    model.mass.data = copied(model.mass.data, N, copies_.mass);
    model.laplacian = copied(model.laplacian, 1, copies_.laplacian);
    return model;
  }

  /// Whether a scalar model is so near the one that was factorised that L-BFGS will hardly notice.
  /// If it is not, it becomes that one.
  bool is_near_factorized(const NewtonTerms<N, T>& terms) {
    const StiffnessModel<N, T>& model = terms.model;
    std::vector<double> diagonal(objective_.rows);
    bool is_near = diagonal.size() == factorized_.size();
    for (Index vertex = 0; vertex < objective_.rows; ++vertex) {
      const int freedom = terms.freedom[vertex];
      double& own = diagonal[vertex] =
          largest_magnitude(model.template mass_at<T>(vertex)) +
          model.laplacian[vertex] * (model.template stiffness_at<T>(vertex) + model.floor +
                                     ((freedom & Freedom::on_spring) != 0 ? model.springs : 0));
      if (freedom == Freedom::held) own = 0;
      is_near = is_near && own <= tuning::refactorization_ratio * factorized_[vertex] &&
                factorized_[vertex] <= tuning::refactorization_ratio * own;
    }
    if (!is_near) factorized_ = std::move(diagonal);
    return is_near;
  }

  /// Adds the barriers, and the damping. Simplices that the last step would soon have collapsed are
  /// damped more, so that a few do not hold back the rest.
  void add_barriers_and_damping(Vector positions, const Scratch<Vector>& scratch,
                                NewtonTerms<N, T>& terms) {
    const T* volume_loss = on_host(objective_.backend(), volume_loss_, count_, copies_.volume_loss);
    const double squared_scale = square(objective_.scale);
    const double damping = tuning::damping_unit * damping_ * this->typical_ * squared_scale;
    if (objective_.allows_inversion) terms.model.floor += damping / squared_scale;
    for (Index s = 0; s < count_ && !objective_.allows_inversion; ++s) {
      local_damping_[s] =
          std::clamp(local_damping_[s] *
                         std::max(tuning::local_damping_decay,
                                  tuning::local_damping_gain * static_cast<float>(volume_loss[s])),
                     1.0F, tuning::max_local_damping);
      weights_[s] = damping * local_damping_[s] + objective_.barrier_weight;
    }
    terms.damping = weights_.data();
    terms.model.floor += objective_.barrier_weight / squared_scale;
    terms.constraints = objective_.constraints;
    if (objective_.sphere.radius > 0) {
      objective_.queue_unconstrained(positions, scratch.second);
      terms.gradient = objective_.vector_on_host(scratch.second, copies_.gradient);
    }
    if (objective_.outline) {
      objective_.place_outline(positions);
      terms.contacts = &objective_.outline->contacts;
      terms.contact_weight = objective_.contact_weight;
    }
    terms.positions = objective_.vector_on_host(positions, copies_.positions);
  }

  NewtonSystem<N, T> system_;
  Index count_;
  T* volume_loss_;
  Hessian<N>* hessians_ = nullptr;
  std::vector<float> local_damping_;  ///< per simplex, a factor on the damping
  std::vector<double> weights_;
  std::vector<double> factorized_;  ///< the diagonal of the scalar model
  double damping_ = 1;  ///< it falls while the first steps after updates have their full length
  bool is_fresh_ = false;
  double scalar_cost_ = 0;  ///< on the scalar model, in steps

  /// Empty on the CPU.
  struct {
    std::vector<Hessian<N>> hessians;
    std::vector<T> stiffness, mass, laplacian, positions, gradient, volume_loss;
  } copies_;
};

}  // namespace diffgrid::detail
