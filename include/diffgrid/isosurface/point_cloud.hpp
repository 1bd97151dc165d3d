#pragma once

#include <Eigen/Core>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::isosurface {

struct PointCloud {
  Eigen::MatrixXd points;     ///< points × 3
  Eigen::MatrixXd normals{};  ///< optional, points × 3, outwards; a row of zeros is estimated
};

}  // namespace diffgrid::isosurface
