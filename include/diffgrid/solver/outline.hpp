#pragma once

// Positive triangles inside an outline that does not cross itself cannot overlap. This file finds
// crossings exactly, and holds the barrier that keeps a free outline away from them.

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "diffgrid/detail/box_tree.hpp"
#include "diffgrid/detail/exact_orientation.hpp"
#include "diffgrid/solver/geometry.hpp"

namespace diffgrid::detail {

using Point2 = Vec<double, 2>;

/// The exact sign of the turn from a through b to c.
inline int turn(const Point2& a, const Point2& b, const Point2& c) {
  return orientation<2>({{a, b, c}});
}

inline bool operator==(const Point2& a, const Point2& b) { return a[0] == b[0] && a[1] == b[1]; }

/// Whether two segments whose boxes touch cross.
inline bool segments_meet(const Point2& a, const Point2& b, const Point2& c, const Point2& d,
                          bool counts_touching = true) {
  const int limit = counts_touching ? 1 : 0;
  return turn(a, b, c) * turn(a, b, d) < limit && turn(c, d, a) * turn(c, d, b) < limit;
}

inline Bounds<2> segment_bounds(const Point2& a, const Point2& b, double margin = 0) {
  return {{{std::min(a[0], b[0]) - margin, std::min(a[1], b[1]) - margin}},
          {{std::max(a[0], b[0]) + margin, std::max(a[1], b[1]) + margin}}};
}

inline bool share_a_vertex(const OutlineEdge& a, const OutlineEdge& b) {
  return a.from == b.from || a.from == b.to || a.to == b.from || a.to == b.to;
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

/// An outline vertex near an outline edge. The gap is |Σ shares[k] × vertices[k]|.
struct Contact {
  std::array<int, 3> vertices;
  std::array<double, 3> shares;
  Point2 direction;  ///< in which the gap widens
  double energy;
  double slope;  ///< by the gap
  double curvature;
};

/// The energy reach² (reach / gap - 1)² between each vertex and edge nearer than their reach.
template <class T>
class OutlineBarrier {
 public:
  /// Rest lengths times `scale` are those of the positions.
  DIFFGRID_NOINLINE OutlineBarrier(const Outline& outline, Index vertex_count, double scale)
      : gap_(outline.gap) {
    const std::vector<OutlineEdge>& edges = outline.edges;
    // Where several edges leave a vertex, they are chained by `other`.
    std::vector<int> leaving(vertex_count, -1);
    std::vector<int> other(edges.size());
    for (int i = 0; i < std::ssize(edges); ++i) other[i] = std::exchange(leaving[edges[i].from], i);
    for (const OutlineEdge& start : edges) {
      if (leaving[start.from] < 0) continue;
      double along = 0;
      loop_starts_.push_back(start.from);
      for (int at = start.from; leaving[at] >= 0; at = edges_.back().to) {
        edges_.push_back(edges[std::exchange(leaving[at], other[leaving[at]])]);
        const double length = scale * edges_.back().rest_length;
        spans_.push_back({static_cast<int>(perimeters_.size()), along, along + length});
        along += length;
      }
      perimeters_.push_back(along);
      longest_reach_ += along / static_cast<double>(edges.size());
    }
    reach_across_ = outline.reach > 0 ? outline.reach : longest_reach_ / 4;
    if (outline.reach > 0) longest_reach_ = gap_ + outline.reach;
    boxes_.resize(edges_.size());
  }

  /// Finds the contacts. Returns false if the outline crosses or touches itself, a gap is too
  /// narrow, or a loop has jumped into another.
  bool place(Field<const T, 2> positions) {
    positions_ = positions;
    for (std::size_t i = 0; i < edges_.size(); ++i)
      boxes_[i] = segment_bounds(point(edges_[i].from), point(edges_[i].to), longest_reach_ / 2);
    if (placings_++ % placings_per_tree == 0) tree_.emplace(boxes_);
    tree_->refit(boxes_);
    contacts.clear();
    bool crosses = false;
    tree_->for_each_pair([&](int i, int j) {
      if (crosses || !boxes_[i].touches(boxes_[j])) return;
      const Point2 a = point(edges_[i].from);
      const Point2 b = point(edges_[i].to);
      const Point2 c = point(edges_[j].from);
      const Point2 d = point(edges_[j].to);
      crosses = !share_a_vertex(edges_[i], edges_[j]) &&
                segment_bounds(a, b).touches(segment_bounds(c, d)) && segments_meet(a, b, c, d);
      crosses = crosses || !add_contact(i, j) || !add_contact(j, i);
    });
    if (crosses || loop_starts_.size() == 1) return !crosses;
    std::vector<int> windings;
    for (int loop = 0; loop < std::ssize(loop_starts_); ++loop) windings.push_back(winding(loop));
    if (windings_.empty()) windings_ = windings;
    return windings == windings_;
  }

  std::vector<Contact> contacts;

 private:
  /// Where an edge lies along its loop.
  struct Span {
    int loop;
    double begin;
    double end;
  };

  static constexpr int placings_per_tree = 16;
  /// Neighbours along the outline are near by right, so their reach is this share of the way
  /// between.
  static constexpr double reach_per_way = 0.04;

  Point2 point(int vertex) const {
    return converted<double>(positions_.template get<T>(Index{vertex}));
  }

  /// How often the other loops wind about one.
  int winding(int loop) const {
    const Point2 at = point(loop_starts_[loop]);
    int sum = 0;
    tree_->for_each_near({at, {{largest<double>, at[1]}}}, [&](int j) {
      const Point2 from = point(edges_[j].from);
      const Point2 to = point(edges_[j].to);
      const int rise = int{to[1] > at[1]} - int{from[1] > at[1]};
      if (spans_[j].loop != loop && rise != 0 && turn(from, to, at) == rise) sum += rise;
    });
    return sum;
  }

  /// Between the start of edge `i` and edge `j`. Returns false if they are too near.
  bool add_contact(int i, int j) {
    const int vertex = edges_[i].from;
    const OutlineEdge& edge = edges_[j];
    if (vertex == edge.from || vertex == edge.to) return true;
    const double reach = reach_between(spans_[i], spans_[j]);
    const Point2 line = point(edge.to) - point(edge.from);
    const Point2 arm = point(vertex) - point(edge.from);
    const double along = std::clamp(dot(arm, line) / dot(line, line), 0.0, 1.0);
    const Point2 offset = arm - line * along;
    const double least = edges_[i].piece != edge.piece ? gap_ : 0;
    if (!(dot(offset, offset) < (least + reach) * (least + reach))) return true;
    const double gap = std::sqrt(dot(offset, offset));
    const double ratio = reach / (gap - least);
    const double rate = ratio * ratio;  // -reach × d ratio / d gap
    contacts.push_back({{vertex, edge.from, edge.to},
                        {1, along - 1, -along},
                        offset * (1 / gap),
                        reach * reach * (ratio - 1) * (ratio - 1),
                        -2 * reach * (ratio - 1) * rate,
                        2 * rate * rate * (3 - 2 / ratio)});
    return gap > least;
  }

  double reach_between(const Span& vertex, const Span& edge) const {
    if (vertex.loop != edge.loop) return reach_across_;
    const auto around = [&](double way) { return way < 0 ? way + perimeters_[edge.loop] : way; };
    const double way = std::min(around(edge.begin - vertex.begin), around(vertex.begin - edge.end));
    return std::min(longest_reach_, reach_per_way * way);
  }

  std::vector<OutlineEdge> edges_;
  std::vector<Span> spans_;
  std::vector<double> perimeters_;
  std::vector<int> loop_starts_;
  std::vector<int> windings_;  ///< per loop, at the first placing
  double gap_;
  double longest_reach_ = 0;
  double reach_across_ = 0;  ///< between loops
  std::vector<Bounds<2>> boxes_;
  std::optional<BoxTree<2>> tree_;
  int placings_ = 0;
  Field<const T, 2> positions_;
};

}  // namespace diffgrid::detail
