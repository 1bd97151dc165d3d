#pragma once

#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/cell_batches.hpp"
#include "diffgrid/image/detail/planes.hpp"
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
  L on_cells(Index top_left, Mask<L> active) const {
    const auto corners = cell_corners<L>(grid, colors, top_left);
    for (int k = 1; k <= 2; ++k) {
      const Corner<L, C>& a = corners[0];
      const Shade<L, C> shade(a, corners[k], corners[k + 1]);
      for_each_pixel(
          grid, a.at, corners[k].at, corners[k + 1].at, active, [&](L x, L y, Mask<L> inside) {
            const auto color = shade.color(x - a.at[0], y - a.at[1]);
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

}  // namespace detail

/// Sets each pixel of `picture`, of any size, to the value at its centre.
inline void rasterize(const CompactImage& compact, Image& picture, const Cpu& cpu = {}) {
  detail::require(picture.channels() == compact.channels(), "the picture needs ",
                  compact.channels(), " channels, not ", picture.channels());
  const Image& colors = compact.colors();
  const std::vector<float> planes = detail::to_planes(colors);
  const detail::PixelGrid grid{compact.grid().positions().data(), colors.width(), colors.height(),
                               picture.width(), picture.height()};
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

/// The picture at another size. A fit says nothing about the space between the original's pixel
/// centres, where rasterize() would show streaks, so this resizes the decode at the fitted size.
inline Image decode(const CompactImage& compact, int width, int height, const Cpu& cpu = {}) {
  require_within_limits(width, height, compact.channels());
  Image picture = decode(compact, cpu);
  if (width == picture.width() && height == picture.height()) return picture;
  return resize(picture, width, height, Filter::bicubic, cpu);
}

}  // namespace diffgrid::image
