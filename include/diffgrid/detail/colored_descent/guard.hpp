#pragma once

// Finding inverted cells and undoing the moves that caused them. Cells only read positions and
// vertices only read cells, so a round does not depend on the order of its threads.

#include <utility>

#include "diffgrid/detail/base/determinant.hpp"
#include "diffgrid/detail/colored_descent/state.hpp"

namespace diffgrid::detail {

/// Fills State::cell_volume and returns it.
template <class Topology>
struct MeasureCells {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  static constexpr int corner_count = Topology::corner_count;
  State<Topology> state;
  bool only_after_reset = false;  ///< skip cells whose corners the last round left alone

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    const typename Topology::template Cell<L> cell{state.topology, slot};
    if (only_after_reset) {
      L motion(Motion::settled);
      DIFFGRID_UNROLL
      for (int k = 0; k < corner_count; ++k)
        motion = lesser(motion, load<L>(state.motion, cell.corner(k)));
      if (!any(motion < L(Motion::settled))) return load<L>(state.cell_volume, slot);
    }
    const auto corners = make_vec<corner_count>(
        [&](int k) { return scaled(state.position.template get<L>(cell.corner(k)), state.unit); });
    const L error_bound = determinant_error_bound(corners);
    Mask<L> proven = L(0) < L(1);
    L smallest(largest<T>);
    for_each_constant(
        std::make_integer_sequence<int, Topology::simplex_count>{}, [&](auto constant) {
          constexpr int simplex = decltype(constant)::value;
          const L volume = volume_of<simplex>(corners, std::make_integer_sequence<int, N>{});
          proven = proven && error_bound < volume;
          smallest =
              lesser(smallest, volume * L(T(1) / Topology::template simplex_volume<simplex>));
        });
    smallest = smallest * cell.inverse_rest();
    const L measured = select(proven || smallest < L(0), smallest, L(0));
    const L result = select(cell.exists(), measured, L(largest<T>));
    store(state.cell_volume, slot, result);
    return result;
  }

  template <int Simplex, class L, int... K>
  DIFFGRID_HOST_DEVICE static L volume_of(const Vec<Vec<L, N>, corner_count>& corners,
                                          std::integer_sequence<int, K...> /*edges*/) {
    const auto& origin = corners[Topology::template simplex_corner<Simplex, 0>];
    return determinant(Vec<Vec<L, N>, N>{
        {(corners[Topology::template simplex_corner<Simplex, K + 1>] - origin)...}});
  }
};

/// The smallest State::cell_volume around a vertex.
template <class L, class Topology, class Vertex>
DIFFGRID_HOST_DEVICE L smallest_volume_around(const State<Topology>& state, const Vertex& vertex) {
  L smallest(largest<typename Topology::Scalar>);
  const int count = vertex.cell_count();
  DIFFGRID_UNROLL
  for (int j = 0; j < count; ++j)
    smallest = lesser(smallest, load<L>(state.cell_volume, vertex.cell(j)));
  return smallest;
}

/// Puts back each moved vertex of a cell that is not proven positive. Returns 1 for each.
template <class Topology>
struct ResetVertices {
  State<Topology> state;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    const typename Topology::template Vertex<L> vertex{state.topology, slot};
    const L motion = greater(load<L>(state.motion, slot), L(Motion::settled));
    const Mask<L> hit = L(0) < motion && smallest_volume_around<L>(state, vertex) <= L(0);
    store(state.motion, slot, select(hit, L(Motion::just_reset), motion));
    if (!any(hit)) return L(0);
    state.position.set(slot, select(hit, state.previous.template get<L>(slot),
                                    state.position.template get<L>(slot)));
    return select(hit, L(1), L(0));
  }
};

/// Shortens every move by the same factor.
template <class Topology>
struct Backtrack {
  State<Topology> state;
  typename Topology::Scalar factor;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index slot, L /*lanes*/) const {
    const typename Topology::template Vertex<L> vertex{state.topology, slot};
    const auto start = state.previous.template get<L>(slot);
    const auto step = state.position.template get<L>(slot) - start;
    state.position.set(slot, vertex.moved(start, step * L(factor)));
  }
};

}  // namespace diffgrid::detail
