#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <cmath>

#include "diffgrid/error.hpp"
#include "diffgrid/kernels/config.hpp"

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
  double depth_scale =
      1;  ///< stored units per world unit: 1000 for millimetres in a world of metres
};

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
