#pragma once

// From the gradient by positions to new parameters.

#include "diffgrid/detail/base/adam_step.hpp"
#include "diffgrid/detail/base/determinant.hpp"
#include "diffgrid/detail/colored_descent/activations.hpp"
#include "diffgrid/detail/colored_descent/barrier.hpp"
#include "diffgrid/detail/colored_descent/guard.hpp"
#include "diffgrid/detail/colored_descent/state.hpp"

namespace diffgrid::detail {

/// Calls visit(index, derivative) for each parameter of a vertex at `here` whose position has the
/// gradient `slope`, with lengths counted in State::length.
template <class Topology, class Vertex, class L, int N, class Visit>
DIFFGRID_HOST_DEVICE void chain_to_parameters(const State<Topology>& state, const Vertex& vertex,
                                              const Vec<L, N>& here, const Vec<L, N>& slope,
                                              Visit&& visit) {
  const L inverse_length(1 / state.length);
  if (state.kind == Parameters::weights) {
    // ∂x/∂θⱼ = sigmoid(θⱼ) (xⱼ - x) / Σ w
    for (int group = 0; group < state.groups; ++group) {
      const auto scaled_slope =
          state.in_group(slope, group) *
          (load<L>(state.inverse_totals, state.total_index(vertex.slot, group)) * inverse_length);
      const Index first = group * state.group_stride;
      vertex.for_each_neighbor(
          [&](Index at) { return exp(-load<L>(state.parameters, first + at)); },
          [](Index /*at*/, L power) { return L(1) / (L(1) + power); },
          [&](auto neighbor, Mask<L> exists, Index at, L sigmoid) {
            visit(first + at,
                  dot(scaled_slope, state.edge(vertex, here, neighbor, exists)) * sigmoid);
          });
    }
    return;
  }
  const auto by_offset = scaled(slope, vertex.step_lengths() * inverse_length);
  DIFFGRID_UNROLL
  for (int axis = 0; axis < N; ++axis) {
    const Index at = blocked_index(vertex.slot, N, axis);
    L derivative = by_offset[axis];
    if (state.kind == Parameters::bounded_offsets) {
      const L fraction = sigmoid(load<L>(state.parameters, at));
      derivative = derivative * fraction * (L(1) - fraction);
    }
    visit(at, derivative);
  }
}

/// Whose second moment scales a parameter's step.
enum class Normalizer { own, vertex, all_vertices };

template <class Topology, class L>
DIFFGRID_HOST_DEVICE void descend(const State<Topology>& state,
                                  const AdamStep<typename Topology::Scalar>& adam, Index at,
                                  const Moments<L>& moments) {
  const L moved = load<L>(state.parameters, at) + adam.change(moments);
  store(state.parameters, at,
        state.kind == Parameters::offsets ? moved : within_parameter_range(moved));
}

/// The gradient that a step follows: the energy's plus the barrier's.
template <class Topology>
struct StepGradient {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  State<Topology> state;
  T gain;  ///< brings the energy's gradient near 1
  T barrier_stiffness;
  T barrier_threshold;

  /// Reads State::gradient and clears it. `size` gets its 1-norm times `gain`. A gradient that is
  /// not finite counts as zero, makes `size` not finite, and leaves a 1 behind for CountIgnored.
  template <class Vertex, class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> take(const Vertex& vertex, const Vec<L, N>& here, L& size) const {
    auto slope = state.gradient.template get<L>(vertex.slot);
    const Mask<L> usable = is_finite(dot(slope, zero_vec<L, N>()));
    auto left = zero_vec<L, N>();
    left[0] = zero_unless(vertex.movable() && !usable, L(1));
    state.gradient.set(vertex.slot, left);
    slope = slope * L(gain);
    size = abs(slope[0]);
    for (int axis = 1; axis < N; ++axis) size = size + abs(slope[axis]);
    slope = zero_unless(usable, slope);
    if (barrier_stiffness > 0)
      slope =
          slope + barrier_gradient(state, vertex, here, barrier_threshold) * L(barrier_stiffness);
    slope = vertex.allowed(here, slope);
    return zero_unless(is_finite(dot(slope, zero_vec<L, N>())), slope);
  }
};

/// Folds the slope into Adam's moments and returns the size of the gradient. finish() then takes
/// the step, unless all vertices share one second moment.
template <class Topology>
struct Update {
  StepGradient<Topology> slope;
  AdamStep<typename Topology::Scalar> adam;
  Normalizer normalizer;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    const State<Topology>& state = slope.state;
    const typename Topology::template Vertex<L> vertex{state.topology, slot};
    const auto here = state.position.template get<L>(slot);
    L size(0);
    chain_to_parameters(state, vertex, here, slope.take(vertex, here, size),
                        [&](Index at, L by) { adam.observe(at, by); });
    return size;
  }

  template <class L>
  DIFFGRID_HOST_DEVICE void finish(Index slot, L /*lanes*/) const {
    const State<Topology>& state = slope.state;
    const typename Topology::template Vertex<L> vertex{state.topology, slot};
    if (normalizer == Normalizer::all_vertices) return;
    L shared(0);
    if (normalizer == Normalizer::vertex)
      state.template for_each_parameter<L>(
          vertex, [&](Index at) { shared = shared + load<L>(adam.second, at); });
    state.template for_each_parameter<L>(vertex, [&](Index at) {
      descend(state, adam, at,
              Moments<L>{load<L>(adam.first, at),
                         normalizer == Normalizer::own ? load<L>(adam.second, at) : shared});
    });
  }
};

/// The two passes that finish a step of Uniform Adam.
template <class Topology>
struct LargestSecondMoment {
  using T = typename Topology::Scalar;
  State<Topology> state;
  const T* second;

  DIFFGRID_HOST_DEVICE T operator()(Index slot) const {
    T result = 0;
    state.template for_each_parameter<T>({state.topology, slot},
                                         [&](Index at) { result = greater(result, second[at]); });
    return result;
  }
};

template <class Topology>
struct DescendUniformly {
  using T = typename Topology::Scalar;
  State<Topology> state;
  AdamStep<T> adam;
  T second_moment;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    state.template for_each_parameter<T>({state.topology, slot}, [&](Index at) {
      descend(state, adam, at, Moments<T>{adam.first[at], second_moment});
    });
  }
};

/// A step of Adam on the parameters of the slots that move. Returns the size of the gradient.
template <class T>
struct AdamDescent {
  AdamStep<T> adam;
  Normalizer normalizer;

  DIFFGRID_ANY_LOOPS
  template <class Loops, class Topology>
  DIFFGRID_HOST_DEVICE T operator()(Loops& loops, const StepGradient<Topology>& slope,
                                    Range moving) const {
    const auto size =
        loops.template reduce_batches<T>(moving, Update<Topology>{slope, adam, normalizer}, Sum{});
    if (normalizer == Normalizer::all_vertices) {
      const auto second =
          loops.reduce(moving.begin, moving.end,
                       LargestSecondMoment<Topology>{slope.state, adam.second}, Maximum{});
      loops.for_each(moving.begin, moving.end,
                     DescendUniformly<Topology>{slope.state, adam, static_cast<T>(second)});
    }
    return static_cast<T>(size);
  }
};

}  // namespace diffgrid::detail
