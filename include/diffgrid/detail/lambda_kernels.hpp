#pragma once

// Kernels that evaluate a user's lambda. A vertex gathers its own gradient, with only its own
// coordinates as variables, so there are no atomics and no storage per element.

#include <Eigen/Core>

#include "diffgrid/dual.hpp"
#include "diffgrid/kernels/state.hpp"

namespace diffgrid::detail {

/// Returns the energy of one vertex, and adds its gradient if asked.
template <class Topology, class Lambda, bool WithGradient>
struct VertexTerm {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  State<Topology> state;
  Lambda lambda;
  T weight;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE double operator()(Index slot) const {
    const int vertex = state.vertex_of[slot];
    if (vertex < 0) return 0;
    const auto here = state.position.template get<T>(slot);
    Eigen::Matrix<Dual<T, N>, N, 1> x;
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) x[axis] = Dual<T, N>::variable(here[axis], axis);
    const Dual<T, N> term = lambda(x, vertex);
    if constexpr (WithGradient) state.gradient.add(slot, term.derivatives * weight);
    return term.value;
  }
};

/// The energy of one simplex, with derivatives by the corner in slot `variable`.
template <class Topology, class Lambda, int Corners>
DIFFGRID_HOST_DEVICE auto element_term(const State<Topology>& state, const Lambda& lambda,
                                       Index element, const Vec<Index, Corners>& slots,
                                       Index variable) {
  using T = typename Topology::Scalar;
  constexpr int N = Topology::dimension;
  Eigen::Matrix<Dual<T, N>, N, Corners> x;
  DIFFGRID_UNROLL
  for (int k = 0; k < Corners; ++k) {
    const auto corner = state.position.template get<T>(slots[k]);
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis)
      x(axis, k) = Dual<T, N>::variable(corner[axis], slots[k] == variable ? axis : -1);
  }
  return Dual<T, N>(lambda(x, static_cast<int>(element)));
}

template <class Topology, class Lambda>
struct CellTerms {
  State<Topology> state;
  Lambda lambda;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE double operator()(Index cell) const {
    double sum = 0;
    state.topology.for_each_element(cell, [&](Index element, const auto& slots) {
      sum += element_term(state, lambda, element, slots, -1).value;
    });
    return sum;
  }
};

template <class Topology, class Lambda>
struct GatherElementGradient {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  State<Topology> state;
  Lambda lambda;
  T weight;

  DIFFGRID_HOST_DEVICE static Index single(Index place) { return place; }
  DIFFGRID_HOST_DEVICE static Index single(Gather place) { return *place.indices; }

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    const typename Topology::template Vertex<T> vertex{state.topology, slot};
    if (!vertex.movable()) return;
    auto sum = zero_vec<T, N>();
    for (int j = 0; j < vertex.cell_count(); ++j) {
      state.topology.for_each_element(
          single(vertex.cell(j)), [&](Index element, const auto& slots) {
            bool holds_vertex = false;
            DIFFGRID_UNROLL
            for (int k = 0; k <= N; ++k) holds_vertex = holds_vertex || slots[k] == slot;
            if (holds_vertex)
              sum = sum + element_term(state, lambda, element, slots, slot).derivatives;
          });
    }
    state.gradient.add(slot, sum * weight);
  }
};

}  // namespace diffgrid::detail
