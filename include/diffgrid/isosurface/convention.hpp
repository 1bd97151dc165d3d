#pragma once

#include <string>

#include "diffgrid/isosurface/view.hpp"

namespace diffgrid::isosurface {

/// How a view's numbers depart from what Camera and View ask for.
struct Convention {
  bool inverted_poses = false;
  bool opengl_axes = false;     ///< y up and z backward
  bool ray_lengths = false;     ///< a depth is the distance from the eye, not z
  double depth_scale = 1;       ///< a factor that View::depth_scale lacks
  double intrinsics_scale = 1;  ///< one that fx, fy, cx and cy lack
};

/// The views contradict each other as given, and agree under another convention.
class ConventionError : public Error {
 public:
  ConventionError(const std::string& message, const Convention& convention)
      : Error(message), convention(convention) {}

  Convention convention;  ///< for converted()
};

namespace detail {

inline Camera converted_camera(Camera camera, const Convention& from) {
  if (from.inverted_poses) {
    camera.translation = camera.position();
    camera.rotation.transposeInPlace();
  }
  for (int axis = 1; axis < 3 && from.opengl_axes; ++axis) {
    camera.rotation.row(axis) *= -1;
    camera.translation[axis] *= -1;
  }
  for (double* value : {&camera.fx, &camera.fy, &camera.cx, &camera.cy})
    *value *= from.intrinsics_scale;
  return camera;
}

}  // namespace detail

/// A view that was given in another convention, in this library's.
inline View converted(View view, const Convention& from) {
  view.camera = detail::converted_camera(view.camera, from);
  view.depth_scale *= from.depth_scale;
  for (int y = 0; y < view.depth.rows() && from.ray_lengths; ++y)
    for (int x = 0; x < view.depth.cols(); ++x)
      view.depth(y, x) /= static_cast<float>(view.camera.ray(x, y).norm());
  return view;
}

}  // namespace diffgrid::isosurface
