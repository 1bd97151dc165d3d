#pragma once

// Positive triangles inside an outline that does not cross itself cannot overlap. This file finds
// crossings of an outline exactly.

#include <algorithm>
#include <array>
#include <vector>

#include "diffgrid/detail/geometry/box_tree.hpp"
#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
#include "diffgrid/detail/geometry/constraints.hpp"
#include "diffgrid/detail/geometry/predicates.hpp"

namespace diffgrid::detail {

/// Whether two segments whose boxes touch cross.
inline bool segments_meet(const Point2& a, const Point2& b, const Point2& c, const Point2& d,
                          bool counts_touching = true) {
  const int limit = counts_touching ? 1 : 0;
  return orient2d(a, b, c) * orient2d(a, b, d) < limit &&
         orient2d(c, d, a) * orient2d(c, d, b) < limit;
}

inline Bounds<2> segment_bounds(const Point2& a, const Point2& b, double margin = 0) {
  return {{{std::min(a[0], b[0]) - margin, std::min(a[1], b[1]) - margin}},
          {{std::max(a[0], b[0]) + margin, std::max(a[1], b[1]) + margin}}};
}

inline bool share_a_vertex(const OutlineEdge& a, const OutlineEdge& b) {
  return a.from == b.from || a.from == b.to || a.to == b.from || a.to == b.to;
}

/// Gives each edge the number of its connected component.
template <class Simplices>
void label_pieces(Outline& outline, const Simplices& simplices, Index vertex_count) {
  DisjointSets pieces(vertex_count);
  for (Index s = 0; s < simplices.rows(); ++s)
    for (Index k = 1; k < simplices.cols(); ++k) pieces.join(simplices(s, 0), simplices(s, k));
  for (OutlineEdge& edge : outline.edges) edge.piece = pieces.find(edge.from);
}

/// Outlines that only touch do not overlap, but a barrier cannot start from there.
enum class Touching { refused, at_vertices, allowed };

/// The pairs of edges with no vertex in common that cross, or touch where they may not.
/// point(vertex) is a Point2.
template <class PointOf>
std::vector<std::array<int, 2>> find_crossings(const std::vector<OutlineEdge>& edges,
                                               const PointOf& point,
                                               Touching touching = Touching::refused) {
  std::vector<Bounds<2>> boxes;
  boxes.reserve(edges.size());
  for (const OutlineEdge& edge : edges)
    boxes.push_back(segment_bounds(point(edge.from), point(edge.to)));
  std::vector<std::array<int, 2>> crossings;
  BoxTree<2>(boxes).for_each_pair([&](int i, int j) {
    if (share_a_vertex(edges[i], edges[j]) || !boxes[i].touches(boxes[j])) return;
    const Point2 a = point(edges[i].from);
    const Point2 b = point(edges[i].to);
    const Point2 c = point(edges[j].from);
    const Point2 d = point(edges[j].to);
    if (touching == Touching::at_vertices && (a == c || a == d) != (b == c || b == d)) return;
    if (segments_meet(a, b, c, d, touching != Touching::allowed)) crossings.push_back({i, j});
  });
  return crossings;
}

}  // namespace diffgrid::detail
