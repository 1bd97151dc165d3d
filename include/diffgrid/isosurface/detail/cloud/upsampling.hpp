#pragma once

// Where a cloud is sparser than the grid, each point's Voronoi cell is filled with samples of a
// smooth surface through its neighbours. All later stages can then take one sample for about each
// cell.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/isosurface/detail/cloud/surfels.hpp"

namespace diffgrid::isosurface::detail {

struct AreaSample {
  Eigen::Vector3f point;
  Eigen::Vector3f area;  ///< the normal, times the area that it stands for
};

/// Moves a place near the point `i` onto the surface Σ w (n + nⱼ) · (x - pⱼ) = 0, where n is the
/// weighted mean of the normals nⱼ. That is exact for a sphere. Returns nothing outside the point's
/// Voronoi cell, or beyond a crease.
inline std::optional<AreaSample> project_near(const Surfels& surfels, int i,
                                              const Eigen::Vector3f& place) {
  const float own_distance = (place - surfels.points[i]).squaredNorm();
  const float softening = tuning::projection_softening * square(surfels.spacings[i]);
  Eigen::Vector3f normal_sum = Eigen::Vector3f::Zero();
  Eigen::Vector3f offset_sum = Eigen::Vector3f::Zero();
  float height_sum = 0;
  float total = 0;
  for (const auto& neighbor : surfels.neighbors[i]) {
    const Eigen::Vector3f offset = place - surfels.points[neighbor.second];
    const Eigen::Vector3f& normal = surfels.normals[neighbor.second];
    const float cosine = normal.dot(surfels.normals[i]);
    // The other side of a thin wall does not end the cell, and that of a crease does not bend it.
    if (cosine > -0.5F && offset.squaredNorm() < own_distance) return std::nullopt;
    const bool is_past_crease =
        std::abs(cosine) < tuning::max_crease_cosine &&
        normal.dot(offset) * normal.dot(surfels.points[i] - surfels.points[neighbor.second]) < 0;
    if (is_past_crease) return std::nullopt;
    const float weight = square(std::max(cosine - tuning::min_blended_cosine, 0.0F) * softening /
                                (offset.squaredNorm() + softening));
    normal_sum += weight * normal;
    offset_sum += weight * offset;
    height_sum += weight * normal.dot(offset);
    total += weight;
  }
  const Eigen::Vector3f normal = normal_sum.normalized();
  const float height = (height_sum + normal.dot(offset_sum)) / (total + normal_sum.norm());
  if (!(std::abs(height) < surfels.spacings[i])) return std::nullopt;
  return AreaSample{place - height * normal, normal};
}

/// Samples that are at most about `pitch` apart. The new ones are also appended to `points`.
inline std::vector<AreaSample> upsampled(const Surfels& surfels, float pitch,
                                         std::vector<Eigen::Vector3f>& points) {
  constexpr float golden_angle = 2.399963F;
  std::vector<AreaSample> samples;
  for (int i = 0; i < std::ssize(surfels.points); ++i) {
    const float spacing = surfels.spacings[i];
    const Eigen::Vector3f& normal = surfels.normals[i];
    const float step = std::clamp(pitch, spacing / tuning::max_upsampling, spacing);
    samples.push_back({surfels.points[i], square(step) * normal});
    if (step == spacing) continue;
    const Eigen::Vector3f first = normal.unitOrthogonal();
    const Eigen::Vector3f second = normal.cross(first);
    // Vogel's spiral covers a disc evenly.
    for (float k = 1; k < std::numbers::pi_v<float> * square(tuning::patch_radius * spacing / step);
         ++k) {
      const float radius = step * std::sqrt((k + 0.5F) / std::numbers::pi_v<float>);
      const Eigen::Vector3f offset =
          radius * (std::cos(k * golden_angle) * first + std::sin(k * golden_angle) * second);
      if (const auto sample = project_near(surfels, i, surfels.points[i] + offset)) {
        samples.push_back({sample->point, square(step) * sample->area});
        points.push_back(sample->point);
      }
    }
  }
  return samples;
}

}  // namespace diffgrid::isosurface::detail
