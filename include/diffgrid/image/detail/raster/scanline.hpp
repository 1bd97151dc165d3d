#pragma once

// Which pixel centres a triangle covers, and the linear colour over it. Pixel (i, j) has its centre
// at (i, j). Fitting and decoding share this, so a decode shows exactly what was fitted.
//
// A triangle covers about two pixels, so a loop per triangle would spend its time on mispredicted
// branches. Here each lane follows a triangle of its own, one pixel per iteration of a shared loop.

#include "diffgrid/detail/base/vec.hpp"
#include "diffgrid/image/image.hpp"

namespace diffgrid::image::detail {

/// A grid's positions seen in the pixels of an image.
struct PixelGrid {
  const float* positions;  ///< vertices × 2, by columns
  int columns;
  int rows;
  int width;
  int height;

  DIFFGRID_HOST_DEVICE Index vertex_count() const { return Index{columns} * rows; }
  DIFFGRID_HOST_DEVICE Vec<float, 2> half_size() const {
    return {{0.5F * static_cast<float>(width), 0.5F * static_cast<float>(height)}};
  }
  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, 2> at(Index vertex) const {
    return make_vec<2>([&](int axis) {
      const float half = half_size()[axis];
      return load<L>(positions, axis * vertex_count() + vertex) * L(half) + L(half - 0.5F);
    });
  }
};

/// The first pixel at or after `x`, within [0, limit].
template <class L>
DIFFGRID_HOST_DEVICE L first_pixel(L x, int limit) {
  return ceil(lesser(greater(L(0), x), L(static_cast<float>(limit))));
}

/// Where an edge crosses a row. The formula is symmetric in the ends, so the two triangles that
/// share an edge agree on it and no pixel is missed.
template <class L>
struct Edge {
  Vec<L, 2> middle;
  L slope;

  DIFFGRID_HOST_DEVICE Edge(const Vec<L, 2>& a, const Vec<L, 2>& b)
      : middle((a + b) * L(0.5F)), slope((b[0] - a[0]) / (b[1] - a[1])) {}
  DIFFGRID_HOST_DEVICE L crossing(L y) const { return middle[0] + slope * (y - middle[1]); }
};

/// Calls visit(x, y, inside) until every `active` lane has seen the pixels of its triangle. Top and
/// left edges are in. Lanes that are not inside get a pixel of the image all the same.
template <class L, class Visit>
DIFFGRID_HOST_DEVICE void for_each_pixel(const PixelGrid& grid, const Vec<L, 2>& a,
                                         const Vec<L, 2>& b, const Vec<L, 2>& c, Mask<L> active,
                                         Visit&& visit) {
  const Edge<L> ab(a, b);
  const Edge<L> bc(b, c);
  const Edge<L> ca(c, a);
  const auto span = [&](L y) {
    const Mask<L> past_a = a[1] <= y;
    const Mask<L> past_b = b[1] <= y;
    const Mask<L> past_c = c[1] <= y;
    const L on_ab = ab.crossing(y);
    const L on_bc = bc.crossing(y);
    const L on_ca = ca.crossing(y);
    // Going round a, b, c, the left edge is the one that climbs past this row.
    const L left = select(past_b, select(past_a, on_ca, on_ab), select(past_c, on_bc, on_ca));
    const L right = select(past_b, select(past_c, on_ca, on_bc), select(past_a, on_ab, on_ca));
    return Vec<L, 2>{{first_pixel(left, grid.width), first_pixel(right, grid.width)}};
  };
  const L end_row =
      select(active, first_pixel(greater(greater(a[1], b[1]), c[1]), grid.height), L(0));
  L y = first_pixel(lesser(lesser(a[1], b[1]), c[1]), grid.height);
  Vec<L, 2> run = span(y);
  while (any(y < end_row)) {
    const Vec<L, 2> next_run = span(y + L(1));
    const Mask<L> inside = y < end_row && run[0] < run[1];
    visit(select(inside, run[0], L(0)), select(inside, y, L(0)), inside);
    run[0] = run[0] + L(1);
    const Mask<L> stays = run[0] < run[1] && inside;
    run = select(stays, run, next_run);
    y = select(stays, y, y + L(1));
  }
}

/// Per lane, where the pixel (x, y) starts in an image with interleaved channels.
template <class L>
DIFFGRID_HOST_DEVICE auto pixel_offsets(L x, L y, int width, int channels) {
  const auto xs = unpacked(x);
  const auto ys = unpacked(y);
  Vec<int, Lanes<L>::width> offsets;
  DIFFGRID_NO_UNROLL
  for (int lane = 0; lane < Lanes<L>::width; ++lane)
    offsets[lane] = (static_cast<int>(ys[lane]) * width + static_cast<int>(xs[lane])) * channels;
  return offsets;
}

/// A vertex with C channels of colour.
template <class L, int C>
struct Corner {
  Vec<L, 2> at;
  Vec<L, C> color;
};

/// The corners of a cell: top-left, top-right, bottom-right, bottom-left. Its triangles are corners
/// (0, 1, 2) and (0, 2, 3).
DIFFGRID_HOST_DEVICE inline Vec<Index, 4> cell_vertices(const PixelGrid& grid, Index top_left) {
  return {{top_left, top_left + 1, top_left + grid.columns + 1, top_left + grid.columns}};
}

template <class L, int C>
DIFFGRID_HOST_DEVICE Vec<Corner<L, C>, 4> cell_corners(const PixelGrid& grid,
                                                       const Field<const float, C>& colors,
                                                       Index top_left) {
  const Vec<Index, 4> vertices = cell_vertices(grid, top_left);
  return make_vec<4>([&](int k) {
    return Corner<L, C>{grid.at<L>(vertices[k]), colors.template get<L>(vertices[k])};
  });
}

/// The colour over a triangle.
template <class L, int C>
struct LinearColor {
  Corner<L, C> origin;
  Vec<L, 2> of_b;  ///< the gradient of the barycentric coordinate of the second corner
  Vec<L, 2> of_c;  ///< and of the third
  Vec<L, C> along_x;
  Vec<L, C> along_y;

  DIFFGRID_HOST_DEVICE LinearColor(const Corner<L, C>& a, const Corner<L, C>& b,
                                   const Corner<L, C>& c)
      : origin(a) {
    const Vec<L, 2> u = b.at - a.at;
    const Vec<L, 2> v = c.at - a.at;
    const L area = u[0] * v[1] - u[1] * v[0];
    const L inverse = select(L(1e-12F) < area, L(1) / area, L(0));
    of_b = {{v[1] * inverse, -v[0] * inverse}};
    of_c = {{-u[1] * inverse, u[0] * inverse}};
    along_x = (b.color - a.color) * of_b[0] + (c.color - a.color) * of_c[0];
    along_y = (b.color - a.color) * of_b[1] + (c.color - a.color) * of_c[1];
  }

  /// At an offset from the first corner.
  DIFFGRID_HOST_DEVICE Vec<L, C> color(L dx, L dy) const {
    return origin.color + along_x * dx + along_y * dy;
  }
};

}  // namespace diffgrid::image::detail
