#pragma once

// Where a chart's outline comes near to itself, and the cut that separates those places.

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "diffgrid/uv/detail/cutting/seams.hpp"
#include "diffgrid/uv/settings.hpp"

namespace diffgrid::uv::detail {

/// The padding as a length on the surface, at a guess that errs on the long side.
inline double padding_on(const Surface& surface, const Settings& settings) {
  return settings.padding / settings.texture_size *
         std::sqrt(surface.total_area() / tuning::assumed_fill);
}

struct Gap {
  double width = largest<double>;
  Segment vertices{-1, -1};
};

/// The narrowest gap, below `limit`, across which two parts of a chart's outline face each other.
/// Parts count if they are more than `min_arc_length` apart along the outline.
inline Gap narrowest_gap(const Chart& chart, double limit, double min_arc_length) {
  struct Side {
    int from;
    int to;
    int loop;
    double along;
  };
  std::vector<Side> sides;
  std::vector<Bounds<2>> boxes;
  std::vector<double> perimeters;
  for (const std::vector<int>& loop : chart.loops()) {
    double& along = perimeters.emplace_back();
    for (std::size_t i = 0; i < loop.size(); ++i) {
      const int to = loop[(i + 1) % loop.size()];
      sides.push_back({loop[i], to, static_cast<int>(perimeters.size()) - 1, along});
      boxes.push_back(segment_bounds(chart.uv[loop[i]], chart.uv[to], limit / 2));
      along += norm(chart.uv[to] - chart.uv[loop[i]]);
    }
  }
  Gap gap;
  const auto measure = [&](const Side& own, const Side& other) {
    const Point2 line = chart.uv[other.to] - chart.uv[other.from];
    const auto [t, offset] =
        SegmentProjection(chart.uv[own.from], chart.uv[other.from], chart.uv[other.to]);
    const double distance = std::abs(own.along - other.along - t * norm(line));
    const bool is_far = own.loop != other.loop ||
                        std::min(distance, perimeters[own.loop] - distance) > min_arc_length;
    // The chart lies to the left of its outline.
    const bool faces =
        cross(line, offset) < 0 && cross(chart.uv[own.to] - chart.uv[own.from], offset) > 0;
    if (is_far && faces && norm(offset) < std::min(limit, gap.width))
      gap = {norm(offset), {own.from, other.from}};
  };
  BoxTree<2>(boxes).for_each_pair([&](int i, int j) {
    measure(sides[i], sides[j]);
    measure(sides[j], sides[i]);
  });
  return gap;
}

/// Two vertices of the outline at which it crosses itself, or would once the chart is turned and
/// rounded, as the sides of a slit in a flat chart do.
inline std::optional<Segment> first_contact(const Chart& chart) {
  if (const std::vector<Segment> crossings = chart.crossings(); !crossings.empty())
    return crossings[0];
  const std::vector<OutlineEdge> edges = chart.outline();
  const auto line = [&](const OutlineEdge& edge) {
    return chart.uv[edge.to] - chart.uv[edge.from];
  };
  // The edges on either side of a tiny edge are always near, which is no contact.
  std::vector<int> next(chart.vertex_count(), -1);
  for (const OutlineEdge& edge : edges) next[edge.from] = edge.to;
  std::vector<Bounds<2>> boxes;
  boxes.reserve(edges.size());
  for (const OutlineEdge& edge : edges)
    boxes.push_back(segment_bounds(chart.uv[edge.from], chart.uv[edge.to],
                                   tuning::contact_distance * norm(line(edge))));
  std::optional<Segment> contact;
  const auto test = [&](const OutlineEdge& own, const OutlineEdge& other) {
    const Point2 along = line(other);
    const Point2& point = chart.uv[own.from];
    const double gap =
        norm(SegmentProjection(point, chart.uv[other.from], chart.uv[other.to]).offset);
    double shortest = std::min(norm(line(own)), norm(along));
    if (next[other.to] == own.from) shortest = std::min(shortest, norm(point - chart.uv[other.to]));
    if (own.from != other.to && gap < tuning::contact_distance * shortest)
      contact = {own.from, other.from};
  };
  BoxTree<2>(boxes).for_each_pair([&](int i, int j) {
    test(edges[i], edges[j]);
    test(edges[j], edges[i]);
  });
  return contact;
}

/// Cuts a chart so that two vertices of its outline end up in different charts. The cut runs from
/// the middle of the shorter arc between them to the longer arc. If one is on a hole, that is first
/// joined to the rim. Returns nothing if no edge can be cut.
inline std::vector<Chart> split_between(const Chart& chart, const Surface& surface,
                                        const Segment& vertices) {
  SeamCutter cutter(chart, surface, true);
  const std::vector<int> rim = loops_with_rim_last(chart, surface).back();
  const Index count = std::ssize(rim);
  Index first = std::find(rim.begin(), rim.end(), vertices[0]) - rim.begin();
  Index second = std::find(rim.begin(), rim.end(), vertices[1]) - rim.begin();
  if (first == count || second == count) {
    cutter.cut_path_to(cutter.paths_from(rim), vertices[first == count ? 0 : 1]);
    return cutter.has_cuts() ? cutter.pieces() : std::vector<Chart>{};
  }
  if (2 * ((second - first + count) % count) > count) std::swap(first, second);
  const Index short_arc = (second - first + count) % count;
  const Index long_arc = count - short_arc;
  std::vector<int> sources;
  for (Index i = 1 + 2 * short_arc / 5;
       i <= std::max(short_arc - 2 * short_arc / 5, 1 + 2 * short_arc / 5); ++i)
    sources.push_back(rim[(first + i) % count]);
  const SeamCutter::Paths paths = cutter.paths_from(sources, true);
  // An end that is just beyond the two vertices would only cut off a tip, and so costs more.
  std::pair<double, int> best{largest<double>, -1};
  for (Index i = 1; i <= long_arc; ++i) {
    const int end = rim[(second + i) % count];
    const double margin = static_cast<double>(std::min(i, long_arc + 1 - i));
    const double clipping = std::max(
        static_cast<double>(std::min(2 * short_arc + count / 12, long_arc / 3)) / margin, 1.0);
    if (paths.arrival[end] >= 0) best = std::min(best, {paths.distance[end] * clipping, end});
  }
  if (best.second < 0) return {};
  cutter.cut_path_to(paths, best.second);
  return cutter.pieces();
}

/// Splits laid-out charts until no gap in one is under `padding`, or no edge can be cut.
inline void split_at_narrow_gaps(std::vector<Chart>& charts, const Surface& surface,
                                 double padding) {
  for (std::size_t i = 0; i < charts.size();) {
    const Gap gap = narrowest_gap(charts[i], padding, tuning::paddings_along_outline * padding);
    std::vector<Chart> parts;
    if (gap.width < padding) parts = split_between(charts[i], surface, gap.vertices);
    // A cut from a hole to the rim leaves one chart, whose new sides touch.
    if (parts.size() < 2 ||
        !std::all_of(parts.begin(), parts.end(), std::mem_fn(&Chart::is_injective))) {
      ++i;
      continue;
    }
    charts[i] = std::move(parts[0]);
    std::move(parts.begin() + 1, parts.end(), std::back_inserter(charts));
  }
}

}  // namespace diffgrid::uv::detail
