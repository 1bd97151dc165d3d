#pragma once

// A flat face of a mechanical part stays undistorted only if every corner of the surface on its
// border lies on a seam.

#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/uv/detail/cutting/seams.hpp"

namespace diffgrid::uv::detail {

/// Per vertex, 2π less its angles.
inline std::vector<double> angle_defects(const Chart& chart, const std::vector<Face>& faces) {
  std::vector<double> defects(chart.vertex_count(), 2 * std::numbers::pi);
  for (int t = 0; t < chart.triangle_count(); ++t) {
    const double first = std::atan2(faces[t].apex_y, faces[t].apex_x);
    const double second = std::atan2(faces[t].apex_y, faces[t].base - faces[t].apex_x);
    defects[chart.triangles[t][0]] -= first;
    defects[chart.triangles[t][1]] -= second;
    defects[chart.triangles[t][2]] -= std::numbers::pi - first - second;
  }
  return defects;
}

/// Per half-edge, whether it borders a large planar region that mostly ends in sharp edges.
inline std::vector<bool> borders_of_flat_faces(const Chart& piece, const Surface& surface) {
  std::vector<float> dihedrals(piece.halfedge_count(), std::numbers::pi_v<float>);
  DisjointSets regions(piece.triangle_count());
  for (int halfedge = 0; halfedge < piece.halfedge_count(); ++halfedge) {
    const int twin = piece.twins[halfedge];
    if (twin < halfedge) continue;
    dihedrals[halfedge] = dihedrals[twin] =
        static_cast<float>(std::abs(surface.dihedral(piece, halfedge)));
    if (dihedrals[halfedge] < tuning::coplanar_angle) regions.join(halfedge / 3, twin / 3);
  }
  struct Region {
    double area = 0;
    double sharp_over_soft = 0;  ///< the difference in length on its border
    Point3 normal_sum{};
    int triangles = 0;
  };
  std::vector<Region> sums(piece.triangle_count());
  double total = 0;
  for (int t = 0; t < piece.triangle_count(); ++t) {
    Region& region = sums[regions.find(t)];
    const double area = surface.area(piece.faces[t]);
    total += area;
    region.area += area;
    region.normal_sum = region.normal_sum + surface.normal(piece.faces[t]) * area;
    ++region.triangles;
    for (int side = 3 * t; side < 3 * t + 3; ++side)
      if (dihedrals[side] >= tuning::coplanar_angle && piece.twins[side] >= 0)
        region.sharp_over_soft += (dihedrals[side] > tuning::sharp_angle ? 1 : -1) *
                                  surface.length(piece, piece.tail(side), piece.head(side));
  }
  std::vector<bool> borders(piece.halfedge_count());
  for (int halfedge = 0; halfedge < piece.halfedge_count(); ++halfedge) {
    const Region& region = sums[regions.find(halfedge / 3)];
    borders[halfedge] = dihedrals[halfedge] > tuning::sharp_angle && region.triangles > 1 &&
                        (region.area > tuning::min_flat_area * total ||
                         region.triangles >= tuning::min_flat_triangles) &&
                        region.sharp_over_soft > 0 &&
                        norm(region.normal_sum) > tuning::min_flat_normal * region.area;
  }
  return borders;
}

/// Cuts the sharp borders of flat faces where they are curved, and sets `is_corner`, by row of V,
/// for the vertices there. Those that are not on a seam yet are for later slits to reach.
inline std::vector<Chart> cut_around_flat_faces(const Chart& piece, const Surface& surface,
                                                std::vector<char>& is_corner) {
  const std::vector<bool> borders = borders_of_flat_faces(piece, surface);
  if (std::find(borders.begin(), borders.end(), true) == borders.end()) return {piece};
  const std::vector<double> defects = angle_defects(piece, surface.faces(piece));
  SeamCutter cutter(piece, surface);
  const auto is_curved = [&](int vertex) {
    return !cutter.is_on_seam(vertex) && std::abs(defects[vertex]) > tuning::min_angle_defect;
  };
  std::vector<int> cuts;
  std::vector<int> cuts_at(piece.vertex_count());
  for (int halfedge = 0; halfedge < piece.halfedge_count(); ++halfedge) {
    const int twin = piece.twins[halfedge];
    if (twin < halfedge || !(borders[halfedge] || borders[twin])) continue;
    const Segment ends{piece.tail(halfedge), piece.head(halfedge)};
    for (const int end : ends)
      if (is_curved(end)) is_corner[piece.sources[end]] = 1;
    if (!is_curved(ends[0]) || !is_curved(ends[1]) ||
        surface.polygon(piece.faces[halfedge / 3]) == surface.polygon(piece.faces[twin / 3]))
      continue;
    cuts.push_back(halfedge);
    for (const int end : ends) ++cuts_at[end];
  }
  for (const int halfedge : cuts)
    if (cuts_at[piece.tail(halfedge)] + cuts_at[piece.head(halfedge)] > 2) cutter.cut(halfedge);
  return cutter.pieces();
}

/// The parts that are left between a chart's sharp edges. Those of a mechanical part can be
/// unrolled.
inline std::vector<Chart> cut_at_sharp_edges(const Chart& chart, const Surface& surface) {
  DisjointSets parts(chart.triangle_count());
  for (int halfedge = 0; halfedge < chart.halfedge_count(); ++halfedge) {
    const int twin = chart.twins[halfedge];
    if (twin > halfedge &&
        (!(std::abs(surface.dihedral(chart, halfedge)) > tuning::sharp_angle) ||
         surface.polygon(chart.faces[halfedge / 3]) == surface.polygon(chart.faces[twin / 3])))
      parts.join(halfedge / 3, twin / 3);
  }
  SeamCutter cutter(chart, surface);
  for (int halfedge = 0; halfedge < chart.halfedge_count(); ++halfedge)
    if (chart.twins[halfedge] > halfedge &&
        parts.find(halfedge / 3) != parts.find(chart.twins[halfedge] / 3))
      cutter.cut(halfedge);
  return cutter.pieces();
}

}  // namespace diffgrid::uv::detail
