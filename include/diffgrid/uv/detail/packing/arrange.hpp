#pragma once

// Splits and packs charts, which start at the surface's scale.

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <vector>

#include "diffgrid/uv/detail/packing/growth.hpp"
#include "diffgrid/uv/detail/packing/packing.hpp"
#include "diffgrid/uv/detail/packing/splitting.hpp"

namespace diffgrid::uv::detail {

inline std::vector<const Chart*> pointers_to(const std::vector<Chart>& charts) {
  std::vector<const Chart*> pointers;
  pointers.reserve(charts.size());
  for (const Chart& chart : charts) pointers.push_back(&chart);
  return pointers;
}

/// Splits charts at falling thresholds, and keeps the result with the best fill less the cost of
/// its seams.
inline void split_for_packing(std::vector<Chart>& charts, const Surface& surface, double padding,
                              ChartScheduler& scheduler) {
  const double good_fill =
      tuning::sufficient_fill - tuning::fill_per_growth_stage * growth_stages(charts);

  const auto fill_of = [&](const std::vector<Chart>& some) {
    const Packer packer(pointers_to(some), padding, true);
    return packer.area() * std::pow(packer.pack(scheduler.cpu).scale, 2);
  };
  double area = 0;
  for (const Chart& chart : charts) area += chart.area();
  const auto is_dominant = [&](const Chart& chart) {
    return chart.area() > tuning::dominant_chart * area ||
           min_area_box(convex_hull(outline_points(chart))).size[0] >
               tuning::longest_side * std::sqrt(area);
  };
  if (charts.size() > tuning::many_charts &&
      std::none_of(charts.begin(), charts.end(), is_dominant))
    return;
  double fill = fill_of(charts);
  double best_score = fill + tuning::min_split_gain;
  double seams = 0;
  std::vector<Chart> split = charts;
  for (const double threshold : tuning::split_thresholds) {
    if (fill >= good_fill || !scheduler.report_progress(0)) return;
    std::vector<std::vector<Chart>> parts(split.size());
    const ChartSplitter splitter(surface, area, threshold);
    const double added = scheduler.cpu.reduce(
        0, std::ssize(split),
        [&](Index i) { return splitter.split(std::move(split[i]), parts[i]); }, Sum{}, 1);
    split.clear();
    for (std::vector<Chart>& some : parts)
      std::move(some.begin(), some.end(), std::back_inserter(split));
    if (added == 0) continue;
    seams += added / std::sqrt(area);
    fill = fill_of(split);
    if (fill - tuning::seam_cost * seams <= best_score) continue;
    best_score = fill - tuning::seam_cost * seams;
    charts = split;
  }
}

/// If the padding of the charts with no area would take much of the texture, they are laid side by
/// side as one last chart, since they show nothing. Returns whether that was done.
inline bool gather_void_charts(std::vector<Chart>& charts, const Surface& surface, double padding) {
  const auto is_void = [&](const Chart& chart) { return surface.has_no_area(chart); };
  const auto count = static_cast<double>(std::count_if(charts.begin(), charts.end(), is_void));
  if (count < 2 || count * padding * padding < tuning::max_void_padding) return false;
  const auto columns = static_cast<int>(std::sqrt(count)) + 1;
  const double side = tuning::void_face_side * std::sqrt(surface.total_area());
  Chart block;
  int placed = 0;
  for (Chart chart : charts) {
    if (!is_void(chart)) continue;
    const Bounds<2> box = bounds_of(chart.uv, {{1, 0}});
    const int row = placed / columns;
    const Point2 corner{{1.5 * (placed++ % columns), 1.5 * row}};
    for (Point2& point : chart.uv)
      point = ((point - box.low) * (1 / norm(box.high - box.low)) + corner) * side;
    block.append(chart);
  }
  std::erase_if(charts, is_void);
  charts.push_back(std::move(block));
  return true;
}

/// The unit square whose lowest corner this is.
using Tile = std::array<int, 2>;

/// Packs each chart into its tile, all at one scale. Returns the padding between them, which is
/// less than asked if there are too many for it.
inline double pack(std::vector<Chart>& charts, const std::vector<Tile>& tiles, double padding,
                   const Cpu& cpu) {
  std::map<Tile, std::vector<Chart*>> members;
  for (std::size_t i = 0; i < charts.size(); ++i)
    members[tiles.empty() ? Tile{} : tiles[i]].push_back(&charts[i]);
  std::vector<Packer> packers;
  std::vector<Packer::Packing> packings;
  double scale = largest<double>;
  double kept = padding;
  for (const auto& [tile, some] : members) {
    packers.emplace_back(std::vector<const Chart*>(some.begin(), some.end()), padding);
    packings.push_back(packers.back().pack(cpu));
    scale = std::min(scale, packings.back().scale);
    kept = std::min(kept, packers.back().padding());
  }
  std::size_t number = 0;
  for (const auto& [tile, some] : members) {
    Packer::Packing& packing = packings[number];
    if (packing.scale > scale) packing = packers[number].pack(cpu, scale);
    const Point2 corner{{static_cast<double>(tile[0]), static_cast<double>(tile[1])}};
    for (std::size_t i = 0; i < some.size(); ++i)
      for (Point2& point : some[i]->uv)
        point =
            rotated(point, packing.placements[i].rotation) + packing.placements[i].shift + corner;
    ++number;
  }
  return kept;
}

}  // namespace diffgrid::uv::detail
