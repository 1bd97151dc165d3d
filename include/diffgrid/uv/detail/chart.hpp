#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/geometry/boundary/outline.hpp"
#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
#include "diffgrid/detail/geometry/connectivity/mesh_graph.hpp"
#include "diffgrid/uv/detail/tuning.hpp"

namespace diffgrid::uv::detail {

using namespace diffgrid::detail;

using Points = std::vector<Point2>;
using Segment = std::array<int, 2>;

/// Half-edge 3 t + k of a list of triangles runs from corner k of triangle t to the next corner.
constexpr int next_halfedge(int halfedge) {
  return halfedge % 3 == 2 ? halfedge - 2 : halfedge + 1;
}

/// The number of a half-edge's reverse, once its triangle's last two corners are swapped.
constexpr int reversed_halfedge(int halfedge) { return halfedge + 2 - 2 * (halfedge % 3); }

inline double doubled_area(const Points& uv, const Triangle& triangle) {
  return doubled_area(uv[triangle[0]], uv[triangle[1]], uv[triangle[2]]);
}

/// The exact sign of a triangle's area.
inline int sign_of(const Points& uv, const Triangle& triangle) {
  return orient2d(uv[triangle[0]], uv[triangle[1]], uv[triangle[2]]);
}

/// Triangles with their own numbering of vertices, which lie or are to lie in the plane.
struct Chart {
  std::vector<Triangle> triangles;
  std::vector<int> faces;    ///< per triangle, its row in F
  std::vector<int> sources;  ///< per vertex, its row in V
  Points uv;                 ///< empty until there is a layout
  /// Per half-edge, its twin, or -1 on the outline. The vertices do not determine this, since two
  /// edges may join the same pair of them, as the diagonals of two quads can.
  std::vector<int> twins;

  int vertex_count() const { return static_cast<int>(sources.size()); }
  int triangle_count() const { return static_cast<int>(triangles.size()); }
  int halfedge_count() const { return 3 * triangle_count(); }
  int tail(int halfedge) const { return triangles[halfedge / 3][halfedge % 3]; }
  int head(int halfedge) const { return tail(next_halfedge(halfedge)); }

  /// Per vertex, the half-edges that leave it.
  Adjacency outgoing() const {
    return corners_around_vertices(vertex_count(), halfedge_count(),
                                   [&](Index corner) { return tail(static_cast<int>(corner)); });
  }

  /// Pairs the half-edges that run between the same two vertices in opposite directions.
  void join_by_vertices() {
    const Adjacency leaving = outgoing();
    twins.assign(halfedge_count(), -1);
    std::vector<int> arriving_from(vertex_count(), -1);
    for (int vertex = 0; vertex < vertex_count(); ++vertex) {
      for (const int out : leaving[vertex]) {
        const int in = next_halfedge(next_halfedge(out));
        arriving_from[tail(in)] = in;
      }
      for (const int out : leaving[vertex]) {
        const int in = arriving_from[head(out)];
        if (in >= 0 && head(in) == vertex) twins[out] = in;
      }
    }
  }

  /// Winds every triangle the other way.
  void reverse() {
    for (Triangle& triangle : triangles) std::swap(triangle[1], triangle[2]);
    const std::vector<int> before = twins;
    for (int halfedge = 0; halfedge < halfedge_count(); ++halfedge)
      twins[reversed_halfedge(halfedge)] =
          before[halfedge] < 0 ? -1 : reversed_halfedge(before[halfedge]);
  }

  /// The edges with a triangle on their left only, without their lengths.
  std::vector<OutlineEdge> outline() const {
    std::vector<OutlineEdge> edges;
    for (int halfedge = 0; halfedge < halfedge_count(); ++halfedge)
      if (twins[halfedge] < 0) edges.push_back({tail(halfedge), head(halfedge), 0});
    return edges;
  }

  /// The outline of a manifold chart as cycles of vertices.
  std::vector<std::vector<int>> loops() const {
    std::vector<int> next(vertex_count(), -1);
    for (const OutlineEdge& edge : outline()) next[edge.from] = edge.to;
    std::vector<std::vector<int>> cycles;
    for (int start = 0; start < vertex_count(); ++start) {
      if (next[start] >= 0) cycles.emplace_back();
      for (int at = start; next[at] >= 0; at = std::exchange(next[at], -1))
        cycles.back().push_back(at);
    }
    return cycles;
  }

  /// The signed area of the layout.
  double area() const {
    double sum = 0;
    for (const Triangle& triangle : triangles) sum += doubled_area(uv, triangle) / 2;
    return sum;
  }

  void scale(double factor) {
    for (Point2& point : uv) point = point * factor;
  }

  bool is_positive() const {
    return std::all_of(triangles.begin(), triangles.end(),
                       [&](const Triangle& triangle) { return sign_of(uv, triangle) > 0; });
  }

  /// Pairs of vertices at which edges of the outline start that cross or touch.
  std::vector<Segment> crossings(Touching touching = Touching::refused) const {
    const std::vector<OutlineEdge> edges = outline();
    std::vector<Segment> pairs = find_crossings(
        edges, [&](int vertex) { return uv[vertex]; }, touching);
    for (Segment& pair : pairs) pair = {edges[pair[0]].from, edges[pair[1]].from};
    return pairs;
  }

  bool is_injective() const { return is_positive() && crossings().empty(); }

  /// Adds another chart as a separate connected component.
  void append(const Chart& other) {
    const int shift = vertex_count();
    for (const int twin : other.twins) twins.push_back(twin < 0 ? -1 : twin + halfedge_count());
    for (const Triangle& triangle : other.triangles)
      triangles.push_back(triangle + Triangle{{shift, shift, shift}});
    faces.insert(faces.end(), other.faces.begin(), other.faces.end());
    sources.insert(sources.end(), other.sources.begin(), other.sources.end());
    uv.insert(uv.end(), other.uv.begin(), other.uv.end());
  }
};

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
  std::vector<int> chart_of(whole.triangle_count(), -1);
  std::vector<int> place_of(whole.triangle_count());
  std::vector<int> vertex_of(whole.halfedge_count(), -1);
  for (int t = 0; t < whole.triangle_count(); ++t) {
    int& number = chart_of[pieces.find(t)];
    if (number < 0) {
      number = static_cast<int>(charts.size());
      charts.emplace_back();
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
        if (!whole.uv.empty()) chart.uv.push_back(whole.uv[whole.triangles[t][k]]);
      }
      triangle[k] = vertex;
    }
  }
  for (int halfedge = 0; halfedge < whole.halfedge_count(); ++halfedge) {
    const int other = twin[halfedge];
    charts[chart_of[pieces.find(halfedge / 3)]].twins.push_back(
        other < 0 ? -1 : 3 * place_of[other / 3] + other % 3);
  }
  return charts;
}

}  // namespace diffgrid::uv::detail
