#pragma once

#include <Eigen/Core>
#include <optional>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::isosurface {

struct PointCloud {
  Eigen::MatrixXd points;     ///< points × 3
  Eigen::MatrixXd normals{};  ///< optional, points × 3, outwards; a row of zeros is estimated
  Eigen::MatrixXd colors{};   ///< optional, with a row for each point and any columns
  /// Where the scanner stood. Normals that are estimated then face it.
  std::optional<Eigen::Vector3d> viewpoint{};
};

}  // namespace diffgrid::isosurface
