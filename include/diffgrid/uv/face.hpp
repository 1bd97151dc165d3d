#pragma once

#include <Eigen/Core>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::uv {

/// What an energy knows of a triangle: its shape on the surface, laid flat with its corners at
/// (0, 0), (base, 0) and (apex_x, apex_y). Lengths are scaled alike over the whole mesh.
struct Face {
  int index = 0;  ///< its row in F
  double base = 1;
  double apex_x = 0;
  double apex_y = 1;
  double weight = 0;  ///< its weight in the mean: its area, or 1 for an energy that counts faces
};

}  // namespace diffgrid::uv
