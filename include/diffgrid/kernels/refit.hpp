#pragma once

// The inverse of placement: parameters that leave a vertex where it is.

#include "diffgrid/kernels/activations.hpp"
#include "diffgrid/kernels/state.hpp"

namespace diffgrid::detail {

/// Solves a symmetric positive semi-definite system whose right side is in its range.
template <class L, int N>
DIFFGRID_HOST_DEVICE Vec<L, N> solve_semidefinite(Vec<Vec<L, N>, N> matrix, Vec<L, N> right) {
  using T = typename Lanes<L>::Scalar;
  const auto floor = make_vec<N>([&](int i) {
    return matrix[i][i] * L(4 * epsilon<T>) + L(epsilon<T> * epsilon<T> * T(1e-9));
  });
  DIFFGRID_UNROLL
  for (int pivot = 0; pivot < N; ++pivot) {
    const L inverse = L(1) / greater(matrix[pivot][pivot], floor[pivot]);
    matrix[pivot] = matrix[pivot] * inverse;
    right[pivot] = right[pivot] * inverse;
    DIFFGRID_UNROLL
    for (int row = 0; row < N; ++row) {
      if (row == pivot) continue;
      right[row] = right[row] - matrix[row][pivot] * right[pivot];
      matrix[row] = matrix[row] - matrix[pivot] * L(matrix[row][pivot]);
    }
  }
  return right;
}

/// Gives the chosen lanes the most even weights that balance their edges uⱼ: wⱼ = exp(λ·uⱼ),
/// where λ minimises the convex Σ wⱼ, whose gradient is Σ wⱼ uⱼ. Positive simplices put a vertex
/// inside the hull of its neighbours, so the minimum exists, in any dimension and on a boundary.
template <class Topology, class Vertex, class L, int N>
DIFFGRID_HOST_DEVICE void refit_weights(const State<Topology>& state, const Vertex& vertex,
                                        const Vec<L, N>& here, int group, Mask<L> chosen) {
  using T = typename Topology::Scalar;
  const auto arm = [&](auto neighbor, Mask<L> exists) {
    const auto free = vertex.allowed(here, state.edge(vertex, here, neighbor, exists && chosen));
    // A curve couples the axes, so there every group balances the whole tangent.
    return scaled(select(vertex.on_curve(), free, state.in_group(free, group)), state.unit);
  };
  auto tilt = zero_vec<L, N>();
  L mean_weight(1);
  Mask<L> unsettled = chosen;
  for (int newton_step = 0; newton_step < 64 && any(unsettled); ++newton_step) {
    auto imbalance = zero_vec<L, N>();
    auto hessian = make_vec<N>([](int) { return zero_vec<L, N>(); });
    L total(0);
    L count(0);
    vertex.loop_over_neighbors([&](auto neighbor, Mask<L> exists, Index) {
      const auto u = arm(neighbor, exists);
      const L weight = select(exists, exp(dot(tilt, u)), L(0));
      const auto pull = u * weight;
      imbalance = imbalance + pull;
      hessian = make_vec<N>([&](int axis) { return hessian[axis] + pull * u[axis]; });
      total = total + weight;
      count = count + select(exists, L(1), L(0));
    });
    const auto change = solve_semidefinite(hessian, imbalance);
    L reach(0);
    vertex.loop_over_neighbors([&](auto neighbor, Mask<L> exists, Index) {
      reach = greater(reach, abs(dot(change, arm(neighbor, exists))));
    });
    unsettled = unsettled && reach < L(largest<T>) && L(0) < total;
    tilt = select(unsettled, tilt - change * (L(2) / greater(reach, L(2))), tilt);
    mean_weight = select(unsettled, total / count, mean_weight);
    unsettled = unsettled && L(epsilon<T>) < reach * reach;
  }
  // The paper starts every parameter at 1.
  const L scale = L(T(1.3132616875182228)) / mean_weight;
  L total(0);
  vertex.loop_over_neighbors([&](auto neighbor, Mask<L> exists, Index at) {
    const L weight = scale * exp(dot(tilt, arm(neighbor, exists)));
    const L fitted = within_parameter_range(inverse_softplus(weight));
    at += group * state.group_stride;
    store(state.parameters, at, select(chosen, fitted, load<L>(state.parameters, at)));
    total = total + select(exists, weight, L(0));
  });
  const Index at = state.total_index(vertex.slot, group);
  store(state.inverse_totals, at,
        select(chosen && L(0) < total, L(1) / total, load<L>(state.inverse_totals, at)));
}

template <class Topology, class Vertex, class L, int N>
DIFFGRID_HOST_DEVICE void refit_bounded_offset(const State<Topology>& state, const Vertex& vertex,
                                               const Vec<L, N>& here, Mask<L> chosen) {
  using T = typename Topology::Scalar;
  const auto offset = here - state.anchor.template get<L>(vertex.slot);
  const auto lengths = vertex.step_lengths();
  DIFFGRID_UNROLL
  for (int axis = 0; axis < N; ++axis) {
    const L share = clamped(offset[axis] / lengths[axis] + L(T(0.5)), L(T(1e-6)), L(1 - T(1e-6)));
    const Index at = blocked_index(vertex.slot, N, axis);
    store(state.parameters, at,
          select(chosen, log(share / (L(1) - share)), load<L>(state.parameters, at)));
  }
}

/// Refits every vertex, or else only those that the guard has put back, whose momentum it clears.
template <class Topology>
struct Refit {
  State<Topology> state;
  typename Topology::Scalar* momentum = nullptr;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index slot, L /*lanes*/) const {
    const typename Topology::template Vertex<L> vertex{state.topology, slot};
    Mask<L> chosen = L(0) < L(1);
    if (momentum != nullptr) {
      chosen = vertex.movable() && load<L>(state.motion, slot) < L(Motion::moved);
      if (!any(chosen)) return;
      state.template for_each_parameter<L>(vertex, [&](Index at) {
        store(momentum, at, select(chosen, L(0), load<L>(momentum, at)));
      });
    }
    const auto here = state.position.template get<L>(slot);
    if (state.kind == Parameters::bounded_offsets)
      refit_bounded_offset(state, vertex, here, chosen && vertex.movable());
    if (state.kind != Parameters::weights) return;
    for (int group = 0; group < state.groups; ++group)
      refit_weights(state, vertex, here, group, chosen);
  }
};

}  // namespace diffgrid::detail
