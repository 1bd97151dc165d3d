#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <vector>

#include "diffgrid/detail/geometry/primitives.hpp"

namespace diffgrid::isosurface::detail {

using namespace diffgrid::detail;

using Point = Point3;
using Face = std::array<int, 3>;

inline bool has_corner(const Face& face, int vertex) {
  return face[0] == vertex || face[1] == vertex || face[2] == vertex;
}

/// Proves that faces meet only in the vertices and the edge that they share, by finding a
/// separating plane with `margin` to spare. Where it finds none, they count as intersecting.
class Separator {
 public:
  Separator(const std::vector<Point>& points, const Face& face, double margin)
      : points_(points), face_(face), margin_(margin) {
    const Point normal = normalized(cross(corner(1) - corner(0), corner(2) - corner(0)));
    for (int k = 0; k < 4; ++k) {
      const Point plane = k < 3 ? normalized(cross(corner(k + 1) - corner(k), normal)) : normal;
      for (int axis = 0; axis < 3; ++axis) normals_[axis][k] = plane[axis];
      offsets_[k] = dot(plane, corner(k) - corner(0));
    }
  }

  bool is_apart_from(const Face& other) const {
    return has_separating_plane(other) ||
           Separator(points_, other, margin_).has_separating_plane(face_);
  }

 private:
  /// A value for each plane: those through an edge and perpendicular to the face, and last the
  /// face's own.
  using PerPlane = Eigen::Array4d;

  const Point& corner(int k) const { return points_[face_[k % 3]]; }

  /// Tries the face's own plane, and the planes through each edge that leave the face to one side.
  DIFFGRID_FLATTEN bool has_separating_plane(const Face& other) const {
    // A shared corner is replaced by one that is not shared, so that what follows need not branch.
    unsigned shared = 0;
    unsigned is_own = 0;
    for (int i = 0; i < 3; ++i) {
      unsigned same = 0;
      for (int k = 0; k < 3; ++k) same |= unsigned{face_[k] == other[i]} << k;
      shared |= same;
      is_own |= unsigned{same == 0} << i;
    }
    if (is_own == 0) return false;
    const Vec<PerPlane, 3> heights = make_vec<3>([&](int i) -> PerPlane {
      const int own = (is_own >> i & 1U) != 0 ? i : std::countr_zero(is_own);
      const Point arm = points_[other[own]] - corner(0);
      return normals_[0] * arm[0] + normals_[1] * arm[1] + normals_[2] * arm[2] - offsets_;
    });
    // The plane of an edge cannot separate faces that share the corner opposite it.
    const unsigned usable = ~(shared >> 2 | shared << 1) & 7U;
    const auto separating = [&](double tilt) {
      const auto tilted = [&](int i) -> PerPlane { return heights[i] + tilt * heights[i][3]; };
      const PerPlane least = tilted(0).min(tilted(1)).min(tilted(2));
      unsigned planes = 0;
      for (int k = 0; k < 3; ++k)
        planes |= unsigned{least[k] > margin_ * (1 + std::abs(tilt))} << k;
      return planes & usable;
    };
    if (separating(0) != 0) return true;
    const auto [lowest, highest] = std::minmax({heights[0][3], heights[1][3], heights[2][3]});
    return lowest > margin_ || highest < -margin_ ||
           (separating(1) | separating(-1) | separating(16) | separating(-16)) != 0;
  }

  const std::vector<Point>& points_;
  Face face_;
  double margin_;
  Vec<PerPlane, 3> normals_;  ///< by axis
  PerPlane offsets_;
};

}  // namespace diffgrid::isosurface::detail
