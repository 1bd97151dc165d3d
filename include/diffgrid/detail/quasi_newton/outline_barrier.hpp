#pragma once

// The barrier that keeps a moving outline from crossing itself.

#include <optional>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/random.hpp"
#include "diffgrid/detail/geometry/boundary/outline.hpp"
#include "diffgrid/detail/quasi_newton/tuning.hpp"

namespace diffgrid::detail {

/// An outline vertex near an outline edge. Their distance is |Σ weights[k] × vertices[k]|.
struct Contact {
  std::array<int, 3> vertices;
  std::array<double, 3> weights;
  Point2 direction;  ///< in which the distance grows
  double energy;
  double slope;  ///< this and the curvature are derivatives by the distance
  double curvature;
};

/// The energy w² (w / d - 1)² between each vertex and edge whose distance d, less the gap that they
/// must keep, is under the barrier's width w.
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
      max_width_ += along / static_cast<double>(edges.size());
    }
    const bool is_given = outline.barrier_width > 0;
    width_between_loops_ =
        is_given ? outline.barrier_width : tuning::width_between_loops * max_width_;
    max_width_ = std::max(is_given ? 0 : max_width_, gap_ + width_between_loops_);
    boxes_.resize(edges_.size());
  }

  /// Finds the contacts. Returns false if the outline crosses or touches itself, a gap is too
  /// narrow, or a loop has jumped into another.
  bool update(Field<const T, 2> positions) {
    positions_ = positions;
    for (std::size_t i = 0; i < edges_.size(); ++i)
      boxes_[i] = segment_bounds(point(edges_[i].from), point(edges_[i].to), max_width_ / 2);
    if (updates_++ % tuning::refits_per_tree == 0) tree_.emplace(boxes_);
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
    std::vector<std::uint64_t> windings;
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

  Point2 point(int vertex) const {
    return converted<double>(positions_.template get<T>(Index{vertex}));
  }

  /// A hash of the winding number of each other loop about a point of this one. Their plain sum
  /// would not show a jump across both outlines of a ring.
  std::uint64_t winding(int loop) const {
    const Point2 at = point(loop_starts_[loop]);
    std::uint64_t sum = 0;
    tree_->for_each_near({at, {{largest<double>, at[1]}}}, [&](int j) {
      const Point2 from = point(edges_[j].from);
      const Point2 to = point(edges_[j].to);
      const int rise = int{to[1] > at[1]} - int{from[1] > at[1]};
      if (spans_[j].loop != loop && rise != 0 && orient2d(from, to, at) == rise)
        sum += rise * Random(spans_[j].loop).bits();
    });
    return sum;
  }

  /// Between the start of edge `i` and edge `j`. Returns false if they are too near.
  bool add_contact(int i, int j) {
    const int vertex = edges_[i].from;
    const OutlineEdge& edge = edges_[j];
    if (vertex == edge.from || vertex == edge.to) return true;
    const double width = width_between(spans_[i], spans_[j]);
    const auto [along, offset] = SegmentProjection(point(vertex), point(edge.from), point(edge.to));
    const double gap_to_keep = edges_[i].piece != edge.piece ? gap_ : 0;
    if (!(dot(offset, offset) < (gap_to_keep + width) * (gap_to_keep + width))) return true;
    const double distance = norm(offset);
    const double ratio = width / (distance - gap_to_keep);
    const double rate = ratio * ratio;  // -width × d ratio / d distance
    contacts.push_back({{vertex, edge.from, edge.to},
                        {1, along - 1, -along},
                        offset * (1 / distance),
                        width * width * (ratio - 1) * (ratio - 1),
                        -2 * width * (ratio - 1) * rate,
                        2 * rate * rate * (3 - 2 / ratio)});
    return distance > gap_to_keep;
  }

  double width_between(const Span& vertex, const Span& edge) const {
    if (vertex.loop != edge.loop) return width_between_loops_;
    const auto around = [&](double arc_length) {
      return arc_length < 0 ? arc_length + perimeters_[edge.loop] : arc_length;
    };
    const double arc_length =
        std::min(around(edge.begin - vertex.begin), around(vertex.begin - edge.end));
    return std::min(max_width_, tuning::width_per_arc_length * arc_length);
  }

  std::vector<OutlineEdge> edges_;
  std::vector<Span> spans_;
  std::vector<double> perimeters_;
  std::vector<int> loop_starts_;
  std::vector<std::uint64_t> windings_;  ///< per loop, at the first update
  double gap_;
  double max_width_ = 0;
  double width_between_loops_ = 0;  ///< between loops
  std::vector<Bounds<2>> boxes_;
  std::optional<BoxTree<2>> tree_;
  int updates_ = 0;
  Field<const T, 2> positions_;
};

}  // namespace diffgrid::detail
