#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/base/portable_matrix.hpp"
#include "diffgrid/detail/geometry/cell_simplices.hpp"
#include "diffgrid/detail/geometry/connectivity/cell_list.hpp"
#include "diffgrid/detail/geometry/predicates.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::detail {

/// For each vertex, the corners that lie on it, where vertex_at(corner) numbers them from 0. Corner
/// k of simplex s is (N + 1) s + k; in a triangle mesh that is also the half-edge that leaves it.
template <class VertexAt>
Adjacency corners_around_vertices(Index vertex_count, Index corner_count,
                                  const VertexAt& vertex_at) {
  return {vertex_count, [&](auto add) {
            for (Index corner = 0; corner < corner_count; ++corner) add(vertex_at(corner), corner);
          }};
}

/// The vertices' neighbours, in increasing order, and a greedy colouring.
struct MeshColoring {
  Adjacency neighbors;
  PortableMatrix<int, 1> colors;

  template <class Simplices>
  MeshColoring(const Simplices& simplices, Index vertex_count)
      : neighbors(Adjacency::of_edges(vertex_count, [&](auto add) {
          for (Index s = 0; s < simplices.rows(); ++s)
            for (int i = 0; i < simplices.cols(); ++i)
              for (int j = 0; j < i; ++j) add(simplices(s, i), simplices(s, j));
        })) {
    colors = Eigen::VectorXi::Constant(vertex_count, -1);
    std::vector<Index> taken_for;
    for (Index vertex = 0; vertex < vertex_count; ++vertex) {
      for (const int neighbor : neighbors[vertex])
        if (colors[neighbor] >= 0) taken_for[colors[neighbor]] = vertex;
      const auto free = std::find_if(taken_for.begin(), taken_for.end(),
                                     [&](Index taker) { return taker != vertex; });
      colors[vertex] = static_cast<int>(free - taken_for.begin());
      if (free == taken_for.end()) taken_for.push_back(-1);
    }
  }
};

/// Where a simplex comes from.
struct SimplexOrigin {
  int cell;
  int number;    ///< in cell_simplices<N>, or -1 if the cell is the simplex
  bool is_tile;  ///< whether it is among those that cover its cell once, for locating points
};

/// The connectivity of a mesh. A quad or a hexahedron has the simplices of a grid's cell, which
/// cover it twice, so that all kernels see only simplices.
template <int N>
struct MeshGraph {
  CellList<N> cells;
  PortableMatrix<int, N + 1> simplices;
  Adjacency star;  ///< the corners around each vertex
  std::vector<bool> on_boundary;
  std::vector<Facet> open_facets;
  int orientation = 1;  ///< the sign of every simplex

  MeshGraph() = default;

  /// Hexahedra start without their middle tetrahedra.
  template <class Matrix>
  MeshGraph(const Eigen::MatrixBase<Matrix>& rows, Index vertex_count)
      : cells(rows, vertex_count), on_boundary(vertex_count) {
    split([](const std::array<int, N + 1>&) { return false; });
  }

  SimplexOrigin origin(Index simplex) const {
    return origins_.empty() ? SimplexOrigin{static_cast<int>(simplex), -1, true}
                            : origins_[simplex];
  }

  const std::vector<SimplexOrigin>& origins() const { return origins_; }

  Range simplices_of(Index cell) const {
    return origins_.empty() ? Range{cell, cell + 1}
                            : Range{first_simplices_[cell], first_simplices_[cell + 1]};
  }

  /// The cells of some simplices, once each.
  std::vector<Index> cells_of(std::vector<Index> some) const {
    for (Index& simplex : some) simplex = origin(simplex).cell;
    sort_unique(some);
    return some;
  }

  /// Lists the simplices. keeps(vertices) says whether a middle tetrahedron is among them.
  template <class Keeps>
  void split(const Keeps& keeps) {
    std::vector<std::array<int, N + 1>> rows;
    origins_.clear();
    first_simplices_ = {0};
    const std::vector<char> parities =
        N == 3 && cells.has_boxes() ? vertex_parities() : std::vector<char>{};
    for (int cell = 0; cell < cells.size(); ++cell) {
      if (cells.is_box(cell)) {
        split_box(cell, parities, keeps, rows);
      } else {
        std::copy_n(cells[cell].begin(), N + 1, rows.emplace_back().begin());
        if (cells.has_boxes()) origins_.push_back({cell, -1, true});
      }
      if (cells.has_boxes()) first_simplices_.push_back(std::ssize(rows));
    }
    simplices = Eigen::Matrix<int, Eigen::Dynamic, N + 1>::NullaryExpr(
        std::ssize(rows), N + 1, [&](Index s, Index k) { return rows[s][k]; });
    star = corners_around_vertices(std::ssize(on_boundary), simplices.size(), [&](Index corner) {
      return rows[corner / (N + 1)][corner % (N + 1)];
    });
  }

