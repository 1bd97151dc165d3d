#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "diffgrid/isosurface/detail/tuning.hpp"
#include "diffgrid/isosurface/view.hpp"

namespace diffgrid::isosurface::detail {

inline constexpr float unknown_depth = std::numeric_limits<float>::quiet_NaN();
inline constexpr float infinite_depth = std::numeric_limits<float>::infinity();

/// The median of a normal distribution's absolute values, over its standard deviation.
inline constexpr float median_deviation = 0.6745F;

inline bool is_measured(float depth) { return depth > 0 && depth < infinite_depth; }

/// The depth at a point of a view, from the four pixels around it.
struct DepthReading {
  float depth = unknown_depth;
  bool is_exact = false;  ///< if not, `depth` is only a lower bound
};

/// A view in the scene's frame. A depth of 0 is a ray that meets nothing, and NaN is not known.
struct DepthView {
  Camera camera;
  DepthImage depth;
  double depth_scale = 1;  ///< as in View, until it has been moved into the frame
  Eigen::Matrix<float, 3, 4> projection;
  Eigen::Vector3f eye;

  void set_camera(const Camera& placed) {
    camera = placed;
    Eigen::Matrix3d intrinsics;
    intrinsics << camera.fx, 0, camera.cx, 0, camera.fy, camera.cy, 0, 0, 1;
    projection << (intrinsics * camera.rotation).cast<float>(),
        (intrinsics * camera.translation).cast<float>();
    eye = camera.position().cast<float>();
  }

  /// Pixel coordinates and depth; nothing outside the pixel centres or behind the eye.
  std::optional<Eigen::Vector3f> project(const Eigen::Vector3f& point) const {
    const Eigen::Vector3f seen = projection.leftCols<3>() * point + projection.col(3);
    const Eigen::Vector3f at(seen.x() / seen.z(), seen.y() / seen.z(), seen.z());
    const bool is_inside = at.z() > 0 && at.x() >= 0 && at.y() >= 0 &&
                           at.x() < static_cast<float>(camera.width - 1) &&
                           at.y() < static_cast<float>(camera.height - 1);
    return is_inside ? std::optional(at) : std::nullopt;
  }

  /// Depths that differ by more than a few pixels' widths are taken to be of different surfaces.
  float largest_step(float at_depth, float noise) const {
    return tuning::depth_step * (at_depth / static_cast<float>(camera.fx) + noise);
  }

  /// How far in front of a measured depth the space is surely free.
  float free_margin(float at_depth, float noise) const {
    return 0.5F * at_depth / static_cast<float>(camera.fx) + tuning::free_noises * noise;
  }

  DepthReading read(float x, float y, float noise) const {
    const int column = static_cast<int>(x);
    const int row = static_cast<int>(y);
    const std::array around{depth(row, column), depth(row, column + 1), depth(row + 1, column),
                            depth(row + 1, column + 1)};
    const auto empty = std::count(around.begin(), around.end(), 0.0F);
    if (empty == 4) return {infinite_depth};
    float nearest = infinite_depth;
    float farthest = 0;
    int measured = 0;
    for (const float value : around) {
      if (!(value > 0)) continue;
      nearest = std::min(nearest, value);
      farthest = std::max(farthest, value);
      ++measured;
    }
    if (measured < 2) return {};
    if (measured < 4 || farthest - nearest > largest_step(nearest, noise)) return {nearest};
    // Inverse depth is linear across the picture of a plane.
    const float across = x - static_cast<float>(column);
    const float down = y - static_cast<float>(row);
    const float top = (1 - across) / around[0] + across / around[1];
    const float bottom = (1 - across) / around[2] + across / around[3];
    return {1 / ((1 - down) * top + down * bottom), true};
  }
};

}  // namespace diffgrid::isosurface::detail
