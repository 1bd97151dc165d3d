#pragma once

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::detail {

/// What a vertex stores in place of its position.
enum class Parameters { weights, offsets, bounded_offsets };

/// Values of State::motion.
struct Motion {
  static constexpr int moved = 1;
  static constexpr int just_reset = -1;
  static constexpr int settled = 0;
};

/// Pointers to everything a step reads and writes, in the back end's memory. Per-vertex arrays
/// are indexed by slot: vertices sorted by colour, with padding.
template <class Topology>
struct State {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  template <class L>
  using Vertex = typename Topology::template Vertex<L>;
  template <class L>
  using Cell = typename Topology::template Cell<L>;

  Topology topology;
  const int* vertex_of = nullptr;  ///< the user's index of each slot; -1 for padding
  Vec<T, N> unit{};  ///< powers of two that bring edges near 1, so that volumes stay in range
  T length = 1;      ///< a typical edge

  Field<T, N> position;
  Field<T, N> previous;  ///< the last valid position of a vertex that has moved
  Field<T, N> gradient;
  T* motion = nullptr;
  /// Per cell, its smallest volume over rest volume; at most 0 unless all are proven positive.
  T* cell_volume = nullptr;

  Parameters kind = Parameters::weights;
  T* parameters = nullptr;
  int groups = 1;  ///< sets of weights: one for the vertex, or one per axis
  Index group_stride = 0;
  T* inverse_totals = nullptr;  ///< per group and slot, 1 / the sum of the softplus weights
  Field<T, N> anchor;           ///< the centre of a bounded offset

  DIFFGRID_HOST_DEVICE Index total_index(Index slot, int group) const {
    return group * position.stride + slot;
  }

  /// The axes of `value` that a group of weights governs.
  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> in_group(const Vec<L, N>& value, int group) const {
    return make_vec<N>([&](int axis) { return groups == 1 || axis == group ? value[axis] : L(0); });
  }

  /// From a vertex at `here` to a neighbour, or zero where there is none. A vertex on a curve sees
  /// only the part along it, so that its convex sum stays on the tangent.
  template <class L, class Place>
  DIFFGRID_HOST_DEVICE Vec<L, N> edge(const Vertex<L>& vertex, const Vec<L, N>& here,
                                      Place neighbor, Mask<L> exists) const {
    return zero_unless(exists, vertex.tangential(here, position.template get<L>(neighbor) - here));
  }

  /// Calls visit(index) for each parameter of a vertex.
  template <class L, class Visit>
  DIFFGRID_HOST_DEVICE void for_each_parameter(const Vertex<L>& vertex, Visit&& visit) const {
    const Index first_offset = blocked_index(vertex.slot, N, 0);
    const Range own = kind == Parameters::weights
                          ? vertex.weights()
                          : Range{first_offset, first_offset + N * block_size};
    for (int group = 0; group < groups; ++group)
      for (Index at = own.begin; at < own.end; at += block_size) visit(group * group_stride + at);
  }
};

}  // namespace diffgrid::detail
