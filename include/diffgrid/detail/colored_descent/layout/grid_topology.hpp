#pragma once

// How kernels find the neighbours and cells of a vertex in a grid.
//
// The lattice is padded until every stride is odd. The parity of a vertex's linear index, its
// "site", is then its colour, and each neighbour lies a fixed number of slots away in the other
// colour's array: the whole grid is one flat stencil with no index tables. A cell is filed under
// its lowest corner. Reads that fall off the lattice land in padding or wrap, and are masked.

#include "diffgrid/detail/base/vec.hpp"
#include "diffgrid/detail/geometry/cell_simplices.hpp"

namespace diffgrid::detail {

/// Bits 2k and 2k + 1 say that a vertex has a lower and an upper neighbour along axis k.
template <int N>
struct GridFlags {
  static constexpr int movable = 2 * N;
  static constexpr int has_cell = 2 * N + 1;
  static constexpr int moves_along = 2 * N + 2;  ///< and the next N - 1, for the other axes
};

/// A simplex seen from one of its vertices.
template <int N, class T>
struct StarSimplex {
  Vec<int, N> others;  ///< sites of the other corners, relative to the vertex
  T inverse_rest;      ///< 1 / det(others - vertex) at rest, with its sign
};

template <int N, class T>
struct GridTopology {
  using Scalar = T;
  static constexpr int dimension = N;
  static constexpr int corner_count = 1 << N;
  static constexpr int simplex_count = simplices_per_cell<N>;
  template <int Simplex, int K>
  static constexpr int simplex_corner = cell_simplex_corner<N, Simplex, K>;
  template <int Simplex>
  static constexpr int simplex_volume = cell_simplex_volume<N, Simplex>;

  Index margin = 0;       ///< slots before the first vertex
  Index color_slots = 0;  ///< from the start of one colour to the start of the next
  Vec<int, N> strides{};
  Vec<T, N> spacing{};
  T inverse_cell_rest = 0;
  const T* flags = nullptr;
  const StarSimplex<N, T>* star = nullptr;
  const int* star_begin = nullptr;  ///< per cell corner, where its simplices start in `star`

  DIFFGRID_HOST_DEVICE Index slot_of(Index site) const {
    return margin + (site & 1) * color_slots + (site >> 1);
  }

  /// The slots around one, by how many sites away they are.
  struct Around {
    Index same;   ///< the slot itself
    Index other;  ///< that of the next site

    DIFFGRID_HOST_DEVICE Index at(int sites, bool is_odd) const {
      return (is_odd ? other : same) + (sites >> 1);
    }
  };

  DIFFGRID_HOST_DEVICE Around around(Index slot) const {
    return {slot, slot + (slot - margin < color_slots ? color_slots : 1 - color_slots)};
  }

  DIFFGRID_HOST_DEVICE static constexpr bool is_odd_corner(int corner) {
    int parity = 0;
    for (int axis = 0; axis < N; ++axis) parity ^= corner >> axis & 1;
    return parity != 0;
  }

  DIFFGRID_HOST_DEVICE int corner_site(int corner) const {
    int site = 0;
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) site += (corner >> axis & 1) * strides[axis];
    return site;
  }

  template <class L>
  struct Vertex {
    const GridTopology& grid;
    Index slot;
    Around around = grid.around(slot);
    L flags = load<L>(grid.flags, slot);

    DIFFGRID_HOST_DEVICE Mask<L> movable() const { return has_flag(flags, GridFlags<N>::movable); }
    DIFFGRID_HOST_DEVICE Mask<L> is_sliding() const { return L(1) < L(0); }
    DIFFGRID_HOST_DEVICE Vec<L, N> step_lengths() const {
      return make_vec<N>([&](int axis) { return L(grid.spacing[axis]); });
    }

    /// Where the weights of the vertex's edges lie, a block apart.
    DIFFGRID_HOST_DEVICE Range weights() const {
      return {blocked_index(slot, 2 * N, 0), blocked_index(slot, 2 * N, 2 * N)};
    }

    /// Calls visit(place of the neighbour, whether it exists, index of the edge's weight).
    template <class Visit>
    DIFFGRID_HOST_DEVICE void for_each_neighbor(Visit&& visit) const {
      DIFFGRID_UNROLL
      for (int k = 0; k < 2 * N; ++k) visit_neighbor(k, visit);
    }

