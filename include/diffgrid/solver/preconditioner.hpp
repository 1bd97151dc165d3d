#pragma once

// A first guess of the inverse Hessian, which follows the objective as the vertices move.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/solver/absolute_curvature.hpp"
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
  using Scratch = typename StiffnessProbe<Geometry, Backend>::Scratch;

  explicit PreconditionerBase(Goal& objective) : objective_(objective), probe_(objective) {}

  /// A typical stiffness, as of the last update; always positive.
  double typical() const { return typical_; }

 protected:
  /// Completes the model, so that it is definite whatever the energy.
  DIFFGRID_NOINLINE void settle(double measured, Vector gradient, double floor_share) {
    const double cell = objective_.geometry.edge_length() / objective_.scale;
    // Beside the mass, this smooths a step over a tenth of a cell.
    typical_ = std::max(measured, 0.01 * probe_.total_mass * cell * cell);
    double floor = typical_ > measured ? typical_ : floor_share * measured;
    if (!(typical_ > 0 && std::isfinite(typical_))) {
      // An energy with no curvature gets the stiffness at which its forces would cross the domain.
      const double force = objective_.backend().reduce(0, Goal::N * gradient.stride,
                                                       Magnitude<typename Goal::T>{gradient.data});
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

template <class Geometry, class Backend>
class Preconditioner;

template <int N, class T, class Backend>
class Preconditioner<LatticeGeometry<N, T>, Backend>
    : public PreconditionerBase<LatticeGeometry<N, T>, Backend> {
  using Base = PreconditionerBase<LatticeGeometry<N, T>, Backend>;

 public:
  explicit Preconditioner(typename Base::Goal& objective)
      : Base(objective), multigrid_(objective.geometry, objective.arena) {}

  static constexpr bool is_newton() { return false; }
  static constexpr float* pressure() { return nullptr; }
  /// Of an update, in steps.
  static constexpr double cost() { return 2 * N; }
  void note_step(double /*length*/) {}

  void update(Field<T, N> positions, Field<T, N> gradient, const typename Base::Scratch& scratch) {
    this->settle(this->probe_.measure(positions, scratch, false), gradient, 1e-3);
    multigrid_.update(this->probe_.model, this->typical_);
  }

  void apply(Field<T, N> vector) { multigrid_.apply(vector); }

 private:
  Multigrid<N, T, Backend> multigrid_;
};

/// In 2D this is a Newton system. In 3D that costs a hundred steps or so, and the scalar model
/// serves until it has spent twice as much.
template <int N, class T, class Backend>
class Preconditioner<MeshGeometry<N, T>, Backend>
    : public PreconditionerBase<MeshGeometry<N, T>, Backend> {
  using Base = PreconditionerBase<MeshGeometry<N, T>, Backend>;
  using Base::objective_;
  using Base::probe_;

 public:
  explicit Preconditioner(typename Base::Goal& objective)
      : Base(objective),
        system_(objective.geometry, objective.backend().host()),
        count_(std::ssize(objective.geometry.simplices)),
        pressure_(objective.arena.template zeros<float>(count_)) {}

  bool is_newton() const { return curvatures_ != nullptr; }
  float* pressure() const { return pressure_; }
  double cost() const { return cost_of(is_newton(), is_newton()); }

  /// For a start near the minimum, where full steps are safe from the first.
  void start_boldly() { damping_ = 0.01; }

  void note_step(double length) {
    ++spent_;
    if (!std::exchange(is_fresh_, false)) return;
    damping_ = std::clamp(damping_ * (length >= 0.7 ? 0.3 : length >= 0.3 ? 1 : 2), 1e-4, 1e6);
  }

  void update(Field<T, N> positions, Field<T, N> gradient, const typename Base::Scratch& scratch) {
    if (!is_newton() && (N == 2 || newton_pays())) {
      curvatures_ = objective_.arena.template zeros<Curvature<N>>(count_);
      stiffening_.assign(count_, 1);
      weights_.resize(count_);
    }
    spent_ += cost_of(false, false);
    double measured = probe_.measure(positions, scratch, is_newton());
    NewtonTerms<N, T> terms;
    if (is_newton()) measured += expand(positions, terms);
    this->settle(measured, gradient, is_newton() ? 1e-7 : 1e-3);
    terms.model = model_on_host();
    if (is_newton()) complete(positions, scratch, terms);
    for (double shift = 0; !system_.update(terms, shift) && shift < 1;)
      shift = std::max(1e3 * shift, 1e-8);
    is_fresh_ = true;
  }

  void apply(Field<T, N> vector) {
    objective_.change_on_host(vector, [&](Field<T, N> values) { system_.apply(values); });
  }

 private:
  /// Measured times in nanoseconds, which need only be right beside each other.
  static constexpr double simplex_step = N == 2 ? 60 : 120;
  static constexpr double simplex_curvature = N == 2 ? 400 : 4000;
  static constexpr double factor_entry = 1.5;
  static constexpr double factor_product = 0.15;
  static constexpr double first_damping = 0.02;         ///< beside the typical stiffness
  static constexpr double most_newton_entries = 1.5e8;  ///< 1.2 GB

  double cost_of(bool newton, bool in_newton_steps) const {
    const auto [entries, products] = system_.cost();
    const auto simplices = static_cast<double>(count_);
    const double block = newton ? N : 1;
    const double step =
        simplices * simplex_step + entries * (in_newton_steps ? N : 1) * N * factor_entry;
    const double model = simplices * (newton ? simplex_curvature : (N + 3) * simplex_step);
    return (model + products * block * block * block * factor_product) / step;
  }

  bool newton_pays() const {
    return spent_ > 0 && system_.cost().entries * N * N < most_newton_entries &&
           spent_ > 2 * cost_of(true, false);
  }

  /// Returns the geometric mean of the curvature's size.
  double expand(Field<T, N> positions, NewtonTerms<N, T>& terms) {
    const Backend& backend = objective_.backend();
    auto& assembly = objective_.assembly;
    backend.for_each(0, count_ * N * N * N * N, Fill<double>{curvatures_[0][0].items, 0}, 8192);
    assembly.curvatures = curvatures_;
    assembly.boldness = 1 - std::min(damping_, 1.0);
    objective_.run_energy(Base::Goal::Pass::curvature, positions, {});
    auto* curvatures =
        const_cast<Curvature<N>*>(on_host(backend, curvatures_, count_, copies_.curvatures));
    if (assembly.has_indefinite_curvature) take_absolute(curvatures, count_, backend.host());
    terms.curvatures = curvatures;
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

  StiffnessModel<T> model_on_host() {
    const Backend& backend = objective_.backend();
    const Index rows = objective_.rows;
    StiffnessModel<T> model = probe_.model;
    model.stiffness =
        const_cast<double*>(on_host(backend, model.stiffness, rows, copies_.stiffness));
    model.mass = const_cast<double*>(on_host(backend, model.mass, rows, copies_.mass));
    model.laplacian = on_host(backend, model.laplacian, rows, copies_.laplacian);
    model.freedom = on_host(backend, model.freedom, rows, copies_.freedom);
    return model;
  }

  /// Adds the barriers, and the damping. Simplices that the last step would soon have collapsed are
  /// damped more, so that a few do not hold back the rest.
  void complete(Field<T, N> positions, const typename Base::Scratch& scratch,
                NewtonTerms<N, T>& terms) {
    const float* pressure = on_host(objective_.backend(), pressure_, count_, copies_.pressure);
    const double square = objective_.scale * objective_.scale;
    const double damping = first_damping * damping_ * this->typical_ * square;
    for (Index s = 0; s < count_; ++s) {
      stiffening_[s] = std::clamp(stiffening_[s] * std::max(0.7F, 3 * pressure[s]), 1.0F, 1e8F);
      weights_[s] = damping * stiffening_[s] + objective_.barrier_weight;
    }
    terms.damping = weights_.data();
    terms.model.floor += objective_.barrier_weight / square;
    terms.sphere = objective_.sphere;
    if (objective_.sphere.radius > 0) {
      objective_.evaluate_unconstrained(positions, scratch.before);
      terms.gradient = objective_.vector_on_host(scratch.before, copies_.gradient);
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
  float* pressure_;
  Curvature<N>* curvatures_ = nullptr;
  std::vector<float> stiffening_;  ///< per simplex, a factor on the damping
  std::vector<double> weights_;
  double damping_ = 1;  ///< falls while first steps after an update are taken whole
  bool is_fresh_ = false;
  double spent_ = 0;  ///< on the scalar model, in steps

  /// Empty on the CPU.
  struct {
    std::vector<Curvature<N>> curvatures;
    std::vector<double> stiffness, mass;
    std::vector<T> laplacian, positions, gradient;
    std::vector<int> freedom;
    std::vector<float> pressure;
  } copies_;
};

}  // namespace diffgrid::detail
