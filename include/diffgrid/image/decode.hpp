#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/random.hpp"
#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/raster/cell_batches.hpp"
#include "diffgrid/image/detail/raster/planes.hpp"
#include "diffgrid/image/detail/raster/triangles.hpp"
#include "diffgrid/image/filters.hpp"

namespace diffgrid::image {
namespace detail {

template <int C>
struct PaintCells {
  PixelGrid grid;
  Field<const float, C> colors;
  float* picture;  ///< at the group's first channel
  int channels;

  template <class L>
  DIFFGRID_HOST_DEVICE L on_cells(Index top_left, Mask<L> active) const {
    const auto corners = cell_corners<L>(grid, colors, top_left);
    for (int k = 1; k <= 2; ++k) {
      const Corner<L, C>& a = corners[0];
      const LinearColor<L, C> linear(a, corners[k], corners[k + 1]);
      for_each_pixel(
          grid, a.at, corners[k].at, corners[k + 1].at, active, [&](L x, L y, Mask<L> inside) {
            const auto color = linear.color(x - a.at[0], y - a.at[1]);
            const auto values = make_vec<C>([&](int channel) { return unpacked(color[channel]); });
            const auto offsets = pixel_offsets(select(inside, x, L(-1)), y, grid.width, channels);
            // Lanes with no pixel write to a spare, which is cheaper than a branch.
            Vec<float, C> spare;
            DIFFGRID_UNROLL
            for (int lane = 0; lane < Lanes<L>::width; ++lane) {
              float* pixel = offsets[lane] >= 0 ? picture + offsets[lane] : spare.items;
              for (int channel = 0; channel < C; ++channel) pixel[channel] = values[channel][lane];
            }
          });
    }
    return L(0);
  }
};

inline void paint_labels(const PixelGrid& grid, const Image& labels, Image& picture,
                         const Cpu& cpu) {
  for_each_triangle(grid, cpu, [&](const PixelTriangle& triangle) {
    triangle.for_each_pixel([&](Index x, Index y, const Vec<float, 3>& weights) {
      std::copy_n(labels.pixel(prevailing_vertex(labels, triangle.vertices, weights), 0),
                  labels.channels(), picture.pixel(x, y));
    });
  });
}

}  // namespace detail

/// Sets each pixel of `picture`, of any size, to the value at its centre.
inline void rasterize(const CompactImage& compact, Image& picture, const Cpu& cpu = {}) {
  detail::require(picture.channels() == compact.channels(), "the picture needs ",
                  compact.channels(), " channels, not ", picture.channels());
  const Image& colors = compact.colors();
  const detail::PixelGrid grid = detail::pixel_grid(compact.grid().positions(), colors, picture);
  if (compact.fit() == Fit::labels) return detail::paint_labels(grid, colors, picture, cpu);
  const std::vector<float> planes = detail::to_planes(colors);
  detail::for_each_channel_group(colors.channels(), [&](auto count, int first) {
    const detail::PaintCells<decltype(count)::value> paint{
        grid,
        {&planes[first * grid.vertex_count()], grid.vertex_count()},
        picture.data() + first,
        colors.channels()};
    detail::sum_over_cells(grid, paint, cpu);
  });
}

/// The picture at the size that it was fitted to: exact, with no sampling noise.
inline Image decode(const CompactImage& compact, const Cpu& cpu = {}) {
  Image picture(compact.width(), compact.height(), compact.channels());
  rasterize(compact, picture, cpu);
  return picture;
}

/// The picture at another size. Labels and a continuous fit are drawn straight from the grid, and
/// the latter is filtered where it shrinks. A fit to pixels says nothing about the space between
/// their centres, where rasterize() would show streaks, so its decode is resized.
inline Image decode(const CompactImage& compact, int width, int height, const Cpu& cpu = {}) {
  require_within_limits(width, height, compact.channels());
  const auto drawn = [&](int wanted, int fitted) {
    if (compact.fit() == Fit::labels) return wanted;
    return compact.fit() == Fit::continuous ? std::max(wanted, fitted) : fitted;
  };
  Image picture(drawn(width, compact.width()), drawn(height, compact.height()), compact.channels());
  rasterize(compact, picture, cpu);
  if (width == picture.width() && height == picture.height()) return picture;
  return resize(picture, width, height, Filter::bicubic, cpu);
}

/// The paper's decoder: each pixel is the mean of the random samples of triangles that land in it,
/// `samples` of them on average. It is slow and noisy; a pixel that gets none is decoded exactly.
inline Image decode_by_sampling(const CompactImage& compact, int samples = 32,
                                std::uint64_t seed = 0) {
  detail::require(samples >= 1, "decoding needs at least 1 sample per pixel, not ", samples);
  detail::require(compact.fit() != Fit::labels,
                  "labels cannot be averaged; decode them without samples");
  Image picture = decode(compact);
  std::vector<float> counts(picture.pixel_count());
  const Image& colors = compact.colors();
  const detail::PixelGrid grid = detail::pixel_grid(compact.grid().positions(), colors, picture);
  detail::Random random(seed);
  const auto splat = [&](Index a, Index b, Index c) {
    const auto u = grid.at<float>(b) - grid.at<float>(a);
    const auto v = grid.at<float>(c) - grid.at<float>(a);
    const auto count = static_cast<Index>(
        static_cast<float>(samples) * (u[0] * v[1] - u[1] * v[0]) / 2 + random.uniform());
    for (Index sample = 0; sample < count; ++sample) {
      float second = 0;
      float third = 0;
      random.in_triangle(second, third);
      const auto at = grid.at<float>(a) + u * second + v * third;
      const Index pixel = std::clamp<Index>(std::lround(at[1]), 0, grid.height - 1) * grid.width +
                          std::clamp<Index>(std::lround(at[0]), 0, grid.width - 1);
      const float fraction = 1 / ++counts[pixel];
      for (int k = 0; k < colors.channels(); ++k) {
        const float value = (1 - second - third) * colors.pixel(a, 0)[k] +
                            second * colors.pixel(b, 0)[k] + third * colors.pixel(c, 0)[k];
        picture.pixel(pixel, 0)[k] += (value - picture.pixel(pixel, 0)[k]) * fraction;
      }
    }
  };
  for (Index vertex = 0; vertex + grid.columns < grid.vertex_count(); ++vertex) {
    const auto cell = cell_vertices(grid, vertex);
    for (int k = 1; k <= 2 && (vertex + 1) % grid.columns != 0; ++k)
      splat(cell[0], cell[k], cell[k + 1]);
  }
  return picture;
}

}  // namespace diffgrid::image
