#pragma once

#include <Eigen/Core>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/isosurface/mesh.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid::isosurface {

struct Result {
  /// In the views' world. Unless the guard is off it is closed, manifold, outward-facing, and free
  /// of self-intersections and of faces with no area.
  Mesh mesh;
  /// The deformed grid and its values; its point p is at `center` + `size` × p in the world.
  DifferentialGrid<3> grid;
  Eigen::VectorXf values;
  Eigen::Vector3d center;
  double size;
  double depth_residual;  ///< the mean absolute depth error in up to 12 views, in world units
  Report report;          ///< its losses are in units of `size`
};

}  // namespace diffgrid::isosurface
