#pragma once

// The steps of whole_domain(). The gradient is multiplied by the inverse of the rest Laplacian, as
// in Nicolet et al., "Large Steps in Inverse Rendering of Geometry".

#include <cmath>
#include <type_traits>

#include "diffgrid/detail/colored_descent/step_context.hpp"
#include "diffgrid/detail/linear/multigrid/multigrid.hpp"
#include "diffgrid/detail/quasi_newton/objective.hpp"
#include "diffgrid/detail/quasi_newton/preconditioner/newton_system.hpp"

namespace diffgrid::detail {

/// Writes a step, by vertex, into the offsets that the next placement applies.
template <class Topology>
struct SetOffsets {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  State<Topology> state;
  Field<const T, N> direction;
  T length;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    if (state.vertex_of[slot] < 0) return;
    const typename Topology::template Vertex<T> vertex{state.topology, slot};
    const auto step = direction.template get<T>(Index{state.vertex_of[slot]}) * length;
    for (int axis = 0; axis < N && vertex.movable(); ++axis)
      state.parameters[blocked_index(slot, N, axis)] = step[axis] / vertex.step_lengths()[axis];
  }
};

/// Writes the gradient that Update would follow to `rows`, and returns its size, as Update does.
template <class Topology>
struct ExportGradient {
  using T = typename Topology::Scalar;
  StepGradient<Topology> slope;
  Field<T, Topology::dimension> rows;

  DIFFGRID_HOST_DEVICE T operator()(Index slot) const {
    const State<Topology>& state = slope.state;
    if (state.vertex_of[slot] < 0) return 0;
    const typename Topology::template Vertex<T> vertex{state.topology, slot};
    T size = 0;
    rows.set(state.vertex_of[slot], slope.take(vertex, state.position.template get<T>(slot), size));
    return size;
  }
};

/// Stands in for AdamDescent.
template <int N, class T>
struct GradientExport {
  Field<T, N> rows;

  DIFFGRID_ANY_LOOPS
  template <class Loops, class Topology>
  DIFFGRID_HOST_DEVICE T operator()(Loops& loops, const StepGradient<Topology>& slope,
                                    Range slots) const {
    return static_cast<T>(
        loops.reduce(slots.begin, slots.end, ExportGradient<Topology>{slope, rows}, Sum{}));
  }
};

template <class Domain, class Backend>
class LaplacianSteps final : public WholeDomainSteps<EngineOf<Domain, Backend>> {
 public:
  using Engine = EngineOf<Domain, Backend>;
  using Geometry = decltype(DomainAccess::geometry(std::declval<Domain>()));
  using T = typename Domain::Scalar;
  static constexpr int N = Domain::dimension;

  LaplacianSteps(const Domain& domain, const Backend& backend)
      : geometry_(DomainAccess::geometry(domain)),
        constraints_(DomainAccess::constraints(domain, false)),
        space_(geometry_, {}, backend),
        inverse_(make_inverse()) {
    for (auto* vector : {&slope_, &direction_, &momentum_, &here_}) *vector = space_.new_vector();
    constraints_.outline = {};
    space_.start_at(constraints_, rows_of(domain.positions()), here_);
    // The mass makes a free domain definite, and is about as stiff as its lowest mode.
    const StiffnessModel<N, T> model{.floor = 1,
                                     .min_mass = 1 / (space_.rows * space_.extent * space_.extent)};
    if constexpr (Geometry::is_mesh) {
      inverse_.update({model, space_.freedom});
    } else {
      inverse_.update(model, space_.mobility().flags, 1, direction_, here_);
    }
  }

  /// Adam with one second moment for all: the mean squared strain of the step. `rate` is then the
  /// mean relative change of edge length per step, at any resolution.
  void update(Engine& engine, const AdamOptions& adam, double rate) override {
    using Topology = typename Engine::Topology;
    const Backend& backend = space_.backend();
    const Range slots = engine.layout().vertices();
    const State<Topology>& state = engine.state();
    engine.follow_gradient(slots, GradientExport<N, T>{slope_});
    const double mean = 1.0 / space_.rows;
    if constexpr (Geometry::is_mesh) {
      space_.combine(direction_, mean, slope_, 0, slope_);
      space_.change_on_host(direction_, [&](Field<T, N> values) { inverse_.apply(values); });
    } else {
      const double factor = inverse_.apply(slope_, direction_, here_);
      space_.combine(direction_, mean * factor, direction_, 0, direction_);
    }
    backend.for_each(slots.begin, slots.end,
                     CopyToRows<T, N>{state.vertex_of, state.position, here_});
    space_.project(here_, direction_);
    const double strain = std::abs(space_.dot(direction_, slope_)) / space_.rows;
    if (!(strain > 0 && std::isfinite(strain))) return;
    ++steps_;
    second_moment_ = adam.beta2 * second_moment_ + (1 - adam.beta2) * strain;
    space_.combine(momentum_, adam.beta1, momentum_, 1 - adam.beta1, direction_);
    double length = -rate * space_.scale / (1 - std::pow(adam.beta1, steps_)) /
                    std::sqrt(second_moment_ / (1 - std::pow(adam.beta2, steps_)));
    // A reset would leave a kink, so the step is shortened first, and the guard handles what
    // remains.
    space_.move(here_, momentum_, length, direction_);
    length *= std::max(space_.max_step_length(here_, direction_, tuning::laplacian_kept_volume),
                       tuning::min_laplacian_step);
    backend.for_each(slots.begin, slots.end,
                     SetOffsets<Topology>{state, momentum_, static_cast<T>(length)});
  }

 private:
  auto make_inverse() {
    if constexpr (Geometry::is_mesh) {
      return NewtonSystem<N, T>(geometry_, space_.backend().host());
    } else {
      return Multigrid<N, T, Backend>(geometry_, false, space_.arena);
    }
  }

  Geometry geometry_;
  Constraints<N, T> constraints_;
  Objective<Geometry, Backend> space_;  ///< with no energy; it has the vectors and the constraints
  std::conditional_t<Geometry::is_mesh, NewtonSystem<N, T>, Multigrid<N, T, Backend>> inverse_;
  Field<T, N> slope_;
  Field<T, N> direction_;
  Field<T, N> momentum_;
  Field<T, N> here_;
  double second_moment_ = 0;
  double steps_ = 0;
};

}  // namespace diffgrid::detail
