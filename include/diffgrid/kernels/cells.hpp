#pragma once

// How kernels that go cell by cell find their way, with vertices in the user's order. A cell leaves
// a force for each of its corners in a place of its own, and each vertex then gathers its forces.

#include <cstdint>

#include "diffgrid/kernels/cell_simplices.hpp"
#include "diffgrid/kernels/matrix.hpp"

namespace diffgrid::detail {

/// A simplex at rest.
template <int N, class T>
struct RestShape {
  Mat<T, N> gradients;  ///< of the barycentric coordinates of all corners but the first
  T share;              ///< its weight in a mean over all simplices

  DIFFGRID_HOST_DEVICE Mat<T, N> jacobian(const Vec<Vec<T, N>, N + 1>& corners) const {
    return transposed_times(edges_of(corners), gradients);
  }

  /// From a derivative by the Jacobian to those by the corners.
  DIFFGRID_HOST_DEVICE Vec<Vec<T, N>, N + 1> by_corners(const Mat<T, N>& stress) const {
    Vec<Vec<T, N>, N + 1> result;
    result[0] = zero_vec<T, N>();
    DIFFGRID_UNROLL
    for (int k = 0; k < N; ++k) {
      result[k + 1] = times(stress, gradients[k]);
      result[0] = result[0] - result[k + 1];
    }
    return result;
  }

  DIFFGRID_HOST_DEVICE Vec<T, N> gradient(int corner) const {
    if (corner > 0) return gradients[corner - 1];
    auto sum = zero_vec<T, N>();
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

template <int N, class T>
struct LatticeCells {
  using Scalar = T;
  static constexpr int dimension = N;
  static constexpr int corner_count = 1 << N;
  static constexpr int simplex_count = simplices_per_cell<N>;

  struct Simplex {
    Vec<int, N + 1> corners;
    RestShape<N, T> shape;
  };

  Index count = 0;
  Index vertex_count = 0;
  Vec<T, N> unit{};  ///< powers of two that bring edges near 1
  Vec<int, N> size{};
  Vec<int, N> cells{};
  Vec<int, corner_count> offsets{};  ///< from a cell's lowest vertex to its corners
  const Simplex* simplices = nullptr;

  DIFFGRID_HOST_DEVICE Vec<int, corner_count> vertices(Index cell) const {
    const Vec<int, N> at = lattice_coordinates(cell, cells);
    int lowest = 0;
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) lowest += at[axis] * offsets[1 << axis];
    return make_vec<corner_count>([&](int k) { return lowest + offsets[k]; });
  }
  DIFFGRID_HOST_DEVICE int corner(int simplex, int k) const {
    return simplices[simplex].corners[k];
  }
  DIFFGRID_HOST_DEVICE const RestShape<N, T>& shape(Index /*cell*/, int simplex) const {
    return simplices[simplex].shape;
  }
  /// The simplex's row in simplices().
  DIFFGRID_HOST_DEVICE int label(Index cell, int simplex) const {
    return static_cast<int>(cell * simplex_count + simplex);
  }

  /// Forces are filed under the cell's lowest vertex, after a margin. Where a vertex has no cell
  /// they stay zero, so gathering needs no test for the boundary.
  DIFFGRID_HOST_DEVICE Index first_force(Index /*cell*/, Index lowest_vertex) const {
    return (lowest_vertex + offsets[corner_count - 1]) * corner_count;
  }
  DIFFGRID_HOST_DEVICE Index force_count() const { return first_force(0, vertex_count); }

  template <class Visit>
  DIFFGRID_HOST_DEVICE void for_each_force(Index vertex, Visit&& visit) const {
    DIFFGRID_UNROLL
    for (int k = 0; k < corner_count; ++k) visit(first_force(0, vertex - offsets[k]) + k);
  }

  /// Moving the vertices to and fro by this sign meets this many times their own stiffness.
  static constexpr int checker_gain = 2;
  DIFFGRID_HOST_DEVICE int checker_sign(Index vertex) const {
    const Vec<int, N> at = lattice_coordinates(vertex, size);
    int sum = 0;
    for (int axis = 0; axis < N; ++axis) sum += at[axis];
    return 1 - 2 * (sum & 1);
  }
};

/// The simplices of a mesh, each a cell.
template <int N, class T>
struct ListedCells {
  using Scalar = T;
  static constexpr int dimension = N;
  static constexpr int corner_count = N + 1;
  static constexpr int simplex_count = 1;

  Index count = 0;
  Index vertex_count = 0;
  Vec<T, N> unit{};  ///< as for a lattice; the first is negative if all simplices are
  const Vec<int, N + 1>* simplices = nullptr;
  const RestShape<N, T>* shapes = nullptr;
  const int* labels = nullptr;  ///< on a coarse level, the simplex that each stands for
  const Index* star_begin = nullptr;
  const int* star_corners = nullptr;  ///< (N + 1) × simplex + corner

  DIFFGRID_HOST_DEVICE Vec<int, N + 1> vertices(Index cell) const { return simplices[cell]; }
  DIFFGRID_HOST_DEVICE static constexpr int corner(int /*simplex*/, int k) { return k; }
  DIFFGRID_HOST_DEVICE const RestShape<N, T>& shape(Index cell, int /*simplex*/) const {
    return shapes[cell];
  }
  DIFFGRID_HOST_DEVICE int label(Index cell, int /*simplex*/) const {
    return labels != nullptr ? labels[cell] : static_cast<int>(cell);
  }

  DIFFGRID_HOST_DEVICE static Index first_force(Index cell, Index /*lowest_vertex*/) {
    return cell * corner_count;
  }
  DIFFGRID_HOST_DEVICE Index force_count() const { return count * corner_count; }

  template <class Visit>
  DIFFGRID_HOST_DEVICE void for_each_force(Index vertex, Visit&& visit) const {
    for (Index at = star_begin[vertex]; at < star_begin[vertex + 1]; ++at) visit(star_corners[at]);
  }

  /// A mesh has no checkerboard, so its signs are hashed, and neighbours cancel on average.
  static constexpr int checker_gain = 1;
  DIFFGRID_HOST_DEVICE static int checker_sign(Index vertex) {
    const std::uint32_t mixed = static_cast<std::uint32_t>(vertex) * 0x9E3779B1U;
    return 1 - 2 * static_cast<int>((mixed ^ mixed >> 15U) * 0x85EBCA6BU >> 31U);
  }
};

/// The corners of one simplex, from those of its cell.
template <class Cells, class Corner>
DIFFGRID_HOST_DEVICE inline Vec<Corner, Cells::dimension + 1> simplex_corners(
    const Cells& cells, int simplex, const Vec<Corner, Cells::corner_count>& of_cell) {
  return make_vec<Cells::dimension + 1>([&](int k) { return of_cell[cells.corner(simplex, k)]; });
}

template <class T, int N, int Count>
DIFFGRID_HOST_DEVICE inline Vec<Vec<T, N>, Count> positions_of(const Field<const T, N>& positions,
                                                               const Vec<int, Count>& vertices) {
  return make_vec<Count>([&](int k) { return positions.template get<T>(Index{vertices[k]}); });
}

}  // namespace diffgrid::detail
