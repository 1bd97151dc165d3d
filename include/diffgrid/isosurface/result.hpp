#pragma once

#include <Eigen/Core>
#include <vector>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/isosurface/mesh.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid::isosurface {

struct Result {
  /// In the views' world. Unless the guard is off it is manifold, outward-facing, free of
  /// self-intersections and of faces with no area, and closed unless Surface::seen was asked for.
  Mesh mesh;
  /// The deformed grid and its values; its point p is at `center` + `size` × p in the world.
  DifferentialGrid<3> grid;
  Eigen::VectorXf values;
  Eigen::Vector3d center;
  double size;
  /// In world units: the mean absolute depth error in up to 12 views, or the median distance of a
  /// point cloud.
  double depth_residual;
  Report report;  ///< its losses are in units of `size`
  /// Views whose poses are not finite, or that the others contradict.
  std::vector<Index> left_out_views{};
  double noise = 0;  ///< an estimate of a measurement's standard deviation, in world units
};

}  // namespace diffgrid::isosurface
