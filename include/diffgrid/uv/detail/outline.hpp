#pragma once

// Positive triangles inside an outline that does not cross itself cannot overlap. This file finds
// crossings exactly, and holds the barrier that keeps a free outline away from them.

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/detail/box_tree.hpp"
#include "diffgrid/uv/detail/chart.hpp"

namespace diffgrid::uv::detail {

inline Bounds<2> bounds_of(const Points& uv, const Segment& segment, double margin = 0) {
  Bounds<2> box;
  for (const int vertex : segment)
    for (const double shift : {-margin, margin})
      box.extend(Vec<double, 2>{{uv(0, vertex) + shift, uv(1, vertex) + shift}});
  return box;
}

inline BoxTree<2> tree_of(const Points& uv, const std::vector<Segment>& segments) {
  std::vector<Bounds<2>> boxes;
  boxes.reserve(segments.size());
  for (const Segment& segment : segments) boxes.push_back(bounds_of(uv, segment));
  return BoxTree<2>(boxes);
}

/// Pairs of segments with no vertex in common that cross or touch. Outlines that only meet in a
/// point do not overlap, but a barrier cannot start from there.
inline Index count_crossings(const Points& uv, const std::vector<Segment>& segments,
                             bool may_meet = false) {
  const BoxTree<2> tree = tree_of(uv, segments);
  const auto straddles = [&](const Segment& line, const Segment& other) {
    return turn(uv, line[0], line[1], other[0]) * turn(uv, line[0], line[1], other[1]) <= 0;
  };
  Index count = 0;
  for (int i = 0; i < std::ssize(segments); ++i) {
    const Segment& a = segments[i];
    const Bounds<2> box = bounds_of(uv, a);
    tree.for_each_near(box, [&](int j) {
      const Segment& b = segments[j];
      if (j <= i || a[0] == b[0] || a[0] == b[1] || a[1] == b[0] || a[1] == b[1]) return;
      const auto is_end_of_b = [&](int vertex) {
        return uv.col(vertex) == uv.col(b[0]) || uv.col(vertex) == uv.col(b[1]);
      };
      if (may_meet && is_end_of_b(a[0]) != is_end_of_b(a[1])) return;
      if (box.touches(bounds_of(uv, b)) && straddles(a, b) && straddles(b, a)) ++count;
    });
  }
  return count;
}

/// An outline vertex near an outline edge. The gap is |Σ shares[k] × vertices[k]|.
struct Contact {
  std::array<int, 3> vertices;
  std::array<double, 3> shares;
  Eigen::Vector2d direction;  ///< in which the gap widens
  double energy;
  double slope;  ///< by the gap in the layout's units
  double curvature;
};

/// The energy reach² (reach / gap - 1)² between each vertex and edge nearer than their reach.
class OutlineBarrier {
 public:
  /// `length(a, b)` is that of an edge on the surface.
  template <class Length>
  OutlineBarrier(const Chart& chart, const Length& length) {
    double total = 0;
    for (const std::vector<int>& loop : chart.loops()) {
      const auto number = static_cast<int>(perimeters_.size());
      double along = 0;
      for (std::size_t i = 0; i < loop.size(); ++i) {
        const Segment segment{loop[i], loop[(i + 1) % loop.size()]};
        segments_.push_back(segment);
        spans_.push_back({number, along, along + length(segment[0], segment[1])});
        along = spans_.back().end;
      }
      perimeters_.push_back(along);
      total += along;
    }
    longest_reach_ = total / static_cast<double>(segments_.size());
  }

  const std::vector<Segment>& segments() const { return segments_; }

  /// `scale` takes the layout's lengths to the surface's.
  std::vector<Contact> contacts(const Points& uv, double scale) const {
    const BoxTree<2> tree = tree_of(uv, segments_);
    std::vector<Contact> found;
    for (std::size_t i = 0; i < segments_.size(); ++i) {
      const int vertex = segments_[i][0];
      tree.for_each_near(bounds_of(uv, {vertex, vertex}, longest_reach_ / scale), [&](int j) {
        const auto [from, to] = segments_[j];
        if (vertex == from || vertex == to) return;
        const Eigen::Vector2d edge = uv.col(to) - uv.col(from);
        const Eigen::Vector2d arm = uv.col(vertex) - uv.col(from);
        const double along = std::clamp(arm.dot(edge) / edge.squaredNorm(), 0.0, 1.0);
        const Eigen::Vector2d offset = arm - along * edge;
        const double reach = reach_between(spans_[i], spans_[j]);
        const double ratio = reach / (offset.norm() * scale);
        if (!(ratio > 1)) return;
        const double rate = ratio * ratio * scale;  // -reach × d ratio / d gap
        found.push_back({{vertex, from, to},
                         {1, along - 1, -along},
                         offset.normalized(),
                         reach * reach * (ratio - 1) * (ratio - 1),
                         -2 * reach * (ratio - 1) * rate,
                         2 * rate * rate * (3 - 2 / ratio)});
      });
    }
    return found;
  }

 private:
  /// Where a segment lies along its loop.
  struct Span {
    int loop;
    double begin;
    double end;
  };

  /// Neighbours along the outline are near by right, so their reach is a part of the way between.
  double reach_between(const Span& vertex, const Span& edge) const {
    if (vertex.loop != edge.loop) return longest_reach_ / 4;
    const double perimeter = perimeters_[vertex.loop];
    const double ahead = std::fmod(edge.begin - vertex.begin + perimeter, perimeter);
    const double behind = std::fmod(vertex.begin - edge.end + perimeter, perimeter);
    return std::min(longest_reach_, 0.1 * std::min(ahead, behind));
  }

  std::vector<Segment> segments_;
  std::vector<Span> spans_;
  std::vector<double> perimeters_;
  double longest_reach_ = 0;
};

}  // namespace diffgrid::uv::detail
