#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "diffgrid/uv/quality.hpp"

namespace diffgrid::uv {

/// The atlas on a lattice on which u, v and 1 - v are exact floats, as a GPU or a glTF file holds
/// them. The corners of a face that rounding turns over or flattens move on by a few steps, until
/// it runs as it did. Check the result with measure(): a face may be too small for any float.
inline Atlas rounded_to_floats(Atlas atlas) {
  using namespace detail;
  constexpr int most_rounds = 200;
  require(atlas.uv.cols() == 2 && atlas.faces.cols() == 3, "an atlas has 2 and 3 columns");
  require_indices_in_range(atlas.faces, atlas.uv.rows());
  require_finite_rows(atlas.uv);
  Chart layout = chart_of(atlas);
  std::vector<int> signs;
  for (const Triangle& triangle : layout.triangles) signs.push_back(sign_of(layout.uv, triangle));
  double step = std::ldexp(1, -std::numeric_limits<float>::digits);
  for (const Point2& point : layout.uv)
    while (std::max({std::abs(point[0]), std::abs(point[1]), 1 - point[1]}) > 0x1p24 * step)
      step *= 2;
  for (Point2& point : layout.uv)
    for (double& value : point.items) value = std::round(value / step) * step;

  // A smooth penalty on heights under a few steps lets a knot of thin faces open together.
  const Adjacency leaving = layout.outgoing();
  const auto penalty = [&](int vertex) {
    double sum = 0;
    for (const int halfedge : leaving[vertex]) {
      const Triangle& t = layout.triangles[halfedge / 3];
      double longest = step;
      for (int k = 0; k < 3; ++k)
        longest = std::max(longest, norm(layout.uv[t[k]] - layout.uv[t[(k + 1) % 3]]));
      const double height = signs[halfedge / 3] * doubled_area(layout.uv, t) / (longest * step);
      sum += std::pow(std::max(4 - height, 0.0), 3);
    }
    return sum;
  };
  const auto relax = [&](int vertex) {
    const Point2 start = layout.uv[vertex];
    Point2 best = start;
    double least = penalty(vertex);
    for (const double reach : {step, 3 * step, 9 * step}) {
      for (const double x : {-reach, 0.0, reach}) {
        for (const double y : {-reach, 0.0, reach}) {
          layout.uv[vertex] = start + Point2{{x, y}};
          if (!(penalty(vertex) < least)) continue;
          least = penalty(vertex);
          best = layout.uv[vertex];
        }
      }
    }
    layout.uv[vertex] = best;
  };
  for (int round = 0, mended = 1; round < most_rounds && mended > 0; ++round) {
    mended = 0;
    for (int t = 0; t < layout.triangle_count(); ++t) {
      if (signs[t] == 0 || sign_of(layout.uv, layout.triangles[t]) == signs[t]) continue;
      ++mended;
      for (const int corner : layout.triangles[t].items) {
        relax(corner);
        for (const int halfedge : leaving[corner]) relax(layout.head(halfedge));
      }
    }
  }
  for (Index row = 0; row < atlas.uv.rows(); ++row)
    for (int axis = 0; axis < 2; ++axis) atlas.uv(row, axis) = layout.uv[row][axis];
  return atlas;
}

}  // namespace diffgrid::uv
