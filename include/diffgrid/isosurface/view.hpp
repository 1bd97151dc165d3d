#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/base/config.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::isosurface {

/// A pinhole camera in OpenCV's conventions: x right, y down, z forward, and the centre of the
/// top-left pixel at (0, 0).
struct Camera {
  int width = 0;
  int height = 0;
  double fx = 0;
  double fy = 0;
  double cx = 0;
  double cy = 0;
  /// A world point p is at rotation × p + translation in the camera's frame.
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  Eigen::Vector3d translation = Eigen::Vector3d::Zero();

  /// The direction through a pixel in the camera's frame, with z = 1.
  Eigen::Vector3d ray(double x, double y) const { return {(x - cx) / fx, (y - cy) / fy, 1}; }
  Eigen::Vector3d position() const { return -rotation.transpose() * translation; }
};

/// Height × width values of z in the camera's frame; 0 where nothing was measured.
using DepthImage = Eigen::Array<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

struct View {
  Camera camera;
  DepthImage depth;  ///< a value that is not positive and finite counts as 0
  /// Stored units per world unit: 1000 for millimetres in a world of metres.
  double depth_scale = 1;
};

/// A view with one pixel for each block of factor × factor: the mean of the depths that lie within
/// a few percent of the block's median.
inline View downsampled(const View& view, int factor) {
  constexpr float same_surface = 0.03F;
  diffgrid::detail::require(factor >= 1 && factor <= std::min(view.depth.rows(), view.depth.cols()),
                            "a view cannot be downsampled by ", factor);
  View reduced{view.camera, DepthImage(view.depth.rows() / factor, view.depth.cols() / factor),
               view.depth_scale};
  Camera& camera = reduced.camera;
  camera.width = static_cast<int>(reduced.depth.cols());
  camera.height = static_cast<int>(reduced.depth.rows());
  for (double* focal_length : {&camera.fx, &camera.fy}) *focal_length /= factor;
  for (double* middle : {&camera.cx, &camera.cy}) *middle = (*middle + 0.5) / factor - 0.5;
  std::vector<float> depths;
  for (int y = 0; y < camera.height; ++y) {
    for (int x = 0; x < camera.width; ++x) {
      depths.clear();
      for (int row = y * factor; row < (y + 1) * factor; ++row)
        for (int column = x * factor; column < (x + 1) * factor; ++column)
          if (view.depth(row, column) > 0 && std::isfinite(view.depth(row, column)))
            depths.push_back(view.depth(row, column));
      reduced.depth(y, x) = 0;
      if (2 * std::ssize(depths) < factor * factor) continue;
      const auto middle = depths.begin() + std::ssize(depths) / 2;
      std::nth_element(depths.begin(), middle, depths.end());
      std::erase_if(depths, [median = *middle](float depth) {
        return std::abs(depth - median) > same_surface * median;
      });
      for (const float depth : depths)
        reduced.depth(y, x) += depth / static_cast<float>(depths.size());
    }
  }
  return reduced;
}

inline constexpr Index max_view_pixels = 4'000'000'000;  ///< over all views together

namespace detail {

using namespace diffgrid::detail;

inline void validate(const Camera& camera) {
  require(camera.width >= 1 && camera.height >= 1 && Index{camera.width} * camera.height <= 1 << 28,
          "a camera needs between 1 and 2^28 pixels, not ", camera.width, " x ", camera.height);
  require(camera.fx > 0 && camera.fy > 0 &&
              std::isfinite(camera.fx + camera.fy + camera.cx + camera.cy),
          "a camera needs positive focal lengths and a finite principal point");
  require(camera.translation.allFinite() &&
              (camera.rotation * camera.rotation.transpose()).isIdentity(1e-2) &&
              camera.rotation.determinant() > 0,
          "a camera's pose must be a rotation and a finite translation, with no scale or mirror");
}

}  // namespace detail
}  // namespace diffgrid::isosurface
