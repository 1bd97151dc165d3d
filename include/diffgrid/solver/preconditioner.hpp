#pragma once

// A first guess of the inverse Hessian, which follows the objective as the vertices move.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "diffgrid/solver/multigrid.hpp"
#include "diffgrid/solver/newton_system.hpp"
#include "diffgrid/solver/stiffness_probe.hpp"

namespace diffgrid::detail {

/// What the two preconditioners share.
template <class Geometry, class Backend>
class PreconditionerBase {
 public:
  using Goal = Objective<Geometry, Backend>;
  using Vector = typename Goal::Vector;

  explicit PreconditionerBase(Goal& objective) : objective_(objective), probe_(objective) {}

  /// A typical stiffness, as of the last update; always positive.
  double typical() const { return typical_; }

  /// The gain that the model may hide; see GainWithoutMass.
  DIFFGRID_NOINLINE double hidden_gain(Vector gradient) const {
    using T = typename Goal::T;
    if (probe_.model.mass.data == nullptr || !objective_.assembly.found.jacobian) return 0;
    return objective_.over_vertices(GainWithoutMass<Goal::N, T>{
        probe_.model, gradient, static_cast<T>(typical_), static_cast<T>(dominant_mass)});
  }

 protected:
  /// The ratio of a vertex's mass to its stiffness beyond which L-BFGS cannot be relied on to find
  /// a direction in which the mass is absent.
  static constexpr double dominant_mass = 1000;

  /// Completes the model, so that it is definite whatever the energy.
  DIFFGRID_NOINLINE void regularize(double measured, Vector gradient, double floor_share) {
    const double cell = objective_.geometry.edge_length() / objective_.scale;
    // An energy that is all mass gets the stiffness that smooths a step over a tenth of a cell. If
    // the mass is on a few vertices, or there is a real stiffness, that would hold back the others.
    const bool is_all_mass =
        !(measured > 0) || (!objective_.assembly.found.jacobian && probe_.mass_coverage > 0.9);
    typical_ = std::max(measured, is_all_mass ? 0.01 * probe_.total_mass * cell * cell : 0);
    double floor = typical_ > measured ? typical_ : floor_share * measured;
    if (!(typical_ > 0 && std::isfinite(typical_))) {
      // An energy with no curvature gets the stiffness at which its forces would cross the domain.
      const double force = objective_.over_entries(Magnitude<typename Goal::T>{gradient.data});
      typical_ = force * objective_.extent / (objective_.scale * objective_.scale);
      floor = typical_ = typical_ > 0 && std::isfinite(typical_) ? typical_ : 1;
    }
    probe_.model.floor = floor;
    probe_.model.springs = objective_.spring_strength;
  }

  Goal& objective_;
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
  static constexpr T* pressure() { return nullptr; }
  /// Of an update, in steps.
  static constexpr double cost() { return 2 * N + 2; }
  void begin() {}
  void expect_full_steps() {}
  void note_step(double /*length*/) {}
  static constexpr bool reduce_damping() { return false; }

