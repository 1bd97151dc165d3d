#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "diffgrid/detail/geometry/rounding.hpp"
#include "diffgrid/uv/quality.hpp"

namespace diffgrid::uv {

namespace detail {

/// An atlas in steps of a lattice, for RoundingRepair.
struct RoundedAtlas {
  Chart layout;       ///< its triangles are wound so that they were positive
  Adjacency corners;  ///< without those of triangles that were flat

  Point2 level(int vertex) const { return layout.uv[vertex]; }
  bool is_positive(const Triangle& triangle) const { return sign_of(layout.uv, triangle) > 0; }

  bool try_set(int vertex, const Point2& level) {
    layout.uv[vertex] = level;
    return true;
  }

  template <class Visit>
  void for_each_triangle(int vertex, const Visit& visit) const {
    for (const int corner : corners[vertex]) visit(layout.triangles[corner / 3]);
  }
};

}  // namespace detail

/// The atlas on a lattice on which u, v and 1 - v are exact floats, as a GPU or a glTF file holds
/// them. The corners of a face that rounding flips or flattens are moved by a few more steps, until
/// it has its old orientation. Check the result with measure(): a face may be too small for any
/// float.
inline Atlas rounded_to_floats(Atlas atlas) {
  using namespace detail;
  require(atlas.uv.cols() == 2 && atlas.faces.cols() == 3, "an atlas has 2 and 3 columns");
  require_indices_in_range(atlas.faces, atlas.uv.rows());
  require_finite_rows(atlas.uv);
  RoundedAtlas rounded{chart_of(atlas), {}};
  Chart& layout = rounded.layout;
  std::erase_if(layout.triangles, [&](const Triangle& t) { return sign_of(layout.uv, t) == 0; });
  for (Triangle& triangle : layout.triangles)
    if (sign_of(layout.uv, triangle) < 0) std::swap(triangle[1], triangle[2]);
  rounded.corners = layout.outgoing();
  double step = std::ldexp(1, -std::numeric_limits<float>::digits);
  for (const Point2& point : layout.uv)
    while (std::max({std::abs(point[0]), std::abs(point[1]), 1 - point[1]}) > 0x1p24 * step)
      step *= 2;
  for (Point2& point : layout.uv)
    for (double& value : point.items) value = std::round(value / step);
  RoundingRepair(rounded, tuning::rounded_height, tuning::longest_rounding_move)
      .run(layout.vertex_count(), tuning::max_rounding_rounds);
  for (Index row = 0; row < atlas.uv.rows(); ++row)
    for (int axis = 0; axis < 2; ++axis) atlas.uv(row, axis) = layout.uv[row][axis] * step;
  return atlas;
}

}  // namespace diffgrid::uv
