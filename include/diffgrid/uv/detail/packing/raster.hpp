#pragma once

// Outlines as runs of cells in rows, and the occupancy grid that they are placed on.

#include <algorithm>
#include <optional>
#include <vector>

#include "diffgrid/uv/detail/packing/hull.hpp"

namespace diffgrid::uv::detail {

struct Run {
  int row;
  int begin;
  int end;
};

/// Every cell that comes within a margin of a shape, along either axis.
struct Footprint {
  std::vector<Run> runs;
  int width = 0;
  int height = 0;
  double mean_row = 0;
  Point2 rotation{};  ///< the shape is rotated by this, which also scales it,
  Point2 shift{};     ///< and then moved by this

  Footprint() = default;

  /// The loops are closed polygons, and the shape is what they enclose an odd number of times.
  Footprint(const std::vector<Points>& loops, const Point2& scaled_rotation, double margin)
      : rotation(scaled_rotation) {
    Bounds<2> box;
    for (const Points& loop : loops) box.extend(bounds_of(loop, rotation));
    shift = Point2{{margin, margin}} - box.low;
    width = static_cast<int>(box.high[0] + shift[0] + margin) + 1;
    height = static_cast<int>(box.high[1] + shift[1] + margin) + 1;
    // The outline's own cells, and the inside between the places where a row's middle crosses it.
    std::vector<std::pair<int, int>> crossings;
    std::vector<int> latest(height, -1);
    for (const Points& loop : loops) {
      Point2 from = rotated(loop.back(), rotation) + shift;
      for (const Point2& point : loop) {
        const Point2 to = rotated(point, rotation) + shift;
        add_edge(from, to, margin, latest, crossings);
        from = to;
      }
    }
    std::sort(crossings.begin(), crossings.end());
    for (std::size_t i = 0; i + 1 < crossings.size(); i += 2)
      runs.push_back({crossings[i].first, crossings[i].second, crossings[i + 1].second + 1});
    merge_runs();
  }

  /// The same, rotated by 180°.
  Footprint opposite() const {
    Footprint other = *this;
    for (Run& run : other.runs) run = {height - 1 - run.row, width - run.end, width - run.begin};
    other.mean_row = height - 1 - mean_row;
    other.rotation = rotation * -1.0;
    other.shift = Point2{{static_cast<double>(width), static_cast<double>(height)}} - shift;
    return other;
  }

 private:
  void add_edge(Point2 low, Point2 high, double margin, std::vector<int>& latest,
                std::vector<std::pair<int, int>>& crossings) {
    if (high[1] < low[1]) std::swap(low, high);
    const double rise = high[1] - low[1];
    const auto x_at = [&](double y, double t_if_level) {
      return low[0] + (high[0] - low[0]) *
                          (rise > 0 ? std::clamp((y - low[1]) / rise, 0.0, 1.0) : t_if_level);
    };
    const int last = std::min(static_cast<int>(high[1] + margin), height - 1);
    for (int row = static_cast<int>(low[1] - margin); row <= last; ++row) {
      const double below = x_at(row - margin, 0);
      const double above = x_at(row + 1 + margin, 1);
      const int begin = static_cast<int>(std::min(below, above) - margin);
      const int end = std::min(static_cast<int>(std::max(below, above) + margin) + 1, width);
      Run* open = latest[row] >= 0 ? &runs[latest[row]] : nullptr;
      if (open != nullptr && begin <= open->end && open->begin <= end) {
        *open = {row, std::min(begin, open->begin), std::max(end, open->end)};
      } else {
        latest[row] = static_cast<int>(runs.size());
        runs.push_back({row, begin, end});
      }
      if (low[1] <= row + 0.5 && row + 0.5 < high[1])
        crossings.emplace_back(row, static_cast<int>(x_at(row + 0.5, 0)));
    }
  }

  /// Leaves the longest run first, since it fits the fewest places.
  void merge_runs() {
    std::sort(runs.begin(), runs.end(), [](const Run& a, const Run& b) {
      return a.row != b.row ? a.row < b.row : a.begin < b.begin;
    });
    std::size_t kept = 0;
    for (const Run& run : runs) {
      if (kept > 0 && runs[kept - 1].row == run.row && run.begin <= runs[kept - 1].end) {
        runs[kept - 1].end = std::max(runs[kept - 1].end, run.end);
      } else {
        runs[kept++] = run;
      }
    }
    runs.resize(kept);
    double cells = 0;
    for (Run& run : runs) {
      cells += run.end - run.begin;
      mean_row += static_cast<double>(run.row) * (run.end - run.begin);
      if (run.end - run.begin > runs[0].end - runs[0].begin) std::swap(run, runs[0]);
    }
    mean_row /= cells;
  }
};

class OccupancyGrid {
 public:
  explicit OccupancyGrid(int side) : side_(side), free_(side, {{0, side}}), widest_(side, side) {}

  /// The lowest place, and in its row the leftmost, from row `first` up to row `last`.
  std::optional<Segment> lowest_place(const Footprint& shape, int first, int last) const {
    const std::vector<Run>& runs = shape.runs;
    const std::size_t count = runs.size();
    // Neighbouring runs mostly fit or fail together, so runs are tried with a prime stride, from
    // the last that failed.
    const std::size_t stride = count % prime_stride == 0 ? 1 : prime_stride % count;
    std::size_t at = 0;
    for (int y = first; y <= std::min(last, side_ - shape.height); ++y) {
      if (widest_[y + runs[0].row] < runs[0].end - runs[0].begin) continue;
      int x = 0;
      for (std::size_t passed = 0; x + shape.width <= side_;) {
        const int fitting = next_fit(runs[at], x, y);
        passed = fitting == x ? passed + 1 : 1;
        x = fitting;
        if (x + shape.width > side_) break;
        if (passed == count) return Segment{x, y};
        at += at + stride < count ? stride : stride - count;
      }
    }
    return std::nullopt;
  }

  void place(const Footprint& shape, const Segment& at) {
    for (const Run& run : shape.runs) {
      std::vector<Segment>& row = free_[at[1] + run.row];
      auto gap = row.begin() + first_ending_after(row, at[0] + run.begin);
      const Segment before{(*gap)[0], at[0] + run.begin};
      (*gap)[0] = at[0] + run.end;
      if ((*gap)[0] == (*gap)[1]) gap = row.erase(gap);
      if (before[0] < before[1]) row.insert(gap, before);
      int& widest = widest_[at[1] + run.row] = 0;
      for (const Segment& left : row) widest = std::max(widest, left[1] - left[0]);
    }
  }

 private:
  static constexpr std::size_t prime_stride = 101;

  static Index first_ending_after(const std::vector<Segment>& row, int x) {
    return std::partition_point(row.begin(), row.end(),
                                [&](const Segment& gap) { return gap[1] <= x; }) -
           row.begin();
  }

  /// The least shift from `x` on at which a run is free, or else the grid's side.
  int next_fit(const Run& run, int x, int y) const {
    const std::vector<Segment>& row = free_[y + run.row];
    for (auto gap = row.begin() + first_ending_after(row, x + run.end - 1); gap != row.end(); ++gap)
      if ((*gap)[1] - (*gap)[0] >= run.end - run.begin) return std::max(x, (*gap)[0] - run.begin);
    return side_;
  }

  int side_;
  std::vector<std::vector<Segment>> free_;  ///< per row, its gaps in order
  std::vector<int> widest_;
};

}  // namespace diffgrid::uv::detail
