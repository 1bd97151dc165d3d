#pragma once

// Layouts that one linear solve gives.

#include <algorithm>
#include <vector>

#include "diffgrid/solver/newton_system.hpp"
#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

/// Moves the free vertices to the minimum of the mean of |J|², or if `is_conformal` of how far J is
/// from a similarity.
inline void solve_linear(const MeshGeometry<2, double>& geometry, const std::vector<int>& freedom,
                         bool is_conformal, Points& uv, const Cpu& cpu) {
  const Index count = std::ssize(geometry.simplices);
  const std::vector<double> zeros(count);
  Columns positions(uv);
  NewtonTerms<2, double> terms{{.floor = is_conformal ? 0.0 : 1.0}, freedom.data()};
  // (J₀₀ - J₁₁)² + (J₀₁ + J₁₀)²
  const Curvature<2> conformal{{{{1, 0, 0, -1}}, {{0, 1, 1, 0}}, {{0, 1, 1, 0}}, {{-1, 0, 0, 1}}}};
  std::vector<Curvature<2>> curvatures(is_conformal ? count : 0, conformal);
  if (is_conformal)
    terms = {terms.model, terms.freedom, positions.field(), curvatures.data(), zeros.data()};
  NewtonSystem<2, double> system(geometry, cpu);
  if (!system.update(terms)) return;
  // The system is shifted a little, and solving again for what is left takes that out.
  for (int round = 0; round < 3; ++round) {
    Columns step(Points(uv.size()));
    for (Index t = 0; t < count; ++t) {
      const Triangle& corners = geometry.simplices[t];
      Mat<double, 2> stress =
          geometry.shapes[t].jacobian(make_vec<3>([&](int k) { return uv[corners[k]]; }));
      if (is_conformal) stress = stress - cofactors(stress);
      const auto forces =
          geometry.shapes[t].by_corners(scaled_by(stress, geometry.shapes[t].share));
      for (int k = 0; k < 3; ++k)
        if (freedom[corners[k]] != Freedom::held) step.field().add(corners[k], forces[k]);
    }
    system.apply(step.field());
    for (Index vertex = 0; vertex < std::ssize(uv); ++vertex)
      uv[vertex] = uv[vertex] - step.field().get<double>(vertex);
  }
}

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
  std::vector<int> freedom(chart.vertex_count(), Freedom::free<2>);
  freedom[first] = freedom[second] = Freedom::held;
  solve_linear(geometry_of(chart.triangles, chart.vertex_count(), faces), freedom, true, chart.uv,
               cpu);
}

}  // namespace diffgrid::uv::detail
