#pragma once

#include <Eigen/Core>
#include <vector>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/isosurface/mesh.hpp"
#include "diffgrid/isosurface/settings.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid::isosurface {

struct Result {
  /// In the views' world. Unless the guard is off it is manifold, outward-facing, free of
  /// self-intersections and of faces with no area, and closed unless `surface` is Surface::seen.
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
  Surface surface = Surface::closed;  ///< what Surface::automatic came to
  /// The fraction of the measured points that are further from the mesh than
  /// `unexplained_distance`, which is 1% of their box's diagonal, or up to 3% if the noise is
  /// large.
  double unexplained = 0;
  double unexplained_distance = 0;
  /// The last three are for a point cloud. The colours have a row for each vertex, if it has any.
  Eigen::MatrixXd colors{};
  Index stray_points = 0;  ///< that were left out
  /// The given ones disagreed, faced inwards or did not fit the points.
  bool changed_normals = false;
};

}  // namespace diffgrid::isosurface
