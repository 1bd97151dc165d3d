#pragma once

// Packing by outline: the largest chart first, each turned and placed as low as it goes, hollows
// included, at the largest scale at which all still fit.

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
  /// A chart's point p goes to turned(p, turn) + shift in the unit square.
  struct Placement {
    Point2 turn;
    Point2 shift;
  };

  struct Packing {
    double scale = 0;
    std::vector<Placement> placements;
  };

  /// `padding` is a share of the square's side. A rough packing takes a quarter of the time.
  Packer(const std::vector<const Chart*>& charts, double padding, bool is_rough = false)
      : is_rough_(is_rough) {
    const auto count = static_cast<double>(charts.size());
    side_ =
        static_cast<int>(std::clamp(24 * std::sqrt(count), 1024.0, 8192.0) / (is_rough ? 2 : 1));
    // With more, little or nothing would be left for the charts.
    padding_ = std::min(padding, 0.6 / std::ceil(std::sqrt(count)));
    for (const Chart* chart : charts) {
      Shape& shape = shapes_.emplace_back();
      for (const std::vector<int>& loop : chart->loops()) {
        Points& points = shape.loops.emplace_back();
        for (const int vertex : loop) points.push_back(chart->uv[vertex]);
      }
      shape.pose = tightest_pose(convex_hull(outline_points(*chart)));
      area_ += shape.area = chart->area();
      longest_ = std::max(longest_, shape.pose.size[0]);
    }
  }

  double padding() const { return padding_; }
  double area() const { return area_; }

  /// At most at the scale `limit`.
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
    if (high == limit) try_both(0.97 * high, high, 0);
    for (int round = 0; best.scale == 0; ++round) {
      require(round < 100, "the charts cannot be packed; use a larger texture or less padding");
      high = try_both((round == 0 ? 0.72 : 0.5) * high, (round == 0 ? 0.84 : 0.7) * high, 0);
    }
    const double precision = is_rough_ || shapes_.size() > few ? 0.01 : 0.002;
    while (high > (1 + precision) * best.scale)
      high = try_both((2 * best.scale + high) / 3, (best.scale + 2 * high) / 3, 0);
    // A failure is partly luck, and another order may do better.
    for (int order = 1; order <= 2 && !is_rough_ && shapes_.size() > 2 && shapes_.size() <= few;
         ++order)
      if (1.015 * best.scale < limit) try_both(1.005 * best.scale, 1.015 * best.scale, order);
    return best;
  }

 private:
  struct Shape {
    std::vector<Points> loops;
    Pose pose;
    double area = 0;
  };

  static constexpr std::size_t few = 500;  ///< more charts than this are placed with less care

  /// How many turns within half a circle a chart is tried in. One that fills its box stays upright,
  /// as a mechanical part's checks then do.
  int turns_of(const Shape& shape) const {
    if (shape.area > 0.9 * shape.pose.size[0] * shape.pose.size[1]) return 2;
    return shape.area < 0.002 * area_ ? 2 : is_rough_ ? 4 : 8;
  }

  /// A lone chart needs no board: it is turned until its longer side is least.
  Packing place_alone(double limit) const {
    constexpr int turns = 180;  // in a right angle
    Points all;
    for (const Points& loop : shapes_[0].loops) all.insert(all.end(), loop.begin(), loop.end());
    const Points hull = convex_hull(std::move(all));
    Packing best;
    for (int k = 0; k < turns; ++k) {
      const double angle = std::numbers::pi / 2 * k / turns;
      const Point2 turn = turned(shapes_[0].pose.turn, {{std::cos(angle), std::sin(angle)}});
      const Bounds<2> box = bounds_of(hull, turn);
      const Point2 size = box.high - box.low;
      const double scale = std::min((1 - padding_ - 1e-9) / std::max(size[0], size[1]), limit);
      if (scale > 1.001 * best.scale)
        best = {scale, {{turn * scale, Point2{{0.5, 0.5}} - (box.low + box.high) * (scale / 2)}}};
    }
    return best;
  }

  std::vector<std::pair<double, int>> ranked(int order) const {
    std::vector<std::pair<double, int>> ranks;
    for (int i = 0; i < std::ssize(shapes_); ++i) {
      const Point2& size = shapes_[i].pose.size;
      // The larger the order, the less that length counts beside area.
      ranks.emplace_back(-size[0] * std::pow(size[1], (1 + order) / 3.0), i);
    }
    std::sort(ranks.begin(), ranks.end());
    return ranks;
  }

  std::optional<Packing> pack_at(double scale, int order) const {
    Board board(side_);
    Packing packing{scale, std::vector<Placement>(shapes_.size())};
    const double margin = padding_ * side_ / 2 + 1e-6;
    int first_row = 0;
    int placed = 0;
    for (const auto& [rank, i] : ranked(order)) {
      const Shape& shape = shapes_[i];
      // Among many charts, the search starts at the last one's row, and from the bottom now and
      // then.
      if (shapes_.size() <= few || placed++ % 1024 == 0) first_row = 0;
      Footprint best;
      Segment best_place{};
      double best_height = side_;
      const auto consider = [&](const Footprint& footprint, int from_row) {
        const double own = (footprint.mean_row + footprint.height) / 2;  // both low is best
        const auto place =
            board.lowest_place(footprint, from_row, static_cast<int>(std::ceil(best_height - own)));
        if (!place || (!best.runs.empty() && (*place)[1] + own >= best_height)) return;
        best = footprint;
        best_place = *place;
        best_height = (*place)[1] + own;
      };
      for (const int from_row : {first_row, 0}) {
        const int turns = turns_of(shape);
        for (int k = 0; k < turns; ++k) {
          const double angle = std::numbers::pi * k / turns;
          const Point2 turn = turned(shape.pose.turn, {{std::cos(angle), std::sin(angle)}});
          const Footprint footprint(shape.loops, turn * (scale * side_), margin);
          consider(footprint, from_row);
          consider(footprint.opposite(), from_row);
        }
        if (!best.runs.empty() || from_row == 0) break;
      }
      if (best.runs.empty()) return std::nullopt;
      board.place(best, best_place);
      first_row = std::max(best_place[1] - best.height, 0);
      const Point2 corner{{static_cast<double>(best_place[0]), static_cast<double>(best_place[1])}};
      packing.placements[i] = {best.turn * (1.0 / side_), (best.shift + corner) * (1.0 / side_)};
    }
    return packing;
  }

  std::vector<Shape> shapes_;
  bool is_rough_;
  int side_;  ///< of the board, in cells
  double padding_;
  double area_ = 0;
  double longest_ = 0;
};

}  // namespace diffgrid::uv::detail
