#pragma once

#include <Eigen/Core>
#include <cmath>
#include <limits>
#include <vector>

#include "diffgrid/detail/disjoint_sets.hpp"
#include "diffgrid/uv/detail/outline.hpp"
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
};

namespace detail {

inline Chart chart_of(const Atlas& atlas) {
  Chart chart{std::vector<Triangle>(atlas.faces.rows()),
              {},
              std::vector<int>(atlas.uv.rows()),
              atlas.uv.transpose()};
  for (int corner = 0; corner < chart.halfedge_count(); ++corner)
    chart.triangles[corner / 3][corner % 3] = atlas.faces(corner / 3, corner % 3);
  return chart;
}

inline void count_faults(const Chart& layout, Quality& quality) {
  DisjointSets charts(layout.vertex_count());
  for (int halfedge = 0; halfedge < layout.halfedge_count(); ++halfedge)
    charts.join(layout.tail(halfedge), layout.head(halfedge));
  std::vector<std::array<int, 3>> signs(layout.vertex_count());
  for (const auto& [a, b, c] : layout.triangles)
    ++signs[charts.find(a)][turn(layout.uv, a, b, c) + 1];
  for (const auto& [negative, zero, positive] : signs) {
    quality.charts += negative + zero + positive > 0 ? 1 : 0;
    quality.flipped += zero + std::min(negative, positive);
  }
  quality.overlaps = count_crossings(layout.uv, layout.outline(), true);
}

inline void measure_energy(const Chart& layout, const Surface& surface, Energy energy,
                           Quality& quality) {
  const auto for_each_face = [&](double scale, const auto& visit) {
    for (int t = 0; t < layout.triangle_count(); ++t) {
      if (!(surface.area(t) > 1e-12 * surface.mean_area())) continue;
      const auto corners = surface.mesh().faces.row(t);
      Face face = ignores_shape(energy) ? Face{t, 1, 0.5, std::sqrt(0.75)}
                                        : surface.shape({corners[0], corners[1], corners[2]});
      face.weight = face.base * face.apex_y;
      Eigen::Matrix2d jacobian =
          jacobian_of(corners_in(layout.uv, layout.triangles[t]), face, scale);
      if (det(jacobian) < 0) jacobian.row(0) *= -1;
      visit(t, jacobian, face);
    }
  };
  Eigen::Array4d sums = Eigen::Array4d::Zero();
  for_each_face(1, [&](int, const Eigen::Matrix2d& j, const Face& face) {
    sums += face.weight *
            Eigen::Array4d(1, det(j), j.squaredNorm(), j.squaredNorm() / (det(j) * det(j)));
  });
  const bool by_area = energy == Energy::symmetric_dirichlet;
  const double scale = by_area && std::isfinite(sums[3]) ? std::pow(sums[3] / sums[2], 0.25)
                                                         : std::sqrt(sums[0] / sums[1]);
  quality.face_energies.setConstant(layout.triangle_count(),
                                    std::numeric_limits<double>::quiet_NaN());
  sums.setZero();
  for_each_face(scale, [&](int t, const Eigen::Matrix2d& jacobian, const Face& face) {
    quality.face_energies[t] = BuiltInEnergy{energy}(jacobian, face);
    sums +=
        (by_area ? face.weight : 1) * Eigen::Array4d(1, quality.face_energies[t], det(jacobian), 0);
  });
  quality.energy = sums[1] / sums[0];
  // The ratios' mean is 1 only when weighted by area, and a variance is about their own mean.
  if (!by_area && !is_about_angles(energy)) quality.energy -= std::pow(sums[2] / sums[0] - 1, 2);
}

}  // namespace detail

/// Measures any atlas of a mesh.
inline Quality measure(const Mesh& mesh, const Atlas& atlas,
                       Energy energy = Energy::symmetric_dirichlet) {
  detail::validate(mesh);
  detail::validate(atlas, mesh);
  const detail::Chart layout = detail::chart_of(atlas);
  Quality quality;
  detail::count_faults(layout, quality);
  detail::measure_energy(layout, detail::Surface(mesh), energy, quality);
  return quality;
}

}  // namespace diffgrid::uv
