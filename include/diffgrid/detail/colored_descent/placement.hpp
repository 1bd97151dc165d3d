#pragma once

#include "diffgrid/detail/colored_descent/activations.hpp"
#include "diffgrid/detail/colored_descent/state.hpp"

namespace diffgrid::detail {

/// Moves each vertex to where its parameters put it, and remembers where it was.
template <class Topology>
struct Place {
  static constexpr int N = Topology::dimension;
  State<Topology> state;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index slot, L /*lanes*/) const {
    const typename Topology::template Vertex<L> vertex{state.topology, slot};
    const auto here = state.position.template get<L>(slot);
    const auto step =
        state.kind == Parameters::weights ? to_convex_sum(vertex, here) : to_offset(vertex, here);
    state.previous.set(slot, here);
    state.position.set(slot, vertex.moved(here, step));
    store(state.motion, slot, zero_unless(vertex.movable(), L(Motion::moved)));
  }

  /// Σ wⱼ (xⱼ - x) / Σ wⱼ with wⱼ = softplus(θⱼ). Summing edges, not positions, keeps the
  /// precision of a small cell far from the origin.
  template <class Vertex, class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> to_convex_sum(const Vertex& vertex, const Vec<L, N>& here) const {
    auto step = zero_vec<L, N>();
    for (int group = 0; group < state.groups; ++group) {
      auto sum = zero_vec<L, N>();
      L total(0);
      const auto parameter = [&](Index at) {
        return load<L>(state.parameters, group * state.group_stride + at);
      };
      vertex.for_each_neighbor([&](Index at) { return exp(-abs(parameter(at))); },
                               [&](Index at, L decay) { return softplus(parameter(at), decay); },
                               [&](auto neighbor, Mask<L> exists, Index /*at*/, L weight) {
                                 sum = sum + state.edge(vertex, here, neighbor, exists) * weight;
                                 total = total + zero_unless(exists, weight);
                               });
      const L inverse_total = zero_unless(L(0) < total, L(1) / total);
      store(state.inverse_totals, state.total_index(vertex.slot, group), inverse_total);
      step = step + state.in_group(sum * inverse_total, group);
    }
    return step;
  }

  /// A plain offset is applied once and then cleared. A bounded one spans half a step length each
  /// way.
  template <class Vertex, class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> to_offset(const Vertex& vertex, const Vec<L, N>& here) const {
    const bool bounded = state.kind == Parameters::bounded_offsets;
    const auto offset = make_vec<N>([&](int axis) {
      const Index at = blocked_index(vertex.slot, N, axis);
      const L parameter = load<L>(state.parameters, at);
      if (bounded) return centered_sigmoid(parameter);
      store(state.parameters, at, L(0));
      return parameter;
    });
    const auto step = scaled(offset, vertex.step_lengths());
    return bounded ? state.anchor.template get<L>(vertex.slot) - here + step : step;
  }
};

/// On a SlidingBoundary, vertices move along their tangents. This then either retracts them, or,
/// once the guard has decided where they stay, finds their new tangents.
template <class Topology>
struct SlideOnBoundary {
  using T = typename Topology::Scalar;
  State<Topology> state;
  bool retracts;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    const Topology& mesh = state.topology;
    const int patch = mesh.patch_of[slot];
    if (patch < 0) return;
    const auto here = state.position.template get<T>(slot);
    if (!retracts) return mesh.directions.set(slot, mesh.boundary.nearest(patch, here).direction);
    const auto start = state.previous.template get<T>(slot);
    state.position.set(slot, mesh.boundary.retracted(patch, start, here - start));
  }
};

/// Does nothing unless a mesh's boundary slides.
DIFFGRID_ANY_LOOPS
template <class Loops, class Topology>
DIFFGRID_HOST_DEVICE void slide_on_boundary(Loops& loops, const State<Topology>& state, Range slots,
                                            bool retracts) {
  if constexpr (requires { state.topology.patch_of; })
    if (state.topology.patch_of != nullptr)
      loops.for_each(slots.begin, slots.end, SlideOnBoundary<Topology>{state, retracts});
}

}  // namespace diffgrid::detail
