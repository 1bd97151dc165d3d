#pragma once

#include <algorithm>
#include <vector>

#include "diffgrid/detail/linear/laplacian.hpp"
#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

/// The least squares conformal map of Lévy et al. It is exact for a chart that can be unrolled and
/// near the optimum for one that nearly can, but it may flip triangles and cross itself.
inline void lay_out_conformally(Chart& chart, const std::vector<Face>& faces,
                                const Surface& surface, const Cpu& cpu) {
  const std::vector<OutlineEdge> outline = chart.outline();
  const auto farthest = [&](int from) {
    return std::max_element(outline.begin(), outline.end(),
                            [&](const OutlineEdge& a, const OutlineEdge& b) {
                              return surface.length(chart, from, a.from) <
                                     surface.length(chart, from, b.from);
                            })
        ->from;
  };
  const int first = farthest(outline[0].from);
  const int second = farthest(first);
  chart.uv.assign(chart.vertex_count(), Point2{});
  chart.uv[second][0] = surface.length(chart, first, second);
  std::vector<char> is_fixed(chart.vertex_count());
  is_fixed[first] = is_fixed[second] = 1;
  TriangleLaplacian laplacian(
      chart.triangles, chart.vertex_count(), [&](Index t) { return flat_edges(faces[t]); }, true,
      cpu);
  if (laplacian.factorize(std::move(is_fixed))) laplacian.minimize(chart.uv);
}

}  // namespace diffgrid::uv::detail
