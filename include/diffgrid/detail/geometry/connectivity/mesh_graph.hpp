#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/base/portable_matrix.hpp"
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

/// The connectivity of a simplicial mesh.
template <int N>
struct MeshGraph {
  PortableMatrix<int, N + 1> simplices;
  Adjacency star;  ///< the corners around each vertex
  std::vector<bool> on_boundary;
  std::vector<int> open_facets;  ///< each by the corner opposite
  int orientation = 1;           ///< the sign of every simplex

  MeshGraph() = default;
  template <class Matrix>
  MeshGraph(const Eigen::MatrixBase<Matrix>& rows, Index vertex_count) {
    simplices = rows;
    star = corners_around_vertices(vertex_count, simplices.size(), [&](Index corner) {
      return simplices(corner / (N + 1), corner % (N + 1));
    });
  }

  /// Marks the boundary. Positive simplices overlap where two lie on the same side of a facet.
  void find_boundary() {
    on_boundary.assign(star.size(), false);
    std::vector<Index> overlapping;
    for (Index s = 0; s < simplices.rows(); ++s) {
      bool overlaps = false;
      for (int apex = 0; apex <= N; ++apex) {
        int across = 0;
        const auto one = star[simplices(s, (apex + 1) % (N + 1))];
        const auto another = star[simplices(s, (apex + 2) % (N + 1))];
        for (const int corner : one.size() < another.size() ? one : another) {
          const int other = corner / (N + 1);
          const int side = other == s ? 0 : side_of_facet(s, apex, other);
          across += side < 0 ? 1 : 0;
          overlaps = overlaps || side > 0;
        }
        if (across == 0) open_facets.push_back(static_cast<int>((N + 1) * s + apex));
        for (int k = 0; k <= N; ++k)
          if (across == 0 && k != apex) on_boundary[simplices(s, k)] = true;
      }
      if (overlaps) overlapping.push_back(s);
    }
    require_none(overlapping, "simplices overlap a neighbour that shares a facet with them",
                 "remove the duplicates or unfold the mesh");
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
  /// 0 if `other` lacks the facet of `s` opposite `apex`; else 1 if it lies on the same side, or
  /// -1.
  int side_of_facet(Index s, int apex, Index other) const {
    std::array<int, N + 1> image{};
    int unused = N * (N + 1) / 2;
    for (int k = 0; k <= N; ++k) {
      if (k == apex) continue;
      while (image[k] <= N && simplices(other, image[k]) != simplices(s, k)) ++image[k];
      if (image[k] > N) return 0;
      unused -= image[k];
    }
    image[apex] = unused;
    int sign = 1;
    for (int i = 0; i <= N; ++i)
      for (int j = 0; j < i; ++j) sign = image[j] > image[i] ? -sign : sign;
    return sign;
  }
};

}  // namespace diffgrid::detail
