#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "common/plot/canvas.hpp"

namespace common {

/// The colour at barycentric coordinates in a face.
using Paint = std::function<Color(Eigen::Index face, const Eigen::Vector3d& weights)>;

/// An orthographic view that shows a model from its broadest side, a little askew.
class MeshView {
 public:
  MeshView(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces, int side);

  /// Draws any mesh in the same place as the one that framed the view, lit from the eye. An edge is
  /// drawn as a line if the corner opposite it, 3 × face + k, is `marked`.
  Canvas draw(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces, const Paint& paint,
              const std::vector<bool>& marked = {}) const;

 private:
  int side_;
  Eigen::Matrix3d to_view_;
  Eigen::Vector3d center_;
};

}  // namespace common
