#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <vector>

#include "diffgrid/kernels/matrix.hpp"

namespace diffgrid::isosurface::detail {

using namespace diffgrid::detail;

using Point = Vec<double, 3>;
using Face = std::array<int, 3>;

inline Point cross(const Point& a, const Point& b) {
  return {{a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}};
}
inline double length_of(const Point& a) { return std::sqrt(dot(a, a)); }
inline Point unit(const Point& a) { return a * (1 / std::max(length_of(a), 1e-300)); }
inline bool has_corner(const Face& face, int vertex) {
  return face[0] == vertex || face[1] == vertex || face[2] == vertex;
}

/// Proves that faces meet only in the vertices and the edge that they share, by finding a plane
/// between them with `margin` to spare. Where it finds none, they count as intersecting.
class Separator {
 public:
  Separator(const std::vector<Point>& points, const Face& face, double margin)
      : points_(points), face_(face), margin_(margin) {
    const Point normal = unit(cross(corner(1) - corner(0), corner(2) - corner(0)));
    for (int k = 0; k < 4; ++k) {
      const Point wall = k < 3 ? unit(cross(corner(k + 1) - corner(k), normal)) : normal;
      for (int axis = 0; axis < 3; ++axis) normals_[axis][k] = wall[axis];
      offsets_[k] = dot(wall, corner(k) - corner(0));
    }
  }

  bool is_apart_from(const Face& other) const {
    return is_behind_a_wall(other) || Separator(points_, other, margin_).is_behind_a_wall(face_);
  }

 private:
  /// A value for the upright plane through each edge, and last for the face's own.
  using Walls = Eigen::Array4d;

  const Point& corner(int k) const { return points_[face_[k % 3]]; }

  /// Tries the face's own plane, and the planes through each edge that leave the face to one side.
  DIFFGRID_FLATTEN bool is_behind_a_wall(const Face& other) const {
    // A shared corner gives way to one that is not, so that what follows need not branch.
    unsigned shared = 0;
    unsigned is_own = 0;
    for (int i = 0; i < 3; ++i) {
      unsigned same = 0;
      for (int k = 0; k < 3; ++k) same |= unsigned{face_[k] == other[i]} << k;
      shared |= same;
      is_own |= unsigned{same == 0} << i;
    }
    if (is_own == 0) return false;
    const Vec<Walls, 3> beyond = make_vec<3>([&](int i) -> Walls {
      const int own = (is_own >> i & 1U) != 0 ? i : std::countr_zero(is_own);
      const Point arm = points_[other[own]] - corner(0);
      return normals_[0] * arm[0] + normals_[1] * arm[1] + normals_[2] * arm[2] - offsets_;
    });
    // The plane of an edge cannot part the faces at the corner across from it.
    const unsigned usable = ~(shared >> 2 | shared << 1) & 7U;
    const auto parting = [&](double tilt) {
      const auto tilted = [&](int i) -> Walls { return beyond[i] + tilt * beyond[i][3]; };
      const Walls least = tilted(0).min(tilted(1)).min(tilted(2));
      unsigned walls = 0;
      for (int k = 0; k < 3; ++k) walls |= unsigned{least[k] > margin_ * (1 + std::abs(tilt))} << k;
      return walls & usable;
    };
    if (parting(0) != 0) return true;
    const auto [lowest, highest] = std::minmax({beyond[0][3], beyond[1][3], beyond[2][3]});
    return lowest > margin_ || highest < -margin_ ||
           (parting(1) | parting(-1) | parting(16) | parting(-16)) != 0;
  }

  const std::vector<Point>& points_;
  Face face_;
  double margin_;
  Vec<Walls, 3> normals_;  ///< by axis
  Walls offsets_;
};

}  // namespace diffgrid::isosurface::detail
