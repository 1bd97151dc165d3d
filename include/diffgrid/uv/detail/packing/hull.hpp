#pragma once

#include <algorithm>

#include "diffgrid/uv/detail/chart.hpp"

namespace diffgrid::uv::detail {

/// Counter-clockwise, by Andrew's monotone chain.
inline Points convex_hull(Points points) {
  if (points.size() < 3) return points;
  std::sort(points.begin(), points.end(), [](const Point2& a, const Point2& b) {
    return a[0] != b[0] ? a[0] < b[0] : a[1] < b[1];
  });
  Points hull;
  for (int side = 0; side < 2; ++side) {
    const std::size_t least = hull.size() + 2;
    for (const Point2& point : points) {
      while (hull.size() >= least && doubled_area(hull.end()[-2], hull.back(), point) <= 0)
        hull.pop_back();
      hull.push_back(point);
    }
    hull.pop_back();
    std::reverse(points.begin(), points.end());
  }
  return hull;
}

inline double polygon_area(const Points& polygon) {
  double sum = 0;
  for (std::size_t i = 2; i < polygon.size(); ++i)
    sum += doubled_area(polygon[0], polygon[i - 1], polygon[i]) / 2;
  return sum;
}

inline Points outline_points(const Chart& chart) {
  Points points;
  for (const OutlineEdge& edge : chart.outline()) points.push_back(chart.uv[edge.from]);
  return points;
}

/// `rotation` is a cosine and a sine, and may be scaled.
inline Point2 rotated(const Point2& point, const Point2& rotation) {
  return point * rotation[0] + perpendicular(point) * rotation[1];
}

inline Bounds<2> bounds_of(const Points& points, const Point2& rotation = {{1, 0}}) {
  Bounds<2> box;
  for (const Point2& point : points) box.extend(rotated(point, rotation));
  return box;
}

/// A rotation of a shape, and the size of its bounding box after that, which is no taller than
/// wide.
struct OrientedBox {
  Point2 rotation{{1, 0}};
  Point2 size{{largest<double>, 1}};
};

/// The bounding box of least area, which has a side along an edge of the hull.
inline OrientedBox min_area_box(const Points& hull) {
  constexpr std::size_t max_tries = 200;
  OrientedBox best;
  for (std::size_t i = 0; i < hull.size(); i += 1 + hull.size() / max_tries) {
    const Point2 side = hull[(i + 1) % hull.size()] - hull[i];
    const Point2 rotation = Point2{{side[0], -side[1]}} * (1 / norm(side));
    const Bounds<2> box = bounds_of(hull, rotation);
    const Point2 size = box.high - box.low;
    if (!(size[0] * size[1] < (1 - 1e-6) * best.size[0] * best.size[1])) continue;
    best = size[0] >= size[1] ? OrientedBox{rotation, size}
                              : OrientedBox{perpendicular(rotation), {{size[1], size[0]}}};
  }
  return best;
}

}  // namespace diffgrid::uv::detail
