#pragma once

// A grid's triangles and their pixels, one at a time, for what runs only a few times on the host.

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/determinant.hpp"
#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/raster/scanline.hpp"

namespace diffgrid::image::detail {

/// `positions` must outlive the result.
inline PixelGrid pixel_grid(const Eigen::MatrixX2f& positions, const Image& colors,
                            const Image& picture) {
  return {positions.data(), colors.width(), colors.height(), picture.width(), picture.height()};
}

class PixelTriangle {
 public:
  PixelTriangle(const PixelGrid& grid, const Vec<Index, 3>& vertices)
      : vertices(vertices),
        grid_(grid),
        corners_(make_vec<3>([&](int k) { return grid.at<float>(vertices[k]); })),
        linear_({corners_[0], {}}, {corners_[1], {}}, {corners_[2], {}}) {}

  Vec<Index, 3> vertices;

  /// Calls visit(x, y, barycentric coordinates).
  template <class Visit>
  void for_each_pixel(const Visit& visit) const {
    detail::for_each_pixel(
        grid_, corners_[0], corners_[1], corners_[2], true, [&](float x, float y, bool inside) {
          if (!inside) return;
          const Vec<float, 2> offset = Vec<float, 2>{{x, y}} - corners_[0];
          const float b = dot(offset, linear_.of_b);
          const float c = dot(offset, linear_.of_c);
          visit(static_cast<Index>(x), static_cast<Index>(y), Vec<float, 3>{{1 - b - c, b, c}});
        });
  }

  Vec<float, 3> values(const Image& colors, int channel) const {
    return make_vec<3>([&](int k) { return colors.pixel(vertices[k], 0)[channel]; });
  }

  /// How the linear function with these values at the corners changes per pixel along an axis.
  float slope(const Vec<float, 3>& values, int axis) const {
    return (values[1] - values[0]) * linear_.of_b[axis] +
           (values[2] - values[0]) * linear_.of_c[axis];
  }

  /// In pixels.
  float area() const {
    return determinant(
               Vec<Vec<float, 2>, 2>{{corners_[1] - corners_[0], corners_[2] - corners_[0]}}) /
           2;
  }

 private:
  const PixelGrid& grid_;
  Vec<Vec<float, 2>, 3> corners_;
  LinearColor<float, 1> linear_;
};

/// Triangles that are visited at the same time share no vertex.
template <class Visit>
void for_each_triangle(const PixelGrid& grid, const Cpu& cpu, const Visit& visit) {
  for (int parity = 0; parity < 2; ++parity) {
    const auto visit_row = [&](Index half_row) DIFFGRID_FLATTEN {
      for (int column = 0; column + 1 < grid.columns; ++column) {
        const Vec<Index, 4> cell =
            cell_vertices(grid, (2 * half_row + parity) * grid.columns + column);
        for (int k = 1; k <= 2; ++k) visit(PixelTriangle(grid, {{cell[0], cell[k], cell[k + 1]}}));
      }
    };
    cpu.for_each(0, (grid.rows - parity) / 2, visit_row, 4);
  }
}

}  // namespace diffgrid::image::detail
