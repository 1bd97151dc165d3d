#pragma once

// Splitting the charts that waste space: across the necks between their concavities, and across
// those that are too long or too large to pack beside others. The parts keep their layouts.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/cutting/seams.hpp"
#include "diffgrid/uv/detail/packing/hull.hpp"

namespace diffgrid::uv::detail {

class ChartSplitter {
 public:
  /// `area` is that of all charts. A cut must save `threshold` × √area of space per unit of its
  /// length.
  ChartSplitter(const Surface& surface, double area, double threshold)
      : surface_(surface), area_(area), threshold_(threshold * std::sqrt(area)) {}

  /// Appends the parts to `result`, and returns the length of the cuts.
  double split(Chart chart, std::vector<Chart>& result) const {
    double length = 0;
    std::vector<Chart> parts = best_parts(chart, length);
    if (parts.empty()) result.push_back(std::move(chart));
    chart = {};
    for (Chart& part : parts) length += split(std::move(part), result);
    return length;
  }

 private:
  /// The area that a shape takes in a packing: its hull, a little more for the corners of its box,
  /// and more if it is too long or too large to find a place beside the others.
  double packed_area(const Points& outline) const {
    const Points hull = convex_hull(outline);
    if (hull.size() < 3) return 0;
    const double area = polygon_area(hull);
    const Point2 size = min_area_box(hull).size;
    const double corners = size[0] * size[1] - area;
    const double overhang = std::max(size[0] / (tuning::longest_side * std::sqrt(area_)) - 1, 0.0);
    return area * (1 + overhang) +
           corners *
               (tuning::corner_loss + tuning::large_corner_loss * std::min(area / area_, 0.5));
  }

  /// Where cuts may start: the deepest points of the concavities, and about the middle of the long
  /// side.
  std::vector<Index> sources_on(const Points& rim) const {
    const Points hull = convex_hull(rim);
    const Index count = std::ssize(rim);
    const Index start = std::find(rim.begin(), rim.end(), hull[0]) - rim.begin();
    std::vector<std::pair<double, int>> concavities(hull.size());
    std::size_t side = 0;
    for (Index i = 1; i < count; ++i) {
      const auto at = static_cast<int>((start + i) % count);
      const Point2& to = hull[(side + 1) % hull.size()];
      const double depth = doubled_area(hull[side], to, rim[at]) / norm(to - hull[side]);
      concavities[side] = std::min(concavities[side], {-depth, at});
      if (rim[at] == to && side + 1 < hull.size()) ++side;
    }
    std::sort(concavities.begin(), concavities.end());
    std::vector<Index> sources;
    for (const auto& [depth, at] : concavities)
      if (depth < tuning::min_concavity_depth * concavities[0].first &&
          sources.size() < tuning::max_cut_sources)
        sources.push_back(at);
    const Point2 rotation = min_area_box(hull).rotation;
    const Bounds<2> box = bounds_of(hull, rotation);
    const double parts = std::max(
        std::ceil((box.high[0] - box.low[0]) / (tuning::strip_length * std::sqrt(area_))), 2.0);
    const double middle = std::lerp(box.low[0], box.high[0], std::floor(parts / 2) / parts);
    const auto off_middle = [&](const Point2& point) {
      return std::abs(rotated(point, rotation)[0] - middle);
    };
    sources.push_back(std::min_element(rim.begin(), rim.end(),
                                       [&](const Point2& a, const Point2& b) {
                                         return off_middle(a) < off_middle(b);
                                       }) -
                      rim.begin());
    return sources;
  }

  std::vector<Chart> best_parts(const Chart& chart, double& length) const {
    const std::vector<int> loop = loops_with_rim_last(chart, surface_).back();
    Points rim;
    for (const int vertex : loop) rim.push_back(chart.uv[vertex]);
    const Index count = std::ssize(rim);
    const double before = packed_area(rim);
    const double waste = before - polygon_area(rim);
    if (count < 4 || polygon_area(rim) <= 0 || waste < tuning::min_waste * area_) return {};
    // A rectangle packs well as it is, unless it is very long.
    const Point2 box = min_area_box(convex_hull(rim)).size;
    if (polygon_area(rim) > tuning::unsplit_box_fill * box[0] * box[1] &&
        box[0] <
            (4 * box[1] > box[0] ? tuning::longest_strip : tuning::longest_side) * std::sqrt(area_))
      return {};
    SeamCutter cutter(chart, surface_, true);
    SeamCutter::Paths best_paths;
    int best_end = -1;
    double best_gain = 0;
    for (const Index source : sources_on(rim)) {
      SeamCutter::Paths paths = cutter.paths_from({loop[source]}, true, waste / threshold_);
      // The nearest end in each stretch of the outline is tried.
      const Index arc = 1 + count / tuning::ends_per_source;
      bool improves = false;
      for (Index first = 2; first < count - 1; first += arc) {
        Index apart = first;
        const auto distance = [&](Index steps) {
          return paths.distance[loop[(source + steps) % count]];
        };
        for (Index i = first; i < std::min(first + arc, count - 1); ++i)
          if (distance(i) < distance(apart)) apart = i;
        if (distance(apart) == largest<double>) continue;
        Points sides[2];
        for (Index i = 0; i <= count; ++i) {
          if (i <= apart) sides[0].push_back(rim[(source + i) % count]);
          if (i >= apart) sides[1].push_back(rim[(source + i) % count]);
        }
        const int end = loop[(source + apart) % count];
        double cut_length = 0;
        for (int at = end; paths.arrival[at] >= 0; at = chart.tail(paths.arrival[at])) {
          cut_length += norm(chart.uv[at] - chart.uv[chart.tail(paths.arrival[at])]);
          for (Points& side : sides) side.push_back(chart.uv[at]);
        }
        const double gain =
            before - packed_area(sides[0]) - packed_area(sides[1]) - threshold_ * cut_length;
        if (!(gain > best_gain)) continue;
        best_gain = gain;
        best_end = end;
        length = cut_length;
        improves = true;
      }
      if (improves) best_paths = std::move(paths);
    }
    if (best_end < 0) return {};
    cutter.cut_path_to(best_paths, best_end);
    std::vector<Chart> parts = cutter.pieces();
    if (parts.size() < 2) length = 0;
    return parts.size() < 2 ? std::vector<Chart>{} : std::move(parts);
  }

  const Surface& surface_;
  double area_;
  double threshold_;  ///< area per length
};

}  // namespace diffgrid::uv::detail
