#pragma once

// The five-tetrahedra split of a lattice, which alternates with the parity of a cell so that faces
// match. Tetrahedron k of the cell whose lowest vertex is v has the number 5 v + k.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/detail/geometry/cell_simplices.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::isosurface::detail {

using namespace diffgrid::detail;

using Tetrahedron = std::array<int, 4>;

/// Where a level set cuts a tetrahedron: the edges from an inside to an outside corner, in order
/// around the outward normal.
struct Slice {
  int count = 0;
  std::array<std::array<int, 2>, 4> edges{};
};

/// Indexed by the set of inside corners of a positively oriented tetrahedron.
inline constexpr std::array<Slice, 16> slices = [] {
  std::array<Slice, 16> table{};
  Tetrahedron order{0, 1, 2, 3};
  do {
    const auto [a, b, c, d] = order;
    if ((b - a) * (c - a) * (d - a) * (c - b) * (d - b) * (d - c) < 0) continue;
    table[1 << a] = {3, {{{a, b}, {a, c}, {a, d}}}};
    table[15 ^ (1 << a)] = {3, {{{b, a}, {d, a}, {c, a}}}};
    table[1 << a | 1 << b] = {4, {{{a, c}, {a, d}, {b, d}, {b, c}}}};
  } while (std::next_permutation(order.begin(), order.end()));
  return table;
}();

/// Zero counts as outside.
inline int inside_corners(const Tetrahedron& corners, const float* values) {
  int inside = 0;
  for (int k = 0; k < 4; ++k) inside |= int{values[corners[k]] < 0} << k;
  return inside;
}

inline constexpr double crossing_margin = 0.002;  ///< of an edge

/// How far along an edge the level set is. It stays off the ends, where faces would have no area.
template <class T>
struct Crossing {
  T fraction;
  T by_inside;  ///< derivatives of the fraction by the two values
  T by_outside;

  Crossing(T inside, T outside, double margin = crossing_margin) {
    const T free = inside / (inside - outside);
    fraction = std::clamp(free, T(margin), T(1 - margin));
    // Held at its limit, it still passes on the gradient, or a value could never change sign.
    by_inside = (1 - free) / (inside - outside);
    by_outside = free / (inside - outside);
  }
};

class Tetrahedra {
 public:
  /// A vertex's neighbours, and the tetrahedra between them. Sets of neighbours are bit sets.
  struct Star {
    std::vector<int> neighbors;      ///< relative to the vertex
    std::vector<unsigned> linked;    ///< per neighbour, those that share a tetrahedron with it
    std::vector<int> tetrahedra;     ///< relative to 5 × the vertex
    std::vector<unsigned> opposite;  ///< per tetrahedron, its other three corners
  };

  explicit Tetrahedra(const std::array<int, 3>& resolution) : lattice_{resolution} {
    require(lattice_.count() <= 400'000'000,
            "marching tetrahedra takes at most 400000000 vertices");
    flags_.resize(lattice_.count());
    for (Index vertex = 0; vertex < lattice_.count(); ++vertex) {
      const auto at = lattice_.coordinates(vertex);
      const bool has_cell =
          at[0] + 1 < resolution[0] && at[1] + 1 < resolution[1] && at[2] + 1 < resolution[2];
      const bool is_inner = has_cell && at[0] > 0 && at[1] > 0 && at[2] > 0;
      flags_[vertex] = static_cast<std::uint8_t>(Lattice<3>::parity(at) | int{has_cell} << 1 |
                                                 int{is_inner} << 2);
    }
    for (int corner = 0; corner < 8; ++corner)
      corner_offsets_[corner] = static_cast<int>(lattice_.corner({}, corner));
    for (int parity = 0; parity < 2; ++parity) list_tetrahedra(parity);
    for (int parity = 0; parity < 2; ++parity) {
      find_adjacent(parity);
      gather_star(parity);
    }
  }

  const Lattice<3>& lattice() const { return lattice_; }
  int vertex_count() const { return static_cast<int>(flags_.size()); }
  bool has_cell(int vertex) const {
    return vertex >= 0 && vertex < vertex_count() && (flags_[vertex] & 2) != 0;
  }
  bool is_inner(int vertex) const { return (flags_[vertex] & 4) != 0; }
  const Star& star(int inner_vertex) const { return stars_[parity(inner_vertex)]; }

  Tetrahedron corners(int tetrahedron) const {
    const int cell = tetrahedron / 5;
    Tetrahedron result = offsets_[parity(cell)][tetrahedron % 5];
    for (int& corner : result) corner += cell;
    return result;
  }

