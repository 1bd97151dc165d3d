#pragma once

// The cells of a mesh as its user lists them. A box is a quad in 2D or a hexahedron in 3D.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::detail {

/// An edge in 2D, and a triangle or a quad in 3D. Seen from outside a positive cell, a face runs
/// counter-clockwise; an edge has the cell on its left.
struct Facet {
  std::array<int, 4> vertices;
  int size;
  int cell = 0;

  int operator[](int k) const { return vertices[k % size]; }
};

template <int N>
class CellList {
 public:
  static constexpr int box_corners = 1 << N;

  CellList() = default;

  /// Throws unless each row is a cell of existing vertices, with none repeated.
  template <class Matrix>
  CellList(const Eigen::MatrixBase<Matrix>& matrix, Index vertex_count)
      : columns_(static_cast<int>(matrix.cols())) {
    require(columns_ == N + 1 || columns_ == box_corners, "cells must have ", N + 1,
            " columns for ", N == 2 ? "triangles or 4 for quads" : "tetrahedra or 8 for hexahedra",
            ", not ", columns_);
    require(matrix.rows() > 0, "a mesh needs at least one cell");
    const auto& rows = matrix.eval();
    std::vector<Index> missing;
    std::vector<Index> degenerate;
    for (Index cell = 0; cell < rows.rows(); ++cell) {
      const auto last = rows(cell, columns_ - 1);
      const bool is_triangle = N == 2 && has_boxes() &&
                               (last + 1 == 0 || last == rows(cell, 2) || last == rows(cell, 0));
      bool exists = true;
      bool repeats = false;
      for (int k = 0; k < columns_ - int{is_triangle}; ++k) {
        exists = exists && rows(cell, k) >= 0 && rows(cell, k) < vertex_count;
        for (int earlier = 0; earlier < k; ++earlier)
          repeats = repeats || rows(cell, earlier) == rows(cell, k);
        vertices_.push_back(exists ? static_cast<int>(rows(cell, k)) : -1);
      }
      if (is_triangle) vertices_.push_back(-1);
      // A simplex that repeats a vertex is flat, and is listed with the inverted ones.
      if (has_boxes() && (repeats || (N == 3 && last + 1 == 0))) degenerate.push_back(cell);
      if (!exists) missing.push_back(cell);
    }
    require_none(degenerate,
                 N == 2 ? "quads repeat a vertex" : "hexahedra repeat a vertex or lack one",
                 N == 2 ? "a triangle among quads has -1 in its last column"
                        : "tetrahedra, prisms and pyramids cannot be mixed with hexahedra; split "
                          "all cells into tetrahedra");
    require_none(missing, "elements name a vertex that does not exist",
                 "indices run from 0 to the number of vertices less one");
  }

  Index size() const { return std::ssize(vertices_) / columns_; }
  bool has_boxes() const { return columns_ == box_corners; }
  bool is_box(Index cell) const { return has_boxes() && vertices_[(cell + 1) * columns_ - 1] >= 0; }

  std::span<const int> operator[](Index cell) const {
    return {&vertices_[cell * columns_],
            static_cast<std::size_t>(is_box(cell) ? box_corners : N + 1)};
  }

  /// Bit k of `bits` is the corner's coordinate along axis k, as in a grid. VTK goes round a
  /// square.
  int box_corner(Index cell, int bits) const { return (*this)[cell][bits ^ (bits >> 1 & 1)]; }

  /// Calls visit(a, b) for each edge of a cell.
  template <class Visit>
  void for_each_edge(Index cell, const Visit& visit) const {
    const auto own = (*this)[cell];
    for (int i = 0; i < std::ssize(own); ++i)
      for (int j = 0; j < i; ++j) {
        if (!is_box(cell)) {
          visit(own[j], own[i]);
        } else if (((i ^ j) & ((i ^ j) - 1)) == 0) {
          visit(box_corner(cell, j), box_corner(cell, i));
        }
      }
  }

