#pragma once

#include <vector>

#include "diffgrid/report.hpp"
#include "diffgrid/uv/mesh.hpp"
#include "diffgrid/uv/quality.hpp"

namespace diffgrid::uv {

struct Result {
  Atlas atlas;  ///< in [0, 1]², unless a starting atlas has UDIM tiles, or stays in place
  /// Faces that the mesh winds against their neighbours. They run the other way in the atlas too;
  /// swap their last two corners in both to mend them.
  std::vector<int> reversed_faces;
  Index cut_pieces = 0;  ///< pieces that were closed or had handles, and were cut open
  Quality quality;       ///< by Settings::energy, with those faces mended
  Report report;         ///< steps, resets, and the energy at the start and at the end
  double padding = 0;    ///< in texels, up to Settings::padding: less if that could not be kept
};

}  // namespace diffgrid::uv