  void update(Vector positions, Vector gradient, const Scratch<Vector>& scratch) {
    this->regularize(probe_.measure(positions, scratch, true), gradient, 1e-3);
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
  explicit Preconditioner(typename Base::Goal& objective)
      : Base(objective),
        system_(objective.geometry, objective.backend().host()),
        count_(std::ssize(objective.geometry.simplices)),
        pressure_(objective.arena.template zeros<T>(round_up_to_block(count_))) {}

  bool is_newton() const { return curvatures_ != nullptr; }
  T* pressure() const { return pressure_; }
  /// A scalar model gains little from following the state closely, so it counts as dearer.
  double cost() const { return is_newton() ? cost_of(true, true) : 4 * cost_of(false, false); }

  /// What earlier solves have spent does not make a Newton system pay.
  void begin() { spent_ = 0; }

  /// For a start near the minimum, where full steps are safe from the first.
  void expect_full_steps() { damping_ = std::min(damping_, 0.01); }

  /// Heavy damping shortens the steps until they look converged. Returns whether there was any.
  bool reduce_damping() {
    if (!is_newton() || !(damping_ > 1)) return false;
    damping_ = 1;
    return true;
  }

  void note_step(double length) {
    ++spent_;
    if (!std::exchange(is_fresh_, false)) return;
    damping_ = std::clamp(damping_ * (length >= 0.7 ? 0.3 : length >= 0.3 ? 1 : 2), 1e-4, 1e6);
  }

  void update(Vector positions, Vector gradient, const Scratch<Vector>& scratch) {
    if (!is_newton() && (N == 2 || newton_pays())) {
      curvatures_ = objective_.arena.template zeros<Curvature<N>>(round_up_to_block(count_));
      stiffening_.assign(count_, 1);
      weights_.resize(count_);
    }
    spent_ += cost_of(false, false);
    double measured = probe_.measure(positions, scratch, !is_newton());
    NewtonTerms<N, T> terms;
    if (is_newton()) measured += compute_hessians(positions, terms);
    this->regularize(measured, gradient, is_newton() ? 1e-7 : 1e-3);
    terms.freedom = objective_.freedom;
    terms.model = model_on_host();
    if (!is_newton() && is_near_factorized(terms)) return;
    if (is_newton()) add_barriers_and_damping(positions, scratch, terms);
    for (double shift = 0; !system_.update(terms, shift) && shift < 1;)
      shift = std::max(1e3 * shift, 1e-8);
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
  /// Measured times in nanoseconds, which need only be right beside each other.
  static constexpr double simplex_step = N == 2 ? 25 : 50;
  static constexpr double simplex_curvature = N == 2 ? 250 : 900;
  static constexpr double substituted_entry = 0.6;
  static constexpr double factor_entry = 10;
  static constexpr double factor_product = 0.08;
  static constexpr double stale_ratio =
      3;  ///< of a stiffness, at which a scalar model is factorised anew
  static constexpr double first_damping = 0.02;         ///< beside the typical stiffness
  static constexpr double most_newton_entries = 1.5e8;  ///< 1.2 GB

  double cost_of(bool newton, bool in_newton_steps) const {
    const auto [entries, products] = system_.cost();
    const auto simplices = static_cast<double>(count_);
    const double block = newton ? N : 1;
    const double step =
        simplices * simplex_step + entries * (in_newton_steps ? N : 1) * N * substituted_entry;
    const double model = simplices * (newton ? simplex_curvature : (N + 3) * simplex_step);
    return (model + (entries * factor_entry + products * block * factor_product) * block * block) /
           step;
  }

  bool newton_pays() const {
    return spent_ > 0 && system_.cost().entries * N * N < most_newton_entries &&
           spent_ > 2 * cost_of(true, false);
  }

  /// Returns the geometric mean of the curvature's size.
  double compute_hessians(Vector positions, NewtonTerms<N, T>& terms) {
    const Backend& backend = objective_.backend();
    backend.template for_each_batch<double>({0, round_up_to_block(count_) * N * N * N * N},
                                            Fill<double>{curvatures_[0][0].items, 0}, 8192);
    objective_.add_curvatures(positions, curvatures_, 1 - std::min(damping_, 1.0));
    const auto* curvatures = terms.curvatures =
        on_host(backend, curvatures_, count_, copies_.curvatures);
    double log_sum = 0;
    double samples = 0;
    for (Index s = 0; s < count_; s += 1 + count_ / 1000) {
      double mean = 0;
      for (int k = 0; k < N * N; ++k) mean += curvatures[s][k][k] / (N * N);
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
      is_near = is_near && own <= stale_ratio * factorized_[vertex] &&
                factorized_[vertex] <= stale_ratio * own;
    }
    if (!is_near) factorized_ = std::move(diagonal);
    return is_near;
  }

  /// Adds the barriers, and the damping. Simplices that the last step would soon have collapsed are
  /// damped more, so that a few do not hold back the rest.
  void add_barriers_and_damping(Vector positions, const Scratch<Vector>& scratch,
                                NewtonTerms<N, T>& terms) {
    const T* pressure = on_host(objective_.backend(), pressure_, count_, copies_.pressure);
    const double square = objective_.scale * objective_.scale;
    const double damping = first_damping * damping_ * this->typical_ * square;
    if (objective_.allows_inversion) terms.model.floor += damping / square;
    for (Index s = 0; s < count_ && !objective_.allows_inversion; ++s) {
      stiffening_[s] = std::clamp(
          stiffening_[s] * std::max(0.7F, 3 * static_cast<float>(pressure[s])), 1.0F, 1e8F);
      weights_[s] = damping * stiffening_[s] + objective_.barrier_weight;
    }
    terms.damping = weights_.data();
    terms.model.floor += objective_.barrier_weight / square;
    terms.sphere = objective_.sphere;
    if (objective_.sphere.radius > 0) {
      objective_.evaluate_unconstrained(positions, scratch.second);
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
  T* pressure_;
  Curvature<N>* curvatures_ = nullptr;
  std::vector<float> stiffening_;  ///< per simplex, a factor on the damping
  std::vector<double> weights_;
  std::vector<double> factorized_;  ///< the diagonal of the scalar model
  double damping_ = 1;              ///< falls while first steps after an update are taken whole
  bool is_fresh_ = false;
  double spent_ = 0;  ///< on the scalar model, in steps

  /// Empty on the CPU.
  struct {
    std::vector<Curvature<N>> curvatures;
    std::vector<T> stiffness, mass, laplacian, positions, gradient, pressure;
  } copies_;
};

}  // namespace diffgrid::detail