    /// The same with one more argument, second(index, first(index)). Each stage runs for all
    /// neighbours in turn, so that the processor overlaps their long chains of instructions.
    template <class First, class Second, class Visit>
    DIFFGRID_HOST_DEVICE void for_each_neighbor(const First& first, const Second& second,
                                                const Visit& visit) const {
      const auto index = [&](int k) { return blocked_index(slot, 2 * N, k); };
      const auto early = make_vec<2 * N>([&](int k) { return first(index(k)); });
      const auto late = make_vec<2 * N>([&](int k) { return second(index(k), early[k]); });
      unrolled<2 * N>([&](int k) {
        const auto with_value = [&](Index neighbor, Mask<L> exists, Index at) {
          visit(neighbor, exists, at, late[k]);
        };
        visit_neighbor(k, with_value);
      });
    }

    /// The first form as a true loop, for code that seldom runs and would take long to compile.
    template <class Visit>
    DIFFGRID_HOST_DEVICE void loop_over_neighbors(Visit&& visit) const {
      DIFFGRID_NO_UNROLL
      for (int k = 0; k < 2 * N; ++k) visit_neighbor(k, visit);
    }

    template <class Visit>
    DIFFGRID_HOST_DEVICE void visit_neighbor(int k, Visit& visit) const {
      visit(around.at((k % 2 == 0 ? -1 : 1) * grid.strides[k / 2], true), has_flag(flags, k),
            blocked_index(slot, 2 * N, k));
    }

    DIFFGRID_HOST_DEVICE static Vec<L, N> tangential(const Vec<L, N>& /*position*/,
                                                     const Vec<L, N>& direction) {
      return direction;
    }

    /// The part of `direction` that the vertex, now at `position`, is free to follow.
    DIFFGRID_HOST_DEVICE Vec<L, N> allowed(const Vec<L, N>& /*position*/,
                                           const Vec<L, N>& direction) const {
      return make_vec<N>([&](int axis) {
        return zero_unless(has_flag(flags, GridFlags<N>::moves_along + axis), direction[axis]);
      });
    }

    DIFFGRID_HOST_DEVICE Vec<L, N> moved(const Vec<L, N>& position, const Vec<L, N>& step) const {
      return position + allowed(position, step);
    }

    DIFFGRID_HOST_DEVICE static constexpr int cell_count() { return corner_count; }
    DIFFGRID_HOST_DEVICE Index cell(int j) const {
      return around.at(-grid.corner_site(j), is_odd_corner(j));
    }

    /// Calls visit(places of the other corners, inverse rest determinant) for each simplex of
    /// cell `j` that holds the vertex.
    template <class Visit>
    DIFFGRID_HOST_DEVICE void for_each_simplex(int j, Visit&& visit) const {
      if constexpr (N == 2) {
        // Spelled out, so that the three triangles share their loads.
        const int across = (j & 1) != 0 ? -1 : 1;
        const int down = (j & 2) != 0 ? -grid.strides[1] : grid.strides[1];
        const Vec<Index, 3> others{
            {around.at(across, true), around.at(across + down, false), around.at(down, true)}};
        const L inverse_rest(is_odd_corner(j) ? -grid.inverse_cell_rest : grid.inverse_cell_rest);
        DIFFGRID_UNROLL
        for (int k = 0; k < 3; ++k)
          visit(Vec<Index, 2>{{others[k / 2], others[k == 0 ? 1 : 2]}}, inverse_rest);
      } else {
        for (int i = grid.star_begin[j]; i < grid.star_begin[j + 1]; ++i) {
          const StarSimplex<N, T>& simplex = grid.star[i];
          visit(make_vec<N>([&](int k) {
                  return around.at(simplex.others[k], (simplex.others[k] & 1) != 0);
                }),
                L(simplex.inverse_rest));
        }
      }
    }
  };

  template <class L>
  struct Cell {
    const GridTopology& grid;
    Index slot;
    Around around = grid.around(slot);

    DIFFGRID_HOST_DEVICE Mask<L> exists() const {
      return has_flag(load<L>(grid.flags, slot), GridFlags<N>::has_cell);
    }
    DIFFGRID_HOST_DEVICE Index corner(int k) const {
      return around.at(grid.corner_site(k), is_odd_corner(k));
    }
    DIFFGRID_HOST_DEVICE L inverse_rest() const { return L(grid.inverse_cell_rest); }
  };
};

}  // namespace diffgrid::detail
