#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <vector>

#include "diffgrid/uv/detail/chart.hpp"

namespace diffgrid::uv::detail {

inline Eigen::Vector2d extent_of(const Points& uv) {
  return uv.rowwise().maxCoeff() - uv.rowwise().minCoeff();
}

/// Turns a chart so that its bounding box is wide and small: in area, or for a chart that has the
/// square to itself, in its longer side.
inline void turn_to_fit(Chart& chart, bool alone) {
  std::vector<int> outline;
  for (const Segment& segment : chart.outline()) outline.push_back(segment[0]);
  const Points points = chart.uv(Eigen::indexing::all, outline);
  double best_cost = largest<double>;
  double best_angle = 0;
  const auto consider = [&](double angle) {
    const Eigen::Vector2d size = extent_of(Eigen::Rotation2Dd(angle).matrix().lazyProduct(points));
    const double cost = alone ? size.maxCoeff() : size.prod();
    if (!(cost < best_cost * (1 - 1e-4))) return;
    best_cost = cost;
    best_angle = size[0] >= size[1] ? angle : angle + std::numbers::pi / 2;
  };
  for (int step = 0; step < 45; ++step) consider(step * std::numbers::pi / 90);
  for (int halving = 1; halving <= 6; ++halving)
    for (const double sign : {-1, 1})
      consider(best_angle + std::ldexp(sign * std::numbers::pi / 90, -halving));
  chart.uv = Eigen::Rotation2Dd(best_angle).matrix().lazyProduct(chart.uv).eval();
}

/// Places boxes, tallest first, each as low as it goes in a strip. Returns the height used.
inline double fill_strip(const Points& sizes, const std::vector<int>& order, double width,
                         Points& corners) {
  struct Ledge {
    double left;
    double height;
  };
  std::vector<Ledge> skyline{{0, 0}, {width, largest<double>}};
  double used = 0;
  for (const int box : order) {
    std::size_t best = 0;
    double lowest = largest<double>;
    for (std::size_t i = 0; skyline[i].left + sizes(0, box) <= width; ++i) {
      double height = 0;
      for (std::size_t j = i; height < lowest && skyline[j].left < skyline[i].left + sizes(0, box);
           ++j)
        height = std::max(height, skyline[j].height);
      if (height >= lowest) continue;
      lowest = height;
      best = i;
    }
    corners.col(box) << skyline[best].left, lowest;
    const double right = skyline[best].left + sizes(0, box);
    const auto first = skyline.begin() + static_cast<Index>(best);
    const auto beyond = std::find_if(first + 1, skyline.end() - 1,
                                     [&](const Ledge& ledge) { return ledge.left > right; });
    const Ledge rest{right, (beyond - 1)->height};
    first->height = lowest + sizes(1, box);
    used = std::max(used, first->height);
    skyline.insert(skyline.erase(first + 1, beyond), rest);
  }
  return used;
}

/// Moves the charts into the unit square, with gaps between them and one scale for all.
inline void pack(std::vector<Chart>& charts) {
  const Index count = std::ssize(charts);
  Points sizes(2, count);
  for (Index i = 0; i < count; ++i) {
    turn_to_fit(charts[i], count == 1);
    charts[i].uv.colwise() -= charts[i].uv.rowwise().minCoeff().eval();
    sizes.col(i) = extent_of(charts[i].uv);
  }
  const double least_side = std::max(std::sqrt(sizes.colwise().prod().sum()), sizes.maxCoeff());
  const double gap =
      count == 1 ? 0 : least_side * std::min(0.005, 0.1 / std::sqrt(static_cast<double>(count)));
  sizes.array() += gap;
  std::vector<int> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return sizes(1, a) > sizes(1, b); });

  Points corners(2, count);
  double best_side = largest<double>;
  double best_width = 0;
  const double growth = count < 2000 ? 1.01 : 1.1;
  for (double width = least_side + gap; width < best_side; width *= growth) {
    const double side = std::max(width, fill_strip(sizes, order, width, corners));
    if (side >= best_side) continue;
    best_side = side;
    best_width = width;
  }
  fill_strip(sizes, order, best_width, corners);
  for (Index i = 0; i < count; ++i)
    charts[i].uv =
        (((charts[i].uv.colwise() + corners.col(i)).array() + gap / 2) / best_side).min(1.0);
}

}  // namespace diffgrid::uv::detail
