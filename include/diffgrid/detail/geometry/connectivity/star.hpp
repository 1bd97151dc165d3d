#pragma once

// Placing one vertex of a triangulation among fixed neighbours.

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/triangle_links.hpp"
#include "diffgrid/detail/geometry/predicates.hpp"

namespace diffgrid::detail {

/// The kernel of a polygon is where a point sees all its edges from the inside.
inline bool is_in_kernel(const std::vector<Point2>& points, const Point2& point, const Link& link) {
  for (const LinkEdge& edge : link)
    if (!(doubled_area(point, points[edge.from], points[edge.to]) > 0)) return false;
  return true;
}

/// A point that has every edge of the link on its left, if there is one: the mean of the corners
/// of what is left of the link's bounding box after clipping.
inline std::optional<Point2> kernel_point(const std::vector<Point2>& points, const Link& link) {
  const Point2 origin = points[link[0].from];
  double radius = 0;
  for (const LinkEdge& edge : link) radius = std::max(radius, 2 * norm(points[edge.to] - origin));
  std::vector<Point2> polygon{
      {{-radius, -radius}}, {{radius, -radius}}, {{radius, radius}}, {{-radius, radius}}};
  for (const LinkEdge& edge : link) {
    const Point2 from = points[edge.from] - origin;
    const Point2 along = points[edge.to] - points[edge.from];
    std::vector<Point2> clipped;
    for (std::size_t i = 0; i < polygon.size(); ++i) {
      const Point2& next = polygon[(i + 1) % polygon.size()];
      const double here = cross(along, polygon[i] - from);
      const double there = cross(along, next - from);
      if (here > 0) clipped.push_back(polygon[i]);
      if ((here > 0) != (there > 0))
        clipped.push_back(polygon[i] + (next - polygon[i]) * (here / (here - there)));
    }
    polygon = std::move(clipped);
  }
  if (polygon.size() < 3) return std::nullopt;
  Point2 sum{};
  for (const Point2& corner : polygon) sum = sum + corner;
  return origin + sum * (1 / static_cast<double>(polygon.size()));
}

/// Moves a vertex towards the maximum of Σ log area, which evens out its triangles.
/// The damped Newton step cannot leave the kernel.
inline void center_in_kernel(std::vector<Point2>& points, int vertex, const Link& link) {
  Point2 gradient{};
  Mat<double, 2> hessian{};
  for (const LinkEdge& edge : link) {
    const Point2 slope = perpendicular(points[edge.to] - points[edge.from]) *
                         (1 / doubled_area(points[vertex], points[edge.from], points[edge.to]));
    gradient = gradient + slope;
    hessian = hessian + Mat<double, 2>{{slope * slope[0], slope * slope[1]}};
  }
  const Point2 step = times(cofactors(hessian), gradient) * (1 / determinant(hessian));
  const Point2 target = points[vertex] + step * (1 / (1 + std::sqrt(dot(step, gradient))));
  if (std::isfinite(dot(target, target))) points[vertex] = target;
}

}  // namespace diffgrid::detail
