#pragma once

// The connectivity for kernels that run over cells, with vertices in the user's order. Cells lie in
// slots that are padded to whole blocks, and the lanes of a batch are consecutive slots. A cell
// stores a force for each of its corners in a place of its own, and each vertex then gathers them.

#include <cstdint>

#include "diffgrid/detail/base/matrix.hpp"
#include "diffgrid/detail/geometry/cell_simplices.hpp"

namespace diffgrid::detail {

/// A simplex at rest.
template <int N, class L>
struct RestShape {
  Mat<L, N> gradients;  ///< of the barycentric coordinates of all corners but the first
  L weight;             ///< in a mean over all simplices

  DIFFGRID_HOST_DEVICE Mat<L, N> jacobian(const Vec<Vec<L, N>, N + 1>& corners) const {
    return transposed_times(edges_of(corners), gradients);
  }

  /// From a derivative by the Jacobian to those by the corners.
  DIFFGRID_HOST_DEVICE Vec<Vec<L, N>, N + 1> by_corners(const Mat<L, N>& stress) const {
    const auto others = make_vec<N>([&](int k) { return times(stress, gradients[k]); });
    auto first = zero_vec<L, N>();
    unrolled<N>([&](int k) { first = first - others[k]; });
    return make_vec<N + 1>([&](int k) {
      return make_vec<N>([&](int axis) { return k == 0 ? first[axis] : others[k - 1][axis]; });
    });
  }

  DIFFGRID_HOST_DEVICE Vec<L, N> gradient(int corner) const {
    if (corner > 0) return gradients[corner - 1];
    auto sum = zero_vec<L, N>();
    for (int k = 0; k < N; ++k) sum = sum - gradients[k];
    return sum;
  }
};

/// The coordinates of a point in a lattice whose first axis runs fastest.
template <int N>
DIFFGRID_HOST_DEVICE inline Vec<int, N> lattice_coordinates(Index point, const Vec<int, N>& size) {
  auto rest = static_cast<std::uint32_t>(point);
  Vec<int, N> at;
  DIFFGRID_UNROLL
  for (int axis = 0; axis + 1 < N; ++axis) {
    at[axis] = static_cast<int>(rest % static_cast<std::uint32_t>(size[axis]));
    rest /= static_cast<std::uint32_t>(size[axis]);
  }
  at[N - 1] = static_cast<int>(rest);
  return at;
}

/// The lanes whose label is not negative.
template <class L>
DIFFGRID_HOST_DEVICE inline Mask<L> is_labelled(const int* labels, Index slot) {
  return L(0) <= make_lanes<L>([&](int lane) { return labels[slot + lane]; });
}

/// The cells of a grid. A cell's slot is its lowest vertex, so its corners lie at fixed offsets,
/// and arrays by vertex need a margin as wide as the last offset. A slot whose corners would wrap
/// around the lattice has no cell.
template <int N, class T>
struct LatticeCells {
  using Scalar = T;
  static constexpr int dimension = N;
  static constexpr int corner_count = 1 << N;
  static constexpr int simplex_count = simplices_per_cell<N>;
  static constexpr bool is_lattice = true;
  /// The response to a checkerboard of perturbations, over a vertex's own stiffness.
  static constexpr int checkerboard_response = 2;
  template <class L>
  using Corners = Vec<Vec<L, N>, corner_count>;

  struct Simplex {
    Vec<int, N + 1> corners;
    Vec<Vec<T, N>, N + 1> gradients;  ///< of the corners' barycentric coordinates, at rest
    T weight;
    Vec<int, N> edge_starts;  ///< per axis, the lower corner of the simplex's edge along it
  };

  Index slot_count = 0;
  Index vertex_count = 0;
  Vec<T, N> unit{};  ///< powers of two that bring edges near 1
  Vec<Vec<T, N>, corner_count> rest_corners{};
  Vec<T, N> inverse_spacing{};
  Vec<int, corner_count> offsets{};  ///< from a cell's lowest vertex to its corners
  const Simplex* simplices = nullptr;
  const int* labels = nullptr;  ///< per slot, the cell of the user's grid that it stands for, or -1