  int facet_count(Index cell) const { return is_box(cell) ? 2 * N : N + 1; }

  /// Facet k of a simplex lies opposite its corner k.
  Facet facet(Index cell, int k) const {
    constexpr int of_tetrahedron[4][3]{{1, 2, 3}, {0, 3, 2}, {0, 1, 3}, {0, 2, 1}};
    constexpr int of_hexahedron[6][4]{{0, 3, 2, 1}, {4, 5, 6, 7}, {0, 1, 5, 4},
                                      {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}};
    const auto own = (*this)[cell];
    Facet result{{-1, -1, -1, -1}, N == 3 && is_box(cell) ? 4 : N, static_cast<int>(cell)};
    for (int i = 0; i < result.size; ++i)
      result.vertices[i] = own[N == 2         ? (k + 1 + i) % std::ssize(own)
                               : is_box(cell) ? of_hexahedron[k][i]
                                              : of_tetrahedron[k][i]];
    return result;
  }

  /// The facets that only one cell has, in the order of the cells. Throws if two cells lie on the
  /// same side of a facet, which is always so if three share it.
  std::vector<Facet> open_facets(Index vertex_count) const {
    constexpr int stride = 2 * N;
    // Each facet is keyed by its lowest vertex, its others in the direction of the lower neighbour,
    // and last whether that direction is its own.
    std::vector<std::array<int, 5>> keys(stride * size());
    for (Index cell = 0; cell < size(); ++cell)
      for (int k = 0; k < facet_count(cell); ++k) keys[stride * cell + k] = key_of(facet(cell, k));
    const Adjacency by_lowest(vertex_count, [&](auto add) {
      for (Index cell = 0; cell < size(); ++cell)
        for (int k = 0; k < facet_count(cell); ++k)
          add(keys[stride * cell + k][0], stride * cell + k);
    });
    std::vector<int> open;
    std::vector<Index> overlapping;
    std::vector<int> sorted;
    for (Index vertex = 0; vertex < vertex_count; ++vertex) {
      sorted.assign(by_lowest[vertex].begin(), by_lowest[vertex].end());
      std::sort(sorted.begin(), sorted.end(), [&](int a, int b) { return keys[a] < keys[b]; });
      for (std::size_t at = 0; at < sorted.size(); ++at) {
        const auto& key = keys[sorted[at]];
        bool is_shared = false;
        for (const std::size_t other : {at - 1, at + 1}) {
          if (other >= sorted.size()) continue;
          is_shared =
              is_shared || std::equal(key.begin(), key.end() - 1, keys[sorted[other]].begin());
          if (key == keys[sorted[other]]) overlapping.push_back(sorted[at] / stride);
        }
        if (!is_shared) open.push_back(sorted[at]);
      }
    }
    sort_unique(overlapping);
    require_none(
        overlapping, "cells overlap a neighbour that shares a facet with them",
        "wind all cells the same way, remove duplicates, and let no more than two share a facet");
    std::sort(open.begin(), open.end());
    std::vector<Facet> facets;
    facets.reserve(open.size());
    for (const int at : open) facets.push_back(facet(at / stride, at % stride));
    return facets;
  }

 private:
  static std::array<int, 5> key_of(const Facet& facet) {
    const auto first = facet.vertices.begin();
    const auto lowest = static_cast<int>(std::min_element(first, first + facet.size) - first);
    const bool is_forward =
        N == 2 ? lowest == 0 : facet[lowest + 1] < facet[lowest + facet.size - 1];
    std::array<int, 5> key{-1, -1, -1, -1, int{is_forward}};
    for (int i = 0; i < facet.size; ++i) key[i] = facet[lowest + (is_forward ? i : facet.size - i)];
    return key;
  }

  int columns_ = N + 1;
  std::vector<int> vertices_;
};

}  // namespace diffgrid::detail
