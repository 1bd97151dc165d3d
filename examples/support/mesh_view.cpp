#include "support/mesh_view.hpp"

#include <Eigen/Geometry>
#include <cmath>
#include <limits>
#include <vector>

namespace support {

MeshView::MeshView(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces, int side)
    : side_(side) {
  Eigen::AlignedBox3d box;
  for (const int vertex : faces.reshaped()) box.extend(vertices.row(vertex).transpose());
  center_ = box.center();
  // Models mostly face along z, so another axis must be clearly thinner to be looked along.
  int thinnest = 0;
  box.sizes().cwiseProduct(Eigen::Vector3d(1, 1, 0.6)).minCoeff(&thinnest);
  Eigen::Matrix3d axes = Eigen::Matrix3d::Zero();
  for (int row = 0; row < 3; ++row)
    axes(row, (thinnest + 1 + row) % 3) = 1 / box.sizes().maxCoeff();
  to_view_ = (Eigen::AngleAxisd(0.35, Eigen::Vector3d::UnitX()) *
              Eigen::AngleAxisd(-0.45, Eigen::Vector3d::UnitY()))
                 .matrix() *
             axes;
  Eigen::AlignedBox3d seen;
  for (const int vertex : faces.reshaped())
    seen.extend(to_view_ * (vertices.row(vertex).transpose() - center_));
  center_ += to_view_.transpose() * seen.center() * box.sizes().maxCoeff() * box.sizes().maxCoeff();
  to_view_ *= 1.9 * side / seen.sizes().head<2>().maxCoeff();
}

Canvas MeshView::draw(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces,
                      const Paint& paint) const {
  const int size = 2 * side_;
  Canvas canvas(size, size);
  std::vector<double> nearest(static_cast<std::size_t>(size) * size,
                              -std::numeric_limits<double>::infinity());
  for (Eigen::Index face = 0; face < faces.rows(); ++face) {
    Eigen::Matrix3d corners;
    std::array<Spot, 3> spots;
    for (int k = 0; k < 3; ++k) {
      corners.col(k) = to_view_ * (vertices.row(faces(face, k)).transpose() - center_);
      spots[k] = {side_ + corners(0, k), side_ - corners(1, k)};
    }
    const Eigen::Vector3d normal =
        (corners.col(1) - corners.col(0)).cross(corners.col(2) - corners.col(0)).normalized();
    const auto light =
        static_cast<float>(0.3 + 0.7 * std::abs(normal.dot(Eigen::Vector3d(-0.3, 0.4, 0.866))));
    canvas.for_each_pixel(spots, [&](int x, int y, const std::array<double, 3>& shares) {
      const Eigen::Vector3d weights(shares[0], shares[1], shares[2]);
      double& depth = nearest[y * size + x];
      if (!(corners.row(2).dot(weights) > depth)) return;
      depth = corners.row(2).dot(weights);
      const Color color = paint(face, weights);
      canvas.blend(x, y, {light * color[0], light * color[1], light * color[2]});
    });
  }
  return canvas.halved();
}

}  // namespace support
