#pragma once

// The inverse of placement: parameters that leave a vertex where it is.

#include "diffgrid/detail/base/matrix.hpp"
#include "diffgrid/detail/colored_descent/activations.hpp"
#include "diffgrid/detail/colored_descent/state.hpp"

namespace diffgrid::detail {

/// Gives the chosen lanes the maximum-entropy weights that balance their edges uⱼ: wⱼ = exp(λ·uⱼ),
/// where λ minimises the convex Σ wⱼ, whose gradient is Σ wⱼ uⱼ. Positive simplices put a vertex
/// inside the hull of its neighbours, so the minimum exists, in any dimension and on a boundary.
template <class Topology, class Vertex, class L, int N>
DIFFGRID_HOST_DEVICE void refit_weights(const State<Topology>& state, const Vertex& vertex,
                                        const Vec<L, N>& here, int group, Mask<L> chosen) {
  using T = typename Topology::Scalar;
  const auto edge_to = [&](auto neighbor, Mask<L> exists) {
    const auto free = vertex.allowed(here, state.edge(vertex, here, neighbor, exists && chosen));
    // A curve couples the axes, so there every group balances the whole tangent.
    return scaled(select(vertex.is_sliding(), free, state.in_group(free, group)), state.unit);
  };
  auto lambda = zero_vec<L, N>();
  L mean_weight(1);
  Mask<L> is_active = chosen;
  for (int newton_step = 0; newton_step < tuning::max_refit_steps && any(is_active);
       ++newton_step) {
    auto gradient = zero_vec<L, N>();
    auto hessian = make_vec<N>([](int) { return zero_vec<L, N>(); });
    L total(0);
    L count(0);
    vertex.loop_over_neighbors([&](auto neighbor, Mask<L> exists, Index) {
      const auto u = edge_to(neighbor, exists);
      const L weight = select(exists, exp(dot(lambda, u)), L(0));
      const auto weighted = u * weight;
      gradient = gradient + weighted;
      hessian = make_vec<N>([&](int axis) { return hessian[axis] + weighted * u[axis]; });
      total = total + weight;
      count = count + select(exists, L(1), L(0));
    });
    const auto change = solve_semidefinite(hessian, gradient);
    L log_change(0);
    vertex.loop_over_neighbors([&](auto neighbor, Mask<L> exists, Index) {
      log_change = greater(log_change, abs(dot(change, edge_to(neighbor, exists))));
    });
    is_active = is_active && log_change < L(largest<T>) && L(0) < total;
    lambda = select(is_active,
                    lambda - change * (L(tuning::max_refit_change) /
                                       greater(log_change, L(tuning::max_refit_change))),
                    lambda);
    mean_weight = select(is_active, total / count, mean_weight);
    is_active = is_active && L(epsilon<T>) < log_change * log_change;
  }
  // This is softplus(1), since the paper starts every parameter at 1.
  const L scale = L(T(1.3132616875182228)) / mean_weight;
  L total(0);
  vertex.loop_over_neighbors([&](auto neighbor, Mask<L> exists, Index at) {
    const L weight = scale * exp(dot(lambda, edge_to(neighbor, exists)));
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
    const L fraction =
        clamped(offset[axis] / lengths[axis] + L(T(0.5)), L(T(1e-6)), L(1 - T(1e-6)));
    const Index at = blocked_index(vertex.slot, N, axis);
    store(state.parameters, at,
          select(chosen, log(fraction / (L(1) - fraction)), load<L>(state.parameters, at)));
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
