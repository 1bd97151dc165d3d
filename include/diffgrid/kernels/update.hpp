#pragma once

// From the gradient by positions to new parameters.

#include "diffgrid/kernels/activations.hpp"
#include "diffgrid/kernels/adam.hpp"
#include "diffgrid/kernels/barrier.hpp"
#include "diffgrid/kernels/guard.hpp"
#include "diffgrid/kernels/orientation.hpp"
#include "diffgrid/kernels/state.hpp"

namespace diffgrid::detail {

/// The gradient of Σ B(volume / (threshold × rest volume)) by a vertex, times State::length.
template <class Topology, class Vertex, class L, int N>
DIFFGRID_HOST_DEVICE Vec<L, N> barrier_gradient(const State<Topology>& state, const Vertex& vertex,
                                                const Vec<L, N>& here,
                                                typename Topology::Scalar threshold) {
  auto sum = zero_vec<L, N>();
  const L reach(barrier_reach * threshold);
  if (!any(smallest_volume_around<L>(state, vertex) < reach)) return sum;
  const L inverse_threshold(1 / threshold);
  for (int j = 0; j < vertex.cell_count(); ++j) {
    const Mask<L> near = load<L>(state.cell_volume, vertex.cell(j)) < reach;
    if (!any(near)) continue;
    vertex.for_each_simplex(j, [&](const auto& others, L inverse_rest) {
      // With the face opposite the vertex in the first rows, the cofactors are its normal.
      const auto origin = state.position.template get<L>(others[N - 1]);
      const auto rows = make_vec<N>([&](int k) {
        return scaled(
            k == N - 1 ? origin - here : state.position.template get<L>(others[k]) - origin,
            state.unit);
      });
      const auto normal = last_row_cofactors(rows) * (inverse_rest * inverse_threshold);
      const L s = select(near, dot(normal, rows[N - 1]), L(barrier_reach));
      if (any(s < L(barrier_reach)))
        sum = select(s < L(barrier_reach), sum - normal * barrier_slope(s), sum);
    });
  }
  return make_vec<N>([&](int axis) { return sum[axis] * L(state.unit[axis] * state.length); });
}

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
      const auto pull = state.in_group(slope, group) *
                        load<L>(state.inverse_totals, state.total_index(vertex.slot, group));
      vertex.for_each_neighbor([&](auto neighbor, Mask<L> exists, Index at) {
        at += group * state.group_stride;
        const L along = dot(pull, state.edge(vertex, here, neighbor, exists) * inverse_length);
        visit(at, along * sigmoid(load<L>(state.parameters, at)));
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
      const L share = sigmoid(load<L>(state.parameters, at));
      derivative = derivative * share * (L(1) - share);
    }
    visit(at, derivative);
  }
}

/// Whose second moment scales a parameter's step.
enum class Normalizer { own, vertex, everyone };

template <class Topology, class L>
DIFFGRID_HOST_DEVICE void descend(const State<Topology>& state,
                                  const AdamStep<typename Topology::Scalar>& adam, Index at,
                                  L second_moment) {
  const L moved = load<L>(state.parameters, at) + adam.change(at, second_moment);
  store(state.parameters, at,
        state.kind == Parameters::offsets ? moved : within_parameter_range(moved));
}

/// What a step follows: the energy's gradient and the barrier's.
template <class Topology>
struct Slope {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  State<Topology> state;
  T gain;  ///< brings the energy's gradient near 1
  T barrier_stiffness;
  T barrier_threshold;

  /// Consumes State::gradient, whose size times the gain goes to `size`. Where it is not finite,
  /// `size` is not either, and the vertex is marked in State::motion.
  template <class Vertex, class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> take(const Vertex& vertex, const Vec<L, N>& here, L& size) const {
    auto slope = state.gradient.template get<L>(vertex.slot);
    state.gradient.set(vertex.slot, zero_vec<L, N>());
    const Mask<L> usable = is_finite(dot(slope, zero_vec<L, N>()));
    store(state.motion, vertex.slot,
          select(vertex.movable() && !usable, L(Motion::ignored), L(Motion::settled)));
    slope = slope * L(gain);
    size = abs(slope[0]);
    for (int axis = 1; axis < N; ++axis) size = size + abs(slope[axis]);
    slope = select(usable, slope, zero_vec<L, N>());
    if (barrier_stiffness > 0)
      slope =
          slope + barrier_gradient(state, vertex, here, barrier_threshold) * L(barrier_stiffness);
    return vertex.allowed(here, slope);
  }
};

/// Takes Adam's step along the slope; with Normalizer::everyone it stops after the moments. Returns
/// the size of the gradient.
template <class Topology>
struct Update {
  Slope<Topology> slope;
  AdamStep<typename Topology::Scalar> adam;
  Normalizer normalizer;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    const State<Topology>& state = slope.state;
    const typename Topology::template Vertex<L> vertex{state.topology, slot};
    const auto here = state.position.template get<L>(slot);
    L size(0);
    L shared(0);
    chain_to_parameters(state, vertex, here, slope.take(vertex, here, size),
                        [&](Index at, L by) { shared = shared + adam.observe(at, by); });
    if (normalizer != Normalizer::everyone) {
      state.template for_each_parameter<L>(vertex, [&](Index at) {
        descend(state, adam, at, normalizer == Normalizer::own ? load<L>(adam.second, at) : shared);
      });
    }
    return size;
  }
};

template <class T>
struct CountIgnored {
  const T* motion;

  DIFFGRID_HOST_DEVICE double operator()(Index slot) const {
    return motion[slot] == Motion::ignored ? 1 : 0;
  }
};

/// The two passes that finish a step of Uniform Adam.
template <class Topology>
struct LargestSecondMoment {
  using T = typename Topology::Scalar;
  State<Topology> state;
  const T* second;

  DIFFGRID_HOST_DEVICE double operator()(Index slot) const {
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
    state.template for_each_parameter<T>(
        {state.topology, slot}, [&](Index at) { descend(state, adam, at, second_moment); });
  }
};

/// The size of a vertex's gradient, or whether it has one; zero where it is not finite.
template <class Topology>
struct GradientSize {
  using T = typename Topology::Scalar;
  State<Topology> state;
  bool only_count;

  DIFFGRID_HOST_DEVICE double operator()(Index slot) const {
    const auto slope = state.gradient.template get<T>(slot);
    double size = 0;
    for (int axis = 0; axis < Topology::dimension; ++axis) size += abs(double{slope[axis]});
    if (!is_finite(size) || size == 0) return 0;
    return only_count ? 1 : size;
  }
};

}  // namespace diffgrid::detail