  DIFFGRID_HOST_DEVICE Index margin() const { return offsets[corner_count - 1]; }
  DIFFGRID_HOST_DEVICE Index vertex(Index slot, int corner) const { return slot + offsets[corner]; }
  /// Where a batch of slots finds one of its corners in an array by vertex.
  DIFFGRID_HOST_DEVICE Index place(Index slot, int corner) const { return vertex(slot, corner); }
  DIFFGRID_HOST_DEVICE int corner(int simplex, int k) const {
    // In 2D and 3D no table is read, so that an unrolled loop knows the result.
    if constexpr (N == 2)
      return k == 0 ? simplex : simplex ^ (((simplex + 1) & 2) == 0 ? k : 3 - k);
    if constexpr (N == 3) {
      constexpr Vec<std::uint32_t, 4> packed{{packed_cube_corners<0>, packed_cube_corners<1>,
                                              packed_cube_corners<2>, packed_cube_corners<3>}};
      return static_cast<int>(packed[k] >> 3 * simplex & 7U);
    }
    return simplices[simplex].corners[k];
  }

  /// A slot with no cell gets the rest shape, so that no energy meets an inverted simplex there.
  template <class L>
  DIFFGRID_HOST_DEVICE Corners<L> corners(const Field<const T, N>& positions, Index slot,
                                          Mask<L> exists) const {
    Corners<L> result;
    DIFFGRID_UNROLL_ON_DEVICE
    for (int k = 0; k < corner_count; ++k)
      unrolled<N>([&](int axis) {
        result[k][axis] =
            select(exists, load<L>(positions.data + axis * positions.stride, vertex(slot, k)),
                   L(rest_corners[k][axis]));
      });
    return result;
  }

  template <class L>
  DIFFGRID_HOST_DEVICE L weight(Index /*slot*/, int simplex) const {
    return L(simplices[simplex].weight);
  }

  /// Of a corner's barycentric coordinate, at rest.
  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> gradient(Index /*slot*/, int simplex, int k) const {
    return converted<L>(simplices[simplex].gradients[k]);
  }

  /// A column of the Jacobian is the edge along its axis, over that edge's length at rest. The two
  /// central tetrahedra of a cube have no such edge, and take the mean of two face diagonals.
  template <class L>
  DIFFGRID_HOST_DEVICE Mat<L, N> jacobian(Index /*slot*/, int simplex,
                                          const Corners<L>& corners) const {
    const auto edge = [&](int axis) {
      const int low = edge_start(simplex, axis);
      return (corners[low | 1 << axis] - corners[low]) * L(inverse_spacing[axis]);
    };
    if constexpr (N == 3) {
      const auto mean_diagonal = [&](int axis) {
        const Vec<int, 4> k = diagonals(simplex, axis);
        return (corners[k[1]] - corners[k[0]] + (corners[k[3]] - corners[k[2]])) *
               L(inverse_spacing[axis] / 2);
      };
      if (simplex >= corner_count) return transposed(make_vec<N>(mean_diagonal));
    }
    return transposed(make_vec<N>(edge));
  }

  /// The transpose of jacobian(): adds `factor` × a derivative by J to those by the corners.
  template <class L>
  DIFFGRID_HOST_DEVICE void add_stress(Index /*slot*/, int simplex, const Mat<L, N>& stress,
                                       L factor, Corners<L>& forces) const {
    const Mat<L, N> columns = transposed(stress);
    const auto add_force = [&](int low, int high, const Vec<L, N>& force) {
      unrolled<N>([&](int i) {
        forces[low][i] = forces[low][i] - force[i];
        forces[high][i] = forces[high][i] + force[i];
      });
    };
    unrolled<N>([&](int axis) {
      const bool is_central = N == 3 && simplex >= corner_count;
      const Vec<L, N> force =
          columns[axis] * (factor * L(inverse_spacing[axis] * (is_central ? T(0.5) : T(1))));
      if (is_central) {
        const Vec<int, 4> k = diagonals(simplex, axis);
        add_force(k[0], k[1], force);
        add_force(k[2], k[3], force);
      } else {
        add_force(edge_start(simplex, axis), edge_start(simplex, axis) | 1 << axis, force);
      }
    });
  }

