#pragma once

// Packing by outline: the largest chart first, each rotated and placed as low as it fits, even in
// another's concavity, at the largest scale at which all still fit.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/uv/detail/packing/raster.hpp"

namespace diffgrid::uv::detail {

class Packer {
 public:
  /// A chart's point p goes to rotated(p, turn) + shift in the unit square.
  struct Placement {
    Point2 rotation;
    Point2 shift;
  };

  struct Packing {
    double scale = 0;
    std::vector<Placement> placements;
  };

  /// `padding` is a fraction of the square's side. A rough packing takes a quarter of the time.
  Packer(const std::vector<const Chart*>& charts, double padding, bool is_rough = false)
      : is_rough_(is_rough) {
    const auto count = static_cast<double>(charts.size());
    side_ = static_cast<int>(std::clamp(tuning::cells_per_chart * std::sqrt(count),
                                        tuning::min_packing_cells, tuning::max_packing_cells) /
                             (is_rough ? 2 : 1));
    padding_ = std::min(padding, tuning::max_padding_fraction / std::ceil(std::sqrt(count)));
    for (const Chart* chart : charts) {
      Shape& shape = shapes_.emplace_back();
      for (const std::vector<int>& loop : chart->loops()) {
        Points& points = shape.loops.emplace_back();
        for (const int vertex : loop) points.push_back(chart->uv[vertex]);
      }
      shape.box = min_area_box(convex_hull(outline_points(*chart)));
      area_ += shape.area = chart->area();
      longest_ = std::max(longest_, shape.box.size[0]);
    }
  }

  double padding() const { return padding_; }
  double area() const { return area_; }

  /// Searches for the largest scale up to `limit` at which all charts fit.
  Packing pack(const Cpu& cpu, double limit = largest<double>) const {
    if (shapes_.size() == 1) return place_alone(limit);
    Packing best;
    double high = std::min({1 / std::sqrt(area_), std::numbers::sqrt2 / longest_, limit});
    // Two scales are tried at a time, on any number of threads, so that the result is the same.
    const auto try_both = [&](double lower, double upper, int order) {
      std::optional<Packing> tried[2];
      cpu.for_each(
          0, 2, [&](Index i) { tried[i] = pack_at(i == 0 ? lower : upper, order); }, 1);
      if (tried[0] || tried[1]) best = std::move(tried[1] ? *tried[1] : *tried[0]);
      return tried[1] ? high : tried[0] ? upper : lower;
    };
    if (high == limit) try_both(tuning::below_limit * high, high, 0);
    for (int round = 0; best.scale == 0; ++round) {
      require(round < 100, "the charts cannot be packed; use a larger texture or less padding");
      const auto& scales = round == 0 ? tuning::likely_scales : tuning::fallback_scales;
      high = try_both(scales[0] * high, scales[1] * high, 0);
    }
    const double precision = is_rough_ || shapes_.size() > tuning::many_charts
                                 ? tuning::rough_scale_precision
                                 : tuning::scale_precision;
    while (high > (1 + precision) * best.scale)
      high = try_both((2 * best.scale + high) / 3, (best.scale + 2 * high) / 3, 0);
    const auto [low_retry, high_retry] = tuning::retry_scales;
    for (int order = 1;
         order <= 2 && !is_rough_ && shapes_.size() > 2 && shapes_.size() <= tuning::many_charts;
         ++order)
      if (high_retry * best.scale < limit)
        try_both(low_retry * best.scale, high_retry * best.scale, order);
    return best;
  }

 private:
  struct Shape {
    std::vector<Points> loops;
    OrientedBox box;
    double area = 0;
  };

  /// How many rotations within 180° a chart is tried in. One that fills its box stays upright, so
  /// that a checkerboard on a mechanical part does too, unless it is so long that it needs the
  /// diagonal.
  int rotation_count(const Shape& shape) const {
    if (shape.box.size[0] > tuning::longest_strip * std::sqrt(area_)) return is_rough_ ? 4 : 8;
    if (shape.area > tuning::upright_box_fill * shape.box.size[0] * shape.box.size[1]) return 2;
    return shape.area < tuning::min_rotated_area * area_ ? 2 : is_rough_ ? 4 : 8;
  }

