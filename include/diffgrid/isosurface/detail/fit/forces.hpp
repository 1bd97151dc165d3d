#pragma once

// The losses of Route::points. Each pushes the level set along its normal somewhere in a
// tetrahedron, so none needs the mesh to be extracted.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/depth_view.hpp"

namespace diffgrid::isosurface::detail {

/// The loss on a distance from the surface, as it is at one step.
struct DistanceLoss {
  tuning::TermWeights weights = tuning::solid_weights;
  float padding = 0;
  float huber_width = 0;
  float spring_length = 0;

  void advance_to(double progress, float cell, float noise) {
    padding = cell * weights.padding.at(progress);
    huber_width = std::max(cell * weights.huber_width.at(progress), noise);
    spring_length = tuning::spring_length * cell + tuning::spring_noises * noise;
  }

  /// The loss's derivative: that of Huber's loss, plus a clamped quadratic term, so that the few
  /// places that are far off still count.
  float derivative(float distance) const {
    return std::clamp(distance / huber_width, -1.0F, 1.0F) + std::clamp(distance / spring_length,
                                                                        -tuning::max_spring_force,
                                                                        tuning::max_spring_force);
  }
};

/// A loss's derivative by how far the level set moves outwards at one place.
struct NormalForce {
  Tetrahedron corners{};
  Eigen::Vector4f barycentric = Eigen::Vector4f::Zero();  ///< barycentric coordinates of the place
  Eigen::Vector3f slope = Eigen::Vector3f::Zero();        ///< of the values
  float strength = 0;

  /// Raising a value by δ moves the level set in by weight × δ / |slope|; moving a corner by d
  /// moves it out by weight × normal · d.
  void add_to(FieldGradient& gradient, float min_slope) const {
    const float per_slope = strength / std::max(slope.norm(), min_slope);
    if (!std::isfinite(per_slope) || !barycentric.allFinite()) return;
    for (int k = 0; k < 4; ++k) {
      gradient.values[corners[k]] -= barycentric[k] * per_slope;
      gradient.positions.row(corners[k]) += barycentric[k] * per_slope * slope.transpose();
    }
  }
};

/// Triangle `half` of the slice through a tetrahedron.
struct SliceTriangle {
  std::array<std::array<int, 2>, 3> edges{};  ///< inside and outside vertex
  Eigen::Matrix3f points;
  Eigen::Matrix<float, 4, 3> barycentric = Eigen::Matrix<float, 4, 3>::Zero();
  Eigen::Vector3f normal;
  float area;

  SliceTriangle(const Volume& volume, const Tetrahedron& corners, const Slice& slice, int half) {
    for (int k = 0; k < 3; ++k) {
      const auto [inside, outside] = slice.edges[k == 0 ? 0 : k + half];
      edges[k] = {corners[inside], corners[outside]};
      const float fraction =
          Crossing<float>(volume.values[edges[k][0]], volume.values[edges[k][1]]).fraction;
      barycentric(inside, k) = 1 - fraction;
      barycentric(outside, k) = fraction;
      points.col(k) =
          (1 - fraction) * volume.position(edges[k][0]) + fraction * volume.position(edges[k][1]);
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

using ViewSample = std::array<const DepthView*, 10>;

/// How a point of the surface appears in the first camera that faces it and is not occluded.
struct Visibility {
  enum Kind { unseen, measured, in_free_space } kind = unseen;
  float protrusion = 0;  ///< if measured: how far the point stands out along its normal
};

inline Visibility visibility_of(const ViewSample& cameras, const Eigen::Vector3f& point,
                                const Eigen::Vector3f& normal, float depth_behind, float noise) {
  for (const DepthView* camera : cameras) {
    const DepthView& view = *camera;
    const Eigen::Vector3f to_eye = view.eye - point;
    const float facing = normal.dot(to_eye);
    if (facing < tuning::min_viewing_cosine * to_eye.norm()) continue;
    const auto at = view.project(point);
    if (!at) continue;
    const DepthReading reading = view.read(at->x(), at->y(), noise);
    const float gap = reading.depth - at->z();
    // A long gap is to something else behind, and says nothing of how far the point is wrong.
    if (gap > view.largest_step(at->z(), noise) / (reading.is_exact ? 1 : 3))
      return {Visibility::in_free_space};
    if (reading.is_exact && gap > -depth_behind)
      return {Visibility::measured, gap * facing / at->z()};
  }
  return {};
}

}  // namespace diffgrid::isosurface::detail