  /// Forces are an array for each corner and axis.
  DIFFGRID_HOST_DEVICE static Field<T, N> forces_on(const Field<T, N>& all, int corner) {
    return {all.data + corner * N * all.stride, all.stride};
  }

  template <class L>
  DIFFGRID_HOST_DEVICE static void store_forces(const Field<T, N>& all, Index slot,
                                                const Corners<L>& forces) {
    unrolled<corner_count>([&](int k) { forces_on(all, k).set(slot, forces[k]); });
  }

 private:
  DIFFGRID_HOST_DEVICE int edge_start(int simplex, int axis) const {
    return N <= 3 ? simplex & ~(1 << axis) : simplices[simplex].edge_starts[axis];
  }

  /// The lower and upper ends of two edges of a central tetrahedron that cross an axis.
  DIFFGRID_HOST_DEVICE static Vec<int, 4> diagonals(int simplex, int axis) {
    const int along = 1 << axis;
    const int next = 1 << (axis + 1) % 3;
    const int last = 1 << (axis + 2) % 3;
    const int shift = simplex == corner_count ? 0 : last;
    return {{shift, shift ^ along ^ next, shift ^ next ^ last, shift ^ along ^ last}};
  }
};

/// A grid's cells over positions that an Optimizer stores by slot. A force is stored at its
/// vertex's slot, and only if that moves, so a step on one colour writes and gathers half of them.
template <int N, class T>
struct LatticeCellsBySlot : LatticeCells<N, T> {
  using Base = LatticeCells<N, T>;
  using Corners = typename Base::template Corners<T>;
  const int* slot_of;  ///< per vertex
  Range moving;

  template <std::same_as<T> L>
  DIFFGRID_HOST_DEVICE Corners corners(const Field<const T, N>& positions, Index slot,
                                       bool exists) const {
    return make_vec<Base::corner_count>([&](int k) {
      if (!exists) return Vec<T, N>(this->rest_corners[k]);
      return positions.template get<T>(Index{slot_of[this->vertex(slot, k)]});
    });
  }

  DIFFGRID_HOST_DEVICE void store_forces(const Field<T, N>& all, Index slot,
                                         const Corners& forces) const {
    if (this->labels[slot] < 0) return;
    unrolled<Base::corner_count>([&](int k) {
      const Index to = slot_of[this->vertex(slot, k)];
      if (moving.begin <= to && to < moving.end) Base::forces_on(all, k).set(to, forces[k]);
    });
  }
};

/// The simplices of a mesh, each a cell. A slot of padding repeats the last simplex.
template <int N, class T>
struct MeshCells {
  using Scalar = T;
  static constexpr int dimension = N;
  static constexpr int corner_count = N + 1;
  static constexpr int simplex_count = 1;
  static constexpr bool is_lattice = false;
  /// A mesh has no checkerboard, so its signs are hashed, and neighbours cancel on average.
  static constexpr int checkerboard_response = 1;
  static constexpr int shape_size = N * N + 1;
  template <class L>
  using Corners = Vec<Vec<L, N>, corner_count>;

  Index slot_count = 0;
  Index vertex_count = 0;
  Vec<T, N> unit{};  ///< as for a lattice; the first is negative if all simplices are
  // These two are stored block by block.
  const int* vertices = nullptr;
  const T* shapes = nullptr;    ///< the entries of a RestShape
  const int* labels = nullptr;  ///< per slot, the user's simplex that it stands for, or -1
  const Index* star_begin = nullptr;
  const int* star_corners = nullptr;  ///< (N + 1) × simplex + corner

  DIFFGRID_HOST_DEVICE static constexpr Index margin() { return 0; }
  DIFFGRID_HOST_DEVICE Index vertex(Index slot, int corner) const {
    return vertices[blocked_index(slot, corner_count, corner)];
  }
  DIFFGRID_HOST_DEVICE Gather place(Index slot, int corner) const {
    return Gather{vertices + blocked_index(slot, corner_count, corner)};
  }
  DIFFGRID_HOST_DEVICE static constexpr int corner(int /*simplex*/, int k) { return k; }

