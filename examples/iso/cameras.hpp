#pragma once

// The files that say where depth images were taken from; docs/formats.md describes them.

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
};

std::vector<ListedView> parse_cameras_json(std::string_view bytes);

/// From a 3 × 3 or 4 × 4 matrix.
diffgrid::isosurface::Camera parse_intrinsics(std::string_view bytes);

/// Takes a 4 × 4 or 3 × 4 matrix from the camera to the world, which may hold NaN or infinity.
void parse_pose(std::string_view bytes, diffgrid::isosurface::Camera& camera);

}  // namespace iso_program
