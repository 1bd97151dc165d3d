#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "diffgrid/detail/adjacency.hpp"
#include "diffgrid/detail/disjoint_sets.hpp"
#include "diffgrid/detail/exact_orientation.hpp"
#include "diffgrid/uv/detail/block_matrix.hpp"
#include "diffgrid/uv/detail/jacobian.hpp"

namespace diffgrid::uv::detail {

using Triangle = std::array<int, 3>;
using Segment = std::array<int, 2>;

/// Half-edge 3 t + k of a list of triangles runs from corner k of triangle t to the next corner.
constexpr int next_halfedge(int halfedge) {
  return halfedge % 3 == 2 ? halfedge - 2 : halfedge + 1;
}

/// Where a half-edge is, running the other way, once its triangle's last two corners are swapped.
constexpr int reversed_halfedge(int halfedge) { return halfedge + 2 - 2 * (halfedge % 3); }

/// Triangles with their own numbering of vertices, which lie or are to lie in the plane.
struct Chart {
  std::vector<Triangle> triangles;
  std::vector<int> faces;    ///< per triangle, its row in F
  std::vector<int> sources;  ///< per vertex, its row in V
  Points uv;                 ///< empty until there is a layout
  /// Per half-edge, the one that it is joined to, or -1. Two edges may join the same vertices, as
  /// the diagonals of two quads can. If it is empty, the vertices decide.
  std::vector<int> joined{};

  int vertex_count() const { return static_cast<int>(sources.size()); }
  int triangle_count() const { return static_cast<int>(triangles.size()); }
  int halfedge_count() const { return 3 * triangle_count(); }
  int tail(int halfedge) const { return triangles[halfedge / 3][halfedge % 3]; }
  int head(int halfedge) const { return tail(next_halfedge(halfedge)); }

  /// Per vertex, the half-edges that leave it.
  Adjacency outgoing() const {
    return {vertex_count(), [&](auto add) {
              for (int halfedge = 0; halfedge < halfedge_count(); ++halfedge)
                add(tail(halfedge), halfedge);
            }};
  }

  /// Per half-edge, one that runs the other way, or -1.
  std::vector<int> twins() const {
    if (!joined.empty()) return joined;
    const Adjacency leaving = outgoing();
    std::vector<int> twin(halfedge_count(), -1);
    std::vector<int> arriving_from(vertex_count(), -1);
    for (int vertex = 0; vertex < vertex_count(); ++vertex) {
      for (const int out : leaving[vertex]) {
        const int in = next_halfedge(next_halfedge(out));
        arriving_from[tail(in)] = in;
      }
      for (const int out : leaving[vertex]) {
        const int in = arriving_from[head(out)];
        if (in >= 0 && head(in) == vertex) twin[out] = in;
      }
    }
    return twin;
  }

  /// Winds every triangle the other way.
  void reverse() {
    for (Triangle& triangle : triangles) std::swap(triangle[1], triangle[2]);
    const std::vector<int> before = joined;
    for (int halfedge = 0; halfedge < std::ssize(before); ++halfedge)
      joined[reversed_halfedge(halfedge)] =
          before[halfedge] < 0 ? -1 : reversed_halfedge(before[halfedge]);
  }

  /// The edges with a triangle on their left only.
  std::vector<Segment> outline() const {
    const std::vector<int> twin = twins();
    std::vector<Segment> segments;
    for (int halfedge = 0; halfedge < halfedge_count(); ++halfedge)
      if (twin[halfedge] < 0) segments.push_back({tail(halfedge), head(halfedge)});
    return segments;
  }

  /// The outline of a manifold chart as cycles of vertices.
  std::vector<std::vector<int>> loops() const {
    std::vector<int> next(vertex_count(), -1);
    for (const auto& [from, to] : outline()) next[from] = to;
    std::vector<std::vector<int>> cycles;
    for (int start = 0; start < vertex_count(); ++start) {
      if (next[start] >= 0) cycles.emplace_back();
      for (int at = start; next[at] >= 0; at = std::exchange(next[at], -1))
        cycles.back().push_back(at);
    }
    return cycles;
  }
};

/// The exact sign of the turn from a through b to c.
inline int turn(const Points& uv, int a, int b, int c) {
  return orientation<2>(corners_of<2>(uv.transpose(), Triangle{a, b, c}));
}

inline bool is_positive(const Points& uv, const Triangle& triangle) {
  return turn(uv, triangle[0], triangle[1], triangle[2]) > 0;
}

inline Eigen::Matrix<double, 2, 3> corners_in(const Points& uv, const Triangle& triangle) {
  Eigen::Matrix<double, 2, 3> corners;
  for (int k = 0; k < 3; ++k) corners.col(k) = uv.col(triangle[k]);
  return corners;
}

inline double doubled_area(const Points& uv, const Triangle& triangle) {
  return cross<Eigen::Vector2d>(uv.col(triangle[1]) - uv.col(triangle[0]),
                                uv.col(triangle[2]) - uv.col(triangle[0]));
}

/// The connected pieces that remain when only the half-edges with a twin stay joined. The corners
/// around a vertex that are still joined become one vertex.
inline std::vector<Chart> split_along_open_edges(const Chart& whole, const std::vector<int>& twin) {
  DisjointSets corners(whole.halfedge_count());
  DisjointSets pieces(whole.triangle_count());
  for (int halfedge = 0; halfedge < whole.halfedge_count(); ++halfedge) {
    if (twin[halfedge] < 0) continue;
    corners.join(halfedge, next_halfedge(twin[halfedge]));
    pieces.join(halfedge / 3, twin[halfedge] / 3);
  }
  std::vector<Chart> charts;
  std::vector<std::vector<int>> parents;
  std::vector<int> chart_of(whole.triangle_count(), -1);
  std::vector<int> place_of(whole.triangle_count());
  std::vector<int> vertex_of(whole.halfedge_count(), -1);
  for (int t = 0; t < whole.triangle_count(); ++t) {
    int& number = chart_of[pieces.find(t)];
    if (number < 0) {
      number = static_cast<int>(charts.size());
      charts.emplace_back();
      parents.emplace_back();
    }
    Chart& chart = charts[number];
    place_of[t] = chart.triangle_count();
    chart.faces.push_back(whole.faces[t]);
    Triangle& triangle = chart.triangles.emplace_back();
    for (int k = 0; k < 3; ++k) {
      int& vertex = vertex_of[corners.find(3 * t + k)];
      if (vertex < 0) {
        vertex = chart.vertex_count();
        chart.sources.push_back(whole.sources[whole.triangles[t][k]]);
        parents[number].push_back(whole.triangles[t][k]);
      }
      triangle[k] = vertex;
    }
  }
  for (int halfedge = 0; halfedge < whole.halfedge_count(); ++halfedge) {
    const int other = twin[halfedge];
    charts[chart_of[pieces.find(halfedge / 3)]].joined.push_back(
        other < 0 ? -1 : 3 * place_of[other / 3] + other % 3);
  }
  for (std::size_t i = 0; i < charts.size() && whole.uv.size() > 0; ++i)
    charts[i].uv = whole.uv(Eigen::indexing::all, parents[i]);
  return charts;
}

}  // namespace diffgrid::uv::detail