  template <class L>
  DIFFGRID_HOST_DEVICE Corners<L> corners(const Field<const T, N>& positions, Index slot,
                                          Mask<L> /*exists*/) const {
    // A batch reads a part of each row of its block, in which the processor sees no pattern.
    prefetch<Lanes<L>::width * shape_size>(shapes, (slot + 2 * block_size) * shape_size);
    return make_vec<corner_count>([&](int k) { return positions.template get<L>(place(slot, k)); });
  }

  template <class L>
  DIFFGRID_HOST_DEVICE L weight(Index slot, int /*simplex*/) const {
    return load<L>(shapes, blocked_index(slot, shape_size, N * N));
  }

  template <class L>
  DIFFGRID_HOST_DEVICE RestShape<N, L> shape(Index slot) const {
    const Field<const T, N> first{shapes + blocked_index(slot, shape_size, 0), block_size};
    return {make_vec<N>([&](int row) { return first.template get<L>(row * N * block_size); }),
            weight<L>(slot, 0)};
  }

  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> gradient(Index slot, int /*simplex*/, int k) const {
    return shape<L>(slot).gradient(k);
  }

  template <class L>
  DIFFGRID_HOST_DEVICE Mat<L, N> jacobian(Index slot, int /*simplex*/,
                                          const Corners<L>& corners) const {
    return shape<L>(slot).jacobian(corners);
  }

  template <class L>
  DIFFGRID_HOST_DEVICE void add_stress(Index slot, int /*simplex*/, const Mat<L, N>& stress,
                                       L factor, Corners<L>& forces) const {
    const Corners<L> own = shape<L>(slot).by_corners(scaled_by(stress, factor));
    unrolled<corner_count * N>(
        [&](int i) { forces[i / N][i % N] = forces[i / N][i % N] + own[i / N][i % N]; });
  }

  /// Forces are stored corner by corner, so that a vertex finds the axes of one together.
  template <class L>
  DIFFGRID_HOST_DEVICE static void store_forces(const Field<T, N>& all, Index slot,
                                                const Corners<L>& forces) {
    constexpr int count = corner_count * N;
    const auto lanes = make_vec<count>([&](int i) { return unpacked(forces[i / N][i % N]); });
    DIFFGRID_NO_UNROLL
    for (int lane = 0; lane < Lanes<L>::width; ++lane)
      unrolled<count>([&](int i) { all.data[(slot + lane) * count + i] = lanes[i][lane]; });
  }
};

/// The corners of one simplex, from those of its cell.
template <class Cells, class Corner>
DIFFGRID_HOST_DEVICE inline Vec<Corner, Cells::dimension + 1> simplex_corners(
    const Cells& cells, int simplex, const Vec<Corner, Cells::corner_count>& of_cell) {
  return make_vec<Cells::dimension + 1>([&](int k) {
    return make_vec<Cells::dimension>(
        [&](int axis) { return of_cell[cells.corner(simplex, k)][axis]; });
  });
}

/// Calls body(simplex) for the simplices of a cell: unrolled if they are few, for a short body.
template <class Cells, class Body>
DIFFGRID_HOST_DEVICE inline void for_each_simplex(const Body& body) {
  if constexpr (Cells::simplex_count <= 4) {
    unrolled<Cells::simplex_count>(body);
  } else {
    DIFFGRID_UNROLL_ON_DEVICE
    for (int s = 0; s < Cells::simplex_count; ++s) body(s);
  }
}

template <class T, int N, int Count>
DIFFGRID_HOST_DEVICE inline Vec<Vec<T, N>, Count> positions_of(const Field<const T, N>& positions,
                                                               const Vec<int, Count>& vertices) {
  return make_vec<Count>([&](int k) { return positions.template get<T>(Index{vertices[k]}); });
}

}  // namespace diffgrid::detail
