#include "support/mesh_view.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "diffgrid/detail/box_tree.hpp"

namespace support {
namespace {

using diffgrid::detail::Bounds;
using diffgrid::detail::make_vec;
using Point = diffgrid::detail::Vec<double, 3>;
using Matrix = diffgrid::detail::Mat<double, 3>;

Point point_of(const Eigen::MatrixXd& vertices, int vertex) {
  return make_vec<3>([&](int axis) { return vertices(vertex, axis); });
}

}  // namespace

MeshView::MeshView(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces, int side)
    : side_(side) {
  Bounds<3> box;
  for (Eigen::Index i = 0; i < faces.size(); ++i) box.extend(point_of(vertices, faces(i)));
  // Models mostly face along z, so another axis must be clearly thinner to be looked along.
  const Point sizes = scaled(box.high - box.low, Point{{1, 1, 0.5}});
  const auto thinnest = std::min_element(sizes.items, sizes.items + 3) - sizes.items;
  constexpr double pitch = 0.35;
  constexpr double yaw = 0.45;
  const Point right{{std::cos(yaw), 0, -std::sin(yaw)}};
  const Point up{{0, 1, 0}};
  const Point back{{std::sin(yaw), 0, std::cos(yaw)}};
  const Matrix turn{{right, up * std::cos(pitch) - back * std::sin(pitch),
                     up * std::sin(pitch) + back * std::cos(pitch)}};
  for (int i = 0; i < 9; ++i)
    to_view_[i / 3][static_cast<int>(thinnest + 1 + i % 3) % 3] = turn[i / 3][i % 3];
  Bounds<3> seen;
  for (Eigen::Index i = 0; i < faces.size(); ++i)
    seen.extend(times(to_view_, point_of(vertices, faces(i)) - box.low));
  center_ = box.low;
  for (int row = 0; row < 3; ++row)
    center_ = center_ + to_view_[row] * ((seen.low[row] + seen.high[row]) / 2);
  to_view_ = scaled_by(
      to_view_, 1.9 * side / std::max(seen.high[0] - seen.low[0], seen.high[1] - seen.low[1]));
}

Canvas MeshView::draw(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces,
                      const Paint& paint, const std::vector<bool>& marked) const {
  constexpr double line_width = 2;  // to each side, before halving
  const int size = 2 * side_;
  Canvas canvas(size, size);
  std::vector<double> nearest(static_cast<std::size_t>(size) * size,
                              -std::numeric_limits<double>::infinity());
  for (Eigen::Index face = 0; face < faces.rows(); ++face) {
    const Matrix corners = make_vec<3>(
        [&](int k) { return times(to_view_, point_of(vertices, faces(face, k)) - center_); });
    const Point normal =
        last_row_cofactors(Matrix{{corners[1] - corners[0], corners[2] - corners[0], {}}});
    std::array<Spot, 3> spots;
    std::array<double, 3> line_shares{-1, -1, -1};
    for (int k = 0; k < 3; ++k) {
      spots[k] = {side_ + corners[k][0], side_ - corners[k][1]};
      const Point edge = corners[(k + 1) % 3] - corners[(k + 2) % 3];
      if (!marked.empty() && marked[3 * face + k])
        line_shares[k] = line_width * std::hypot(edge[0], edge[1]) / std::abs(normal[2]);
    }
    const auto light = static_cast<float>(0.3 + 0.7 * std::abs(dot(normal, {{-0.3, 0.4, 0.866}})) /
                                                    std::sqrt(dot(normal, normal)));
    canvas.for_each_pixel(spots, [&](int x, int y, const std::array<double, 3>& shares) {
      const double depth =
          shares[0] * corners[0][2] + shares[1] * corners[1][2] + shares[2] * corners[2][2];
      if (!(depth > nearest[y * size + x])) return;
      nearest[y * size + x] = depth;
      const Color color = paint(face, {shares[0], shares[1], shares[2]});
      const bool is_on_line =
          shares[0] < line_shares[0] || shares[1] < line_shares[1] || shares[2] < line_shares[2];
      canvas.blend(
          x, y, is_on_line ? accent : Color{light * color[0], light * color[1], light * color[2]});
    });
  }
  return canvas.halved();
}

}  // namespace support
