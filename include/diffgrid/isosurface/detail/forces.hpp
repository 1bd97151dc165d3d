#pragma once

// The losses of Route::points. Each pushes the level set along its normal somewhere in a
// tetrahedron, so none needs the mesh to be extracted.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "diffgrid/isosurface/detail/sight.hpp"
#include "diffgrid/isosurface/detail/volume.hpp"

namespace diffgrid::isosurface::detail {

/// A loss's derivative by how far the level set moves outwards at one place.
struct NormalForce {
  Tetrahedron corners{};
  Eigen::Vector4f shares = Eigen::Vector4f::Zero();  ///< barycentric coordinates of the place
  Eigen::Vector3f slope = Eigen::Vector3f::Zero();   ///< of the values
  float strength = 0;

  /// Raising a value by δ moves the level set in by share × δ / |slope|; moving a corner by d moves
  /// it out by share × normal · d.
  void add_to(FieldGradient& gradient, float least_slope) const {
    const float per_slope = strength / std::max(slope.norm(), least_slope);
    if (!std::isfinite(per_slope) || !shares.allFinite()) return;
    for (int k = 0; k < 4; ++k) {
      gradient.values[corners[k]] -= shares[k] * per_slope;
      gradient.positions.row(corners[k]) += shares[k] * per_slope * slope.transpose();
    }
  }
};

/// Triangle `half` of the slice through a tetrahedron.
struct SliceTriangle {
  std::array<std::array<int, 2>, 3> edges{};  ///< inside and outside vertex
  Eigen::Matrix3f points;
  Eigen::Matrix<float, 4, 3> shares = Eigen::Matrix<float, 4, 3>::Zero();
  Eigen::Vector3f normal;
  float area;

  SliceTriangle(const Volume& volume, const Tetrahedron& corners, const Slice& slice, int half) {
    for (int k = 0; k < 3; ++k) {
      const auto [inside, outside] = slice.edges[k == 0 ? 0 : k + half];
      edges[k] = {corners[inside], corners[outside]};
      const float share =
          Crossing<float>(volume.values[edges[k][0]], volume.values[edges[k][1]]).share;
      shares(inside, k) = 1 - share;
      shares(outside, k) = share;
      points.col(k) =
          (1 - share) * volume.position(edges[k][0]) + share * volume.position(edges[k][1]);
    }
    normal = (points.col(1) - points.col(0)).cross(points.col(2) - points.col(0));
    area = normal.norm() / 2;
    normal *= area > 0 ? 1 / (2 * area) : 0;
  }

  void add_area_gradient(const Volume& volume, float weight, FieldGradient& gradient) const {
    for (int k = 0; k < 3; ++k) {
      const Eigen::Vector3f by_point =
          weight / 2 * normal.cross(points.col((k + 2) % 3) - points.col((k + 1) % 3));
      add_crossing_gradient(volume.grid.positions(), volume.values, edges[k][0], edges[k][1],
                            by_point.transpose(), gradient);
    }
  }
};

using Witnesses = std::array<const Sight*, 10>;

/// What the first camera that faces a point of the surface, and is not blocked, makes of it.
struct Verdict {
  enum Kind { unseen, measured, in_free_space } kind = unseen;
  float protrusion = 0;  ///< if measured: how far the point stands out along its normal
};

inline Verdict judge_point(const Witnesses& witnesses, const Eigen::Vector3f& point,
                           const Eigen::Vector3f& normal, float reach_behind, float noise) {
  for (const Sight* witness : witnesses) {
    const Sight& sight = *witness;
    const Eigen::Vector3f to_eye = sight.eye - point;
    const float facing = normal.dot(to_eye);
    if (facing < 0.2F * to_eye.norm()) continue;
    const auto at = sight.project(point);
    if (!at) continue;
    const DepthReading reading = sight.read(at->x(), at->y(), noise);
    const float gap = reading.depth - at->z();
    // A long gap is to something else behind, and says nothing of how far the point is wrong.
    if (gap > sight.largest_step(at->z(), noise) / (reading.is_exact ? 1 : 3))
      return {Verdict::in_free_space};
    if (reading.is_exact && gap > -reach_behind) return {Verdict::measured, gap * facing / at->z()};
  }
  return {};
}

}  // namespace diffgrid::isosurface::detail