  void find_boundary() {
    open_facets = cells.open_facets(std::ssize(on_boundary));
    for (const Facet& facet : open_facets)
      for (int k = 0; k < facet.size; ++k) on_boundary[facet[k]] = true;
  }

  /// Whether a face of a hexahedron is cut from its first corner to its third by the cell's tiles.
  bool is_cut_at_first_corner(const Facet& quad) const {
    const Range own = simplices_of(quad.cell);
    for (Index s = own.begin; s < own.begin + CellList<N>::box_corners; ++s)
      if (simplices(s, 0) == quad[1]) return origin(s).is_tile;
    return true;
  }

  /// Tetrahedra that lie over one another around an edge, as the corner tetrahedra of a hexahedron
  /// do. Their faces do not pair up, so all their vertices seem to be on the boundary.
  template <class Positions>
  std::vector<Index> overlapping_at_edges(const Positions& positions) const {
    std::vector<Index> found;
    for (Index s = 0; s < simplices.rows() && N == 3; ++s) {
      const auto own = corners_of<N>(positions, simplices.row(s));
      // A point of this simplex near its first edge, which no simplex beside it can hold.
      auto inside = (own[0] + own[1]) * 0.499;
      for (int k = 2; k <= N; ++k) inside = inside + own[k] * (k == 2 ? 0.0009 : 0.0011);
      const auto holds = [&](int corner) {
        const int other = corner / (N + 1);
        bool result = other != s;
        for (int k = 0; k <= N && result; ++k) {
          auto corners = corners_of<N>(positions, simplices.row(other));
          corners[k] = inside;
          result = detail::orientation<N>(corners) == orientation;
        }
        return result;
      };
      const auto around = star[simplices(s, 0)];
      if (std::any_of(around.begin(), around.end(), holds)) found.push_back(s);
    }
    return found;
  }

 private:
  /// Colours the vertices so that the ends of an edge differ, as far as that can be done. Only a
  /// ring of an odd number of cells prevents it.
  std::vector<char> vertex_parities() const {
    const Adjacency neighbors = Adjacency::of_edges(std::ssize(on_boundary), [&](auto add) {
      for (Index cell = 0; cell < cells.size(); ++cell) cells.for_each_edge(cell, add);
    });
    constexpr char unknown = 2;
    std::vector<char> parities(neighbors.size(), unknown);
    std::vector<int> queue;
    for (int seed = 0, next = 0; seed < neighbors.size(); ++seed) {
      if (parities[seed] != unknown) continue;
      parities[seed] = 0;
      for (queue.push_back(seed); next < std::ssize(queue); ++next)
        for (const int other : neighbors[queue[next]]) {
          if (parities[other] != unknown) continue;
          parities[other] = parities[queue[next]] == 0 ? 1 : 0;
          queue.push_back(other);
        }
    }
    return parities;
  }

  /// A hexahedron is tiled by the five tetrahedra whose diagonals join its even vertices, so that
  /// neighbours match. Where that fails, all of its simplices serve.
  template <class Keeps>
  void split_box(int cell, const std::vector<char>& parities, const Keeps& keeps,
                 std::vector<std::array<int, N + 1>>& rows) {
    const int parity = N == 3 ? parities[cells.box_corner(cell, 0)] : 0;
    bool tiles_match = true;
    if constexpr (N == 3)
      cells.for_each_edge(
          cell, [&](int a, int b) { tiles_match = tiles_match && parities[a] != parities[b]; });
    const std::size_t first = origins_.size();
    for (int number = 0; number < simplices_per_cell<N>; ++number) {
      const CellSimplex<N>& simplex = cell_simplices<N>[number];
      std::array<int, N + 1> vertices{};
      for (int k = 0; k <= N; ++k) vertices[k] = cells.box_corner(cell, simplex.corners[k]);
      const bool is_tile = (simplex.tilings >> parity & 1) != 0;
      if (number < CellList<N>::box_corners || keeps(vertices)) {
        rows.push_back(vertices);
        origins_.push_back({cell, number, is_tile});
      } else if (is_tile) {
        tiles_match = false;
      }
    }
    for (std::size_t s = first; s < origins_.size() && !tiles_match; ++s)
      origins_[s].is_tile = true;
  }

  std::vector<SimplexOrigin> origins_;  ///< these two are empty if all cells are simplices
  std::vector<Index> first_simplices_;
};

}  // namespace diffgrid::detail
