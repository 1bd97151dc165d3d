#pragma once

// The simplices of one grid cell. A corner is a bit set: bit k is its offset along axis k.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <numeric>
#include <utility>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

template <int N>
struct CellSimplex {
  std::array<int, N + 1> corners{};  ///< positively oriented at rest
  int volume = 1;                    ///< its determinant in a unit cell
  int tilings = 0;  ///< bit p: it is part of the tiling of cells whose coordinates have parity p
};

constexpr int factorial(int n) { return n <= 1 ? 1 : n * factorial(n - 1); }

/// The corner simplices keep each vertex inside the hull of its neighbours. In 2D they are also
/// both triangulations; in 3D two central tetrahedra complete both five-tetrahedra splits; above,
/// Kuhn's N! simplices are added, which tile the grid face to face.
template <int N>
inline constexpr int simplices_per_cell = N == 1   ? 1
                                          : N == 2 ? 4
                                          : N == 3 ? 10
                                                   : (1 << N) + factorial(N);

/// The simplex at `corner` that spans its N edges.
template <int N>
constexpr CellSimplex<N> corner_simplex(int corner) {
  const int parity = std::popcount(static_cast<unsigned>(corner)) % 2;
  CellSimplex<N> simplex;
  simplex.corners[0] = corner;
  for (int axis = 0; axis < N; ++axis) simplex.corners[axis + 1] = corner ^ (1 << axis);
  if (parity == 1) std::swap(simplex.corners[N - 1], simplex.corners[N]);
  // Squares are all cut from corner 0 to corner 3; cubes alternate so that their faces match.
  if (N <= 2) simplex.tilings = N == 1 || parity == 1 ? 3 : 0;
  if (N == 3) simplex.tilings = parity == 1 ? 1 : 2;
  return simplex;
}

/// The simplex that walks from the lowest corner to the highest along `axes` in turn.
template <int N>
constexpr CellSimplex<N> kuhn_simplex(const std::array<int, N>& axes) {
  CellSimplex<N> simplex{.tilings = 3};
  int inversions = 0;
  for (int i = 0; i < N; ++i) {
    simplex.corners[i + 1] = simplex.corners[i] | (1 << axes[i]);
    for (int j = 0; j < i; ++j) inversions += axes[j] > axes[i] ? 1 : 0;
  }
  if (inversions % 2 == 1) std::swap(simplex.corners[N - 1], simplex.corners[N]);
  return simplex;
}

template <int N>
constexpr std::array<CellSimplex<N>, simplices_per_cell<N>> make_cell_simplices() {
  std::array<CellSimplex<N>, simplices_per_cell<N>> table{};
  int count = 0;
  for (; count < (N == 1 ? 1 : 1 << N); ++count) table[count] = corner_simplex<N>(count);
  if constexpr (N == 3) {
    table[8] = {{0, 5, 3, 6}, 2, 1};
    table[9] = {{1, 2, 4, 7}, 2, 2};
  } else if constexpr (N > 3) {
    std::array<int, N> axes{};
    std::iota(axes.begin(), axes.end(), 0);
    do {
      table[count++] = kuhn_simplex<N>(axes);
    } while (std::next_permutation(axes.begin(), axes.end()));
  }
  return table;
}

template <int N>
inline constexpr auto cell_simplices = make_cell_simplices<N>();

/// Entries of the table as scalars, which device code may read.
template <int N, int Simplex, int K>
inline constexpr int cell_simplex_corner = cell_simplices<N>[Simplex].corners[K];
template <int N, int Simplex>
inline constexpr int cell_simplex_volume = cell_simplices<N>[Simplex].volume;

/// Corner K of each of a cube's simplices, in three bits each.
template <int K>
inline constexpr std::uint32_t packed_cube_corners = [] {
  std::uint32_t bits = 0;
  for (int s = 0; s < simplices_per_cell<3>; ++s) bits |= cell_simplices<3>[s].corners[K] << 3 * s;
  return bits;
}();

}  // namespace diffgrid::detail
