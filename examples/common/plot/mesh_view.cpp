#include "common/plot/mesh_view.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace common {
using Eigen::Vector3d;

MeshView::MeshView(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces, int side)
    : side_(side) {
  Eigen::AlignedBox3d box;
  for (const int vertex : faces.reshaped()) box.extend(Vector3d(vertices.row(vertex)));
  // Models mostly face along z, so another axis must be clearly thinner to be looked along.
  int thinnest = 0;
  box.sizes().cwiseProduct(Vector3d(1, 1, 0.5)).minCoeff(&thinnest);
  constexpr double pitch = 0.35;
  constexpr double yaw = 0.45;
  const Eigen::Matrix3d rotation = Eigen::AngleAxisd(pitch, Vector3d::UnitX()).matrix() *
                                   Eigen::AngleAxisd(-yaw, Vector3d::UnitY()).matrix();
  for (int axis = 0; axis < 3; ++axis) to_view_.col((thinnest + 1 + axis) % 3) = rotation.col(axis);
  Eigen::AlignedBox3d seen;
  for (const int vertex : faces.reshaped())
    seen.extend(Vector3d(to_view_ * (Vector3d(vertices.row(vertex)) - box.min())));
  center_ = box.min() + to_view_.transpose() * seen.center();
  to_view_ *= 1.9 * side / seen.sizes().head<2>().maxCoeff();
}

Canvas MeshView::draw(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces,
                      const Paint& paint, const std::vector<bool>& marked) const {
  constexpr double line_width = 2;  // to each side, before halving
  const int size = 2 * side_;
  Canvas canvas(size, size);
  std::vector<double> nearest(static_cast<std::size_t>(size) * size,
                              -std::numeric_limits<double>::infinity());
  for (Eigen::Index face = 0; face < faces.rows(); ++face) {
    std::array<Vector3d, 3> corners;
    for (int k = 0; k < 3; ++k)
      corners[k] = to_view_ * (Vector3d(vertices.row(faces(face, k))) - center_);
    const Vector3d normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
    std::array<Spot, 3> spots;
    std::array<double, 3> line_weights{-1, -1, -1};
    for (int k = 0; k < 3; ++k) {
      spots[k] = {side_ + corners[k][0], side_ - corners[k][1]};
      const Vector3d edge = corners[(k + 1) % 3] - corners[(k + 2) % 3];
      if (!marked.empty() && marked[3 * face + k])
        line_weights[k] = line_width * std::hypot(edge[0], edge[1]) / std::abs(normal[2]);
    }
    const auto light = static_cast<float>(
        0.3 + 0.7 * std::abs(normal.dot(Vector3d(-0.3, 0.4, 0.866))) / normal.norm());
    canvas.for_each_pixel(spots, [&](int x, int y, const std::array<double, 3>& weights) {
      const double depth =
          weights[0] * corners[0][2] + weights[1] * corners[1][2] + weights[2] * corners[2][2];
      if (!(depth > nearest[y * size + x])) return;
      nearest[y * size + x] = depth;
      const Color color = paint(face, {weights[0], weights[1], weights[2]});
      const bool is_on_line = weights[0] < line_weights[0] || weights[1] < line_weights[1] ||
                              weights[2] < line_weights[2];
      canvas.blend(
          x, y, is_on_line ? accent : Color{light * color[0], light * color[1], light * color[2]});
    });
  }
  return canvas.halved();
}

}  // namespace common