  /// A lone chart needs no search for a place: it is rotated until its longer side is least.
  Packing place_alone(double limit) const {
    constexpr int rotations = 180;  // in a right angle
    Points all;
    for (const Points& loop : shapes_[0].loops) all.insert(all.end(), loop.begin(), loop.end());
    const Points hull = convex_hull(std::move(all));
    Packing best;
    for (int k = 0; k < rotations; ++k) {
      const double angle = std::numbers::pi / 2 * k / rotations;
      const Point2 rotation =
          rotated(shapes_[0].box.rotation, {{std::cos(angle), std::sin(angle)}});
      const Bounds<2> box = bounds_of(hull, rotation);
      const Point2 size = box.high - box.low;
      const double scale = std::min((1 - padding_ - 1e-9) / std::max(size[0], size[1]), limit);
      if (scale > tuning::min_rotation_gain * best.scale)
        best = {scale,
                {{rotation * scale, Point2{{0.5, 0.5}} - (box.low + box.high) * (scale / 2)}}};
    }
    return best;
  }

  std::vector<std::pair<double, int>> ranked(int order) const {
    std::vector<std::pair<double, int>> ranks;
    for (int i = 0; i < std::ssize(shapes_); ++i) {
      const Point2& size = shapes_[i].box.size;
      // The larger the order, the less that length counts beside area.
      ranks.emplace_back(-size[0] * std::pow(size[1], (1 + order) / 3.0), i);
    }
    std::sort(ranks.begin(), ranks.end());
    return ranks;
  }

  std::optional<Packing> pack_at(double scale, int order) const {
    OccupancyGrid grid(side_);
    Packing packing{scale, std::vector<Placement>(shapes_.size())};
    const double margin = padding_ * side_ / 2 + 1e-6;
    int first_row = 0;
    int placed = 0;
    for (const auto& [rank, i] : ranked(order)) {
      const Shape& shape = shapes_[i];
      // Among many charts, the search starts at the last one's row, and only now and then at the
      // bottom.
      if (shapes_.size() <= tuning::many_charts || placed++ % 1024 == 0) first_row = 0;
      Footprint best;
      Segment best_place{};
      double best_height = side_;
      const auto consider = [&](const Footprint& footprint, int from_row) {
        const double own =
            (footprint.mean_row + footprint.height) / 2;  // its centre and its top count alike
        const auto place =
            grid.lowest_place(footprint, from_row, static_cast<int>(std::ceil(best_height - own)));
        if (!place || (!best.runs.empty() && (*place)[1] + own >= best_height)) return;
        best = footprint;
        best_place = *place;
        best_height = (*place)[1] + own;
      };
      for (const int from_row : {first_row, 0}) {
        const int rotations = rotation_count(shape);
        for (int k = 0; k < rotations; ++k) {
          const double angle = std::numbers::pi * k / rotations;
          const Point2 rotation = rotated(shape.box.rotation, {{std::cos(angle), std::sin(angle)}});
          const Footprint footprint(shape.loops, rotation * (scale * side_), margin);
          consider(footprint, from_row);
          consider(footprint.opposite(), from_row);
        }
        if (!best.runs.empty() || from_row == 0) break;
      }
      if (best.runs.empty()) return std::nullopt;
      grid.place(best, best_place);
      first_row = std::max(best_place[1] - best.height, 0);
      const Point2 corner{{static_cast<double>(best_place[0]), static_cast<double>(best_place[1])}};
      packing.placements[i] = {best.rotation * (1.0 / side_),
                               (best.shift + corner) * (1.0 / side_)};
    }
    return packing;
  }

  std::vector<Shape> shapes_;
  bool is_rough_;
  int side_;  ///< of the occupancy grid, in cells
  double padding_;
  double area_ = 0;
  double longest_ = 0;
};

}  // namespace diffgrid::uv::detail
