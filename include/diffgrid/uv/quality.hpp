#pragma once

#include <Eigen/Core>
#include <cmath>
#include <limits>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
#include "diffgrid/uv/detail/solving/hessian_approximations.hpp"
#include "diffgrid/uv/detail/surface.hpp"
#include "diffgrid/uv/energies.hpp"
#include "diffgrid/uv/mesh.hpp"

namespace diffgrid::uv {

struct Quality {
  Index charts = 0;
  Index flipped = 0;   ///< faces that are flat, or wound against most of their chart; exact
  Index overlaps = 0;  ///< pairs of outline edges that cross or touch; exact
  double energy = 0;   ///< at the best uniform scale, without the faces that have no area
  Eigen::VectorXd face_energies;  ///< the terms of that mean; NaN for those faces
  double fill = 0;                ///< the area of the atlas
  /// The largest factor by which a length grows or shrinks at that scale.
  double worst_stretch = 0;
};

namespace detail {

/// The result has no twins.
inline Chart chart_of(const Atlas& atlas) {
  Chart chart{
      std::vector<Triangle>(atlas.faces.rows()), {}, std::vector<int>(atlas.uv.rows()), {}, {}};
  for (Index row = 0; row < atlas.uv.rows(); ++row)
    chart.uv.push_back({{atlas.uv(row, 0), atlas.uv(row, 1)}});
  for (int corner = 0; corner < chart.halfedge_count(); ++corner)
    chart.triangles[corner / 3][corner % 3] = atlas.faces(corner / 3, corner % 3);
  return chart;
}

inline void count_faults(const Chart& layout, Quality& quality) {
  DisjointSets charts(layout.vertex_count());
  for (int halfedge = 0; halfedge < layout.halfedge_count(); ++halfedge)
    charts.join(layout.tail(halfedge), layout.head(halfedge));
  std::vector<std::array<int, 3>> signs(layout.vertex_count());
  for (const Triangle& triangle : layout.triangles) {
    ++signs[charts.find(triangle[0])][sign_of(layout.uv, triangle) + 1];
    quality.fill += std::abs(doubled_area(layout.uv, triangle)) / 2;
  }
  for (const auto& [negative, zero, positive] : signs) {
    quality.charts += negative + zero + positive > 0 ? 1 : 0;
    quality.flipped += zero + std::min(negative, positive);
  }
  quality.overlaps = std::ssize(layout.crossings(Touching::at_vertices));
}

inline void measure_energy(const Chart& layout, const Surface& surface, Energy energy,
                           Quality& quality) {
  const auto for_each_face = [&](double scale, const auto& visit) {
    for (int t = 0; t < layout.triangle_count(); ++t) {
      if (!(surface.area(t) > tuning::negligible_area * surface.mean_area())) continue;
      const Face face =
          ignores_shape(energy) ? Face{t, 1, 0.5, std::sqrt(0.75)} : surface.shape(t, energy);
      Mat<double, 2> jacobian = scaled_by(jacobian_of(layout.uv, layout.triangles[t], face), scale);
      if (determinant(jacobian) < 0) jacobian[0] = jacobian[0] * -1.0;
      visit(t, jacobian, face);
    }
  };
  Stretch stretch;
  for_each_face(1, [&](int, const Mat<double, 2>& jacobian, const Face& face) {
    stretch.add(jacobian, area_of(face));
  });
  const bool by_area = measures_lengths(energy);
  const double scale = stretch.best_scale(energy);
  quality.face_energies.resize(layout.triangle_count());
  std::fill_n(quality.face_energies.data(), layout.triangle_count(),
              std::numeric_limits<double>::quiet_NaN());
  Vec<double, 3> sums{};  // of 1, the energy and det J
  for_each_face(scale, [&](int t, const Mat<double, 2>& jacobian, const Face& face) {
    quality.face_energies[t] = BuiltInEnergy{energy}(jacobian, face);
    sums = sums + Vec<double, 3>{{1, quality.face_energies[t], determinant(jacobian)}} *
                      (by_area ? area_of(face) : 1);
    const SingularModes modes(jacobian);
    quality.worst_stretch = std::max({quality.worst_stretch, modes.larger, 1 / modes.smaller});
  });
  quality.energy = sums[1] / sums[0];
  // The ratios' mean is 1 only when weighted by area, and a variance is about their own mean.
  if (!by_area && !measures_angles(energy)) quality.energy -= std::pow(sums[2] / sums[0] - 1, 2);
}

}  // namespace detail

/// Measures any atlas of a mesh.
inline Quality measure(const Mesh& mesh, const Atlas& atlas,
                       Energy energy = Energy::symmetric_dirichlet) {
  detail::validate(mesh, energy);
  detail::validate(atlas, mesh);
  detail::Chart layout = detail::chart_of(atlas);
  layout.join_by_vertices();
  Quality quality;
  detail::count_faults(layout, quality);
  const detail::Surface surface(mesh);
  detail::measure_energy(layout, surface, energy, quality);
  if (energy == Energy::texture) {
    Quality of_lengths;
    detail::measure_energy(layout, surface, Energy::symmetric_dirichlet, of_lengths);
    quality.worst_stretch = of_lengths.worst_stretch;
  }
  return quality;
}

}  // namespace diffgrid::uv
