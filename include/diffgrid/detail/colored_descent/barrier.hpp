#pragma once

// The barrier B(s) = -(s - 1)² ln s [s < 1] + (2 - s) [s < 2], with s = volume / (threshold × rest
// volume): the IPC energy and the paper's linear push.

#include "diffgrid/detail/colored_descent/guard.hpp"

namespace diffgrid::detail {

struct LinearPush {
  static constexpr int support = 2;  ///< the s below which it acts

  template <class L>
  DIFFGRID_HOST_DEVICE static L slope(L /*s*/) {
    return L(-1);
  }
};

struct IpcBarrier {
  static constexpr int support = 1;

  /// A simplex at or past zero gets the slope at a tiny positive s.
  template <class L>
  DIFFGRID_HOST_DEVICE static L slope(L s) {
    const L inside = clamped(s, L(typename Lanes<L>::Scalar(1e-6)), L(1));
    const L gap = L(1) - inside;
    return gap * (L(2) * log(inside) - gap / inside);
  }
};

/// Adds the gradient of one part of the barrier in a vertex's cell `j`, by scaled coordinates.
template <class Part, class Topology, class Vertex, class L, int N>
DIFFGRID_HOST_DEVICE void add_barrier_of_cell(const State<Topology>& state, const Vertex& vertex,
                                              int j, const Vec<L, N>& here, Mask<L> is_active,
                                              L inverse_threshold, Vec<L, N>& sum) {
  vertex.for_each_simplex(j, [&](const auto& others, L inverse_rest) {
    // With the face opposite the vertex in the first rows, the cofactors are its normal.
    const auto edge_to = [&](int k) {
      return scaled(state.position.template get<L>(others[k]) - here, state.unit);
    };
    const auto rows =
        make_vec<N>([&](int k) { return k == N - 1 ? edge_to(k) : edge_to(k) - edge_to(N - 1); });
    const auto normal = last_row_cofactors(rows);
    const L scale = inverse_rest * inverse_threshold;
    const L s = dot(normal, rows[N - 1]) * scale;
    sum = sum - normal * zero_unless(is_active && s < L(Part::support), scale * Part::slope(s));
  });
}

/// The gradient of Σ B by a vertex, times State::length.
template <class Topology, class Vertex, class L, int N>
DIFFGRID_HOST_DEVICE Vec<L, N> barrier_gradient(const State<Topology>& state, const Vertex& vertex,
                                                const Vec<L, N>& here,
                                                typename Topology::Scalar threshold) {
  auto sum = zero_vec<L, N>();
  const L smallest = smallest_volume_around<L>(state, vertex);
  if (!any(smallest < L(LinearPush::support * threshold))) return sum;
  const L inverse_threshold(1 / threshold);
  const auto add = [&](auto part, bool skips_inactive, int j) {
    using Part = decltype(part);
    const Mask<L> is_active =
        load<L>(state.cell_volume, vertex.cell(j)) < L(Part::support * threshold);
    if (!skips_inactive || any(is_active))
      add_barrier_of_cell<Part>(state, vertex, j, here, is_active, inverse_threshold, sum);
  };
  if constexpr (N == 2 && Topology::corner_count == 4) {
    // A square costs less than the branch that would skip it.
    DIFFGRID_UNROLL
    for (int j = 0; j < 4; ++j) add(LinearPush{}, false, j);
  } else {
    for (int j = 0; j < vertex.cell_count(); ++j) add(LinearPush{}, true, j);
  }
  if (any(smallest < L(IpcBarrier::support * threshold))) {
    const int count = vertex.cell_count();
    DIFFGRID_NO_UNROLL
    for (int j = 0; j < count; ++j) add(IpcBarrier{}, true, j);
  }
  return make_vec<N>([&](int axis) { return sum[axis] * L(state.unit[axis] * state.length); });
}

}  // namespace diffgrid::detail
