#pragma once

// Points, segments and triangles in floating point. Exact signs are in predicates.hpp.

#include <algorithm>
#include <cmath>

#include "diffgrid/detail/base/matrix.hpp"

namespace diffgrid::detail {

using Point2 = Vec<double, 2>;
using Point3 = Vec<double, 3>;
/// The indices of its vertices.
using Triangle = Vec<int, 3>;

inline bool operator==(const Point2& a, const Point2& b) { return a[0] == b[0] && a[1] == b[1]; }

/// A row of a matrix with at least N columns.
template <int N, class Matrix>
Vec<double, N> point_in(const Matrix& rows, Index row) {
  return make_vec<N>([&](int axis) { return static_cast<double>(rows(row, axis)); });
}

template <int N>
double norm(const Vec<double, N>& a) {
  return std::sqrt(dot(a, a));
}

/// Zero stays zero.
inline Point3 normalized(const Point3& a) { return a * (1 / std::max(norm(a), 1e-300)); }

inline double cross(const Point2& a, const Point2& b) { return a[0] * b[1] - a[1] * b[0]; }

template <class L>
inline Vec<L, 3> cross(const Vec<L, 3>& a, const Vec<L, 3>& b) {
  return {{a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}};
}

/// Rotated counter-clockwise by a right angle.
inline Point2 perpendicular(const Point2& a) { return {{-a[1], a[0]}}; }

inline double doubled_area(const Point2& a, const Point2& b, const Point2& c) {
  return cross(b - a, c - a);
}

/// The normal times twice the area.
inline Point3 area_vector(const Point3& a, const Point3& b, const Point3& c) {
  return cross(b - a, c - a);
}

/// The angle between the normals of the faces on the left and the right of an edge. It is positive
/// on a ridge and negative in a valley. No argument needs unit length.
inline double dihedral_angle(const Point3& edge, const Point3& left, const Point3& right) {
  return std::atan2(dot(cross(left, right), edge), dot(left, right) * norm(edge));
}

/// The point a + t (b - a) of a segment that is nearest to `point`.
template <int N>
struct SegmentProjection {
  double t;
  Vec<double, N> offset;  ///< from there to `point`

  SegmentProjection(const Vec<double, N>& point, const Vec<double, N>& a, const Vec<double, N>& b)
      : t(std::clamp(dot(point - a, b - a) / std::max(dot(b - a, b - a), 1e-300), 0.0, 1.0)),
        offset(point - a - (b - a) * t) {}
};

inline double squared_distance_to_triangle(const Point3& point, const Vec<Point3, 3>& corners) {
  const Point3 normal = area_vector(corners[0], corners[1], corners[2]);
  bool is_above = dot(normal, normal) > 0;
  double to_edges = largest<double>;
  for (int k = 0; k < 3; ++k) {
    const Point3& next = corners[(k + 1) % 3];
    is_above = is_above && dot(area_vector(corners[k], next, point), normal) >= 0;
    const Point3 offset = SegmentProjection(point, corners[k], next).offset;
    to_edges = std::min(to_edges, dot(offset, offset));
  }
  const double height = dot(normal, point - corners[0]);
  return is_above ? height * height / dot(normal, normal) : to_edges;
}

}  // namespace diffgrid::detail
