#pragma once

// The squared error at pixel centres, found by rasterising the cells.

#include "diffgrid/image/detail/raster/scanline.hpp"

namespace diffgrid::image::detail {

/// What a loss reads for a group of C channels, and the gradients that it adds to.
template <int C>
struct FitArrays {
  PixelGrid grid;
  const float* target;  ///< at the group's first channel
  int channels;         ///< of the whole target
  Field<const float, C> colors;
  Field<float, C> color_gradient;
  Field<float, 2> position_gradient;

  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, C> target_at(L x, L y) const {
    const auto offsets = pixel_offsets(x, y, grid.width, channels);
    return make_vec<C>(
        [&](int channel) { return load<L>(target + channel, Gather{offsets.items}); });
  }
};

/// Makes a loss on cells from one on triangles, which adds to the gradients of three corners, by
/// colour and by position in pixels.
template <int C, class TriangleLoss>
struct CellLoss {
  FitArrays<C> arrays;
  TriangleLoss triangle_loss;

  template <class L>
  DIFFGRID_HOST_DEVICE L on_cells(Index top_left, Mask<L> active) const {
    const Vec<Index, 4> vertices = cell_vertices(arrays.grid, top_left);
    const auto corners = cell_corners<L>(arrays.grid, arrays.colors, top_left);
    auto slopes = make_vec<4>([](int) { return Corner<L, C>{zero_vec<L, 2>(), zero_vec<L, C>()}; });
    L loss(0);
    DIFFGRID_UNROLL
    for (int k = 1; k <= 2; ++k)
      loss = loss + triangle_loss(arrays, 2 * top_left + k, active, corners[0], corners[k],
                                  corners[k + 1], slopes[0], slopes[k], slopes[k + 1]);
    DIFFGRID_UNROLL
    for (int k = 0; k < 4; ++k) {
      arrays.color_gradient.add(vertices[k], slopes[k].color);
      arrays.position_gradient.add(vertices[k], scaled(slopes[k].at, arrays.grid.half_size()));
    }
    return loss;
  }
};

/// Σ (colour - target)² over a triangle's pixels. The colour is continuous across edges, so a pixel
/// that changes triangle adds nothing to the gradient.
struct PixelLoss {
  template <class L, int C>
  DIFFGRID_HOST_DEVICE L operator()(const FitArrays<C>& arrays, Index /*triangle*/, Mask<L> active,
                                    const Corner<L, C>& a, const Corner<L, C>& b,
                                    const Corner<L, C>& c, Corner<L, C>& by_a, Corner<L, C>& by_b,
                                    Corner<L, C>& by_c) const {
    const LinearColor<L, C> linear(a, b, c);
    L loss(0);
    auto sum = zero_vec<L, C>();
    auto moment_x = sum;
    auto moment_y = sum;
    for_each_pixel(arrays.grid, a.at, b.at, c.at, active, [&](L x, L y, Mask<L> inside) {
      const L dx = x - a.at[0];
      const L dy = y - a.at[1];
      const auto error =
          select(inside, linear.color(dx, dy) - arrays.target_at(x, y), zero_vec<L, C>());
      loss = loss + dot(error, error);
      sum = sum + error;
      moment_x = moment_x + error * dx;
      moment_y = moment_y + error * dy;
    });
    // Moving a corner by d changes a pixel's colour as changing the corner's by -∇colour · d does.
    const auto add = [&](Corner<L, C>& slope, const Vec<L, C>& weighted_error) {
      const auto by_color = weighted_error * L(2);
      slope.color = slope.color + by_color;
      slope.at =
          slope.at - Vec<L, 2>{{dot(by_color, linear.along_x), dot(by_color, linear.along_y)}};
    };
    const auto on_b = moment_x * linear.of_b[0] + moment_y * linear.of_b[1];
    const auto on_c = moment_x * linear.of_c[0] + moment_y * linear.of_c[1];
    add(by_a, sum - on_b - on_c);
    add(by_b, on_b);
    add(by_c, on_c);
    return loss;
  }
};

}  // namespace diffgrid::image::detail
