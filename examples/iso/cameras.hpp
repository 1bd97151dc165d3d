#pragma once

// The files that say where depth images were taken from; docs/formats.md describes them.

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "diffgrid/isosurface/view.hpp"

namespace iso_program {

inline constexpr const char* index_name = "cameras.json";
inline constexpr std::size_t max_views = 100'000;

/// A view whose depths have not been read. A width or height of 0 is left to the file.
struct ListedView {
  std::string file;
  diffgrid::isosurface::Camera camera;
  double depth_scale = 1;
  bool fits_any_size = false;  ///< the intrinsics are scaled to the size of the file
};

std::vector<ListedView> parse_cameras_json(std::string_view bytes);

/// From a 3 × 3 or 4 × 4 matrix.
diffgrid::isosurface::Camera parse_intrinsics(std::string_view bytes);

/// Takes a 4 × 4 or 3 × 4 matrix from the camera to the world, which may hold NaN or infinity.
void parse_pose(std::string_view bytes, diffgrid::isosurface::Camera& camera);

/// nerfstudio's frames that have a depth file.
std::vector<ListedView> parse_transforms_json(std::string_view bytes);

/// Open3D's, or Replica's with its depth scale.
ListedView parse_intrinsics_json(std::string_view bytes);

/// Matrices from the camera to the world: a line for each, or Redwood's four after a line of three
/// numbers.
std::vector<diffgrid::isosurface::Camera> parse_trajectory(std::string_view bytes);

/// TUM's lines of a time and then a file, or a position and a quaternion x, y, z, w.
std::vector<std::pair<double, std::string>> parse_timed_files(std::string_view bytes);
std::map<double, diffgrid::isosurface::Camera> parse_timed_poses(std::string_view bytes);

}  // namespace iso_program