  /// The tetrahedron across the face opposite a corner, or -1.
  int adjacent(int tetrahedron, int corner) const {
    const int other = tetrahedron + adjacent_[parity(tetrahedron / 5)][tetrahedron % 5][corner];
    return other >= 0 && has_cell(other / 5) ? other : -1;
  }

  /// Calls visit(tetrahedron, corners, slice) for those of one layer of cells that the level set
  /// cuts, in every stride-th cell from `first` on.
  template <class Visit>
  void for_each_sliced(int layer, const float* values, const Visit& visit, int first = 0,
                       int stride = 1) const {
    const int per_layer = corner_offsets_[4];
    for (int cell = layer * per_layer + first; cell < (layer + 1) * per_layer; cell += stride) {
      if ((flags_[cell] & 2) == 0) continue;
      int inside = 0;
      for (const int offset : corner_offsets_) inside += int{values[cell + offset] < 0};
      for (int tetrahedron = 5 * cell; inside % 8 != 0 && tetrahedron < 5 * cell + 5;
           ++tetrahedron) {
        const Tetrahedron vertices = corners(tetrahedron);
        const Slice& slice = slices[inside_corners(vertices, values)];
        if (slice.count > 0) visit(tetrahedron, vertices, slice);
      }
    }
  }

 private:
  int parity(int vertex) const { return flags_[vertex] & 1; }

  void list_tetrahedra(int parity) {
    int count = 0;
    for (const CellSimplex<3>& simplex : cell_simplices<3>) {
      if ((simplex.tilings >> parity & 1) == 0) continue;
      in_cell_[parity][count] = simplex.corners;
      for (int k = 0; k < 4; ++k) offsets_[parity][count][k] = corner_offsets_[simplex.corners[k]];
      ++count;
    }
  }

  /// A face lies within the cell, or on the side where its three corners agree along an axis.
  void find_adjacent(int parity) {
    for (int face = 0; face < 20; ++face) {
      const Tetrahedron& own = in_cell_[parity][face / 4];
      Tetrahedron shared = own;
      shared[face % 4] = own[(face + 1) % 4];
      const int upper = shared[0] & shared[1] & shared[2] & shared[3];
      const int lower = 7 ^ (shared[0] | shared[1] | shared[2] | shared[3]);
      const int axis_bit = upper | lower;
      for (int other = 0; other < 5; ++other) {
        const Tetrahedron& theirs = in_cell_[axis_bit == 0 ? parity : 1 - parity][other];
        const auto is_theirs = [&](int corner) {
          return std::count(theirs.begin(), theirs.end(), corner ^ axis_bit) > 0;
        };
        if ((axis_bit != 0 || other != face / 4) &&
            std::all_of(shared.begin(), shared.end(), is_theirs))
          adjacent_[parity][face / 4][face % 4] =
              5 * (corner_offsets_[upper] - corner_offsets_[lower]) + other - face / 4;
      }
    }
  }

  void gather_star(int parity) {
    Star& star = stars_[parity];
    const auto bit_of = [&](int offset) {
      const auto found =
          std::find(star.neighbors.begin(), star.neighbors.end(), offset) - star.neighbors.begin();
      if (found == std::ssize(star.neighbors)) star.neighbors.push_back(offset);
      return 1U << found;
    };
    for (int entry = 0; entry < 40; ++entry) {
      const int own = entry / 5;
      const Tetrahedron& corners =
          in_cell_[(parity + std::popcount(static_cast<unsigned>(own))) % 2][entry % 5];
      if (std::count(corners.begin(), corners.end(), own) == 0) continue;
      star.tetrahedra.push_back(entry % 5 - 5 * corner_offsets_[own]);
      unsigned& others = star.opposite.emplace_back();
      for (const int corner : corners)
        if (corner != own) others |= bit_of(corner_offsets_[corner] - corner_offsets_[own]);
    }
    star.linked.resize(star.neighbors.size());
    for (const unsigned others : star.opposite)
      for (unsigned rest = others; rest != 0; rest &= rest - 1)
        star.linked[std::countr_zero(rest)] |= others;
  }

  Lattice<3> lattice_;
  std::vector<std::uint8_t> flags_;  ///< per vertex: parity, has a cell, is inner
  std::array<int, 8> corner_offsets_{};
  /// By a cell's parity and a tetrahedron's place in it:
  std::array<std::array<Tetrahedron, 5>, 2> in_cell_{};
  std::array<std::array<Tetrahedron, 5>, 2> offsets_{};
  std::array<std::array<std::array<int, 4>, 5>, 2> adjacent_{};
  std::array<Star, 2> stars_;
};

}  // namespace diffgrid::isosurface::detail
