#pragma once

#include <optional>
#include <string>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/isosurface/convention.hpp"

namespace iso_program {

struct ViewOptions {
  diffgrid::isosurface::Convention convention;
  std::optional<double> depth_scale;                       ///< in place of the folder's own
  std::optional<diffgrid::isosurface::Camera> intrinsics;  ///< likewise
  bool may_downsample = true;                              ///< so that many views fit in memory
};

struct FolderViews {
  std::vector<diffgrid::isosurface::View> views;
  std::vector<std::string> files;
  bool are_frames = false;  ///< or else they have a cameras.json
  int downsampling = 1;
  bool has_usual_intrinsics = false;  ///< the data set's, since the folder has none
};

FolderViews read_views(const std::string& folder, const ViewOptions& options,
                       const diffgrid::Cpu& cpu);

}  // namespace iso_program
