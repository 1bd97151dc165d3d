#pragma once

// How many texels the parts of a model need, and an atlas that gives them those.

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
#include "diffgrid/uv/detail/surface.hpp"
#include "diffgrid/uv/paint.hpp"

namespace diffgrid::uv {

/// Per face, the texels that keep it as sharp as the paint has it; 0 if it is not painted.
inline Eigen::VectorXd needed_texels(const Mesh& mesh, const Paint& paint) {
  constexpr double texels_per_colored_face = 32;
  constexpr double texels_per_crisp_texel = 64;  // the filter must not blur a pixelated one
  detail::validate(paint, mesh);
  return Eigen::VectorXd::NullaryExpr(mesh.faces.rows(), [&](Index face) {
    const Texture* texture = detail::texture_of(paint, face);
    if (texture == nullptr) return detail::is_painted(paint, face) ? texels_per_colored_face : 0;
    const double texels =
        detail::shown_texels(paint, face) * (texture->is_pixelated ? texels_per_crisp_texel : 1);
    // A face whose UVs are one point is painted all the same.
    return std::isfinite(texels) ? std::max(texels, 1e-9) : 0;
  });
}

namespace detail {

/// The density at the median texel, from pairs of a density and its texels.
inline double median_density(std::vector<std::pair<double, double>> densities) {
  std::sort(densities.begin(), densities.end());
  double excess = 0;
  for (const auto& entry : densities) excess += entry.second / 2;
  for (const auto& [density, texels] : densities)
    if ((excess -= texels) <= 0) return density;
  return 0;
}

inline void validate_texels(const Mesh& mesh, const Eigen::VectorXd& texels) {
  validate(mesh);
  require(texels.size() == mesh.faces.rows() && texels.allFinite() && (texels.array() >= 0).all(),
          "each face needs a finite number of texels, from 0 up");
}

}  // namespace detail

/// The side in texels at which an atlas of even density, filling `fill` of its square, is as sharp
/// as those texels ask. It matches their mean density, or half the sharpness of the median texel if
/// that is more.
inline double matching_texture_size(const Mesh& mesh, const Eigen::VectorXd& texels,
                                    double fill = 0.75) {
  detail::validate_texels(mesh, texels);
  const detail::Surface surface(mesh);
  std::vector<std::pair<double, double>> densities;
  double total = 0;
  double area = 0;
  for (Index face = 0; face < mesh.faces.rows(); ++face) {
    if (texels[face] == 0 || !(surface.area(face) > 1e-6 * surface.mean_area())) continue;
    densities.emplace_back(texels[face] / surface.area(face), texels[face]);
    total += texels[face];
    area += surface.area(face);
  }
  if (densities.empty()) return 0;
  return std::sqrt(std::max(detail::median_density(std::move(densities)) / 4, total / area) *
                   surface.total_area() / fill);
}

inline double matching_texture_size(const Mesh& mesh, const Paint& paint, double fill = 0.75) {
  return matching_texture_size(mesh, needed_texels(mesh, paint), fill);
}

/// The mesh with each connected part of a material resized to the texels that it needs. An atlas of
/// that mesh is one of the given mesh, face for face, and spends little on what has no texture. If
/// no part is more than twice as sharp as the typical one, or half, the mesh is returned as it is.
inline Mesh scaled_to_texels(const Mesh& mesh, const Eigen::VectorXd& texels,
                             const Eigen::VectorXi& face_materials) {
  constexpr double spare_share = 0.1;  // of all texels, for the parts that need next to none
  // A part with less than this of the texels and of the area decides nothing.
  constexpr double minor_share = 0.01;
  constexpr double max_half_octaves = 20;
  detail::validate_texels(mesh, texels);
  detail::require(face_materials.size() == mesh.faces.rows(), "each face needs a material");
  const Index faces = mesh.faces.rows();
  const detail::Surface surface(mesh);
  detail::DisjointSets parts(faces);
  std::map<std::pair<int, int>, int> first_faces;
  for (int face = 0; face < faces; ++face)
    for (int k = 0; k < 3; ++k)
      parts.join(face,
                 first_faces.emplace(std::pair(mesh.faces(face, k), face_materials[face]), face)
                     .first->second);
  Eigen::ArrayXd areas = Eigen::ArrayXd::Zero(faces);
  Eigen::ArrayXd needs = areas;
  for (int face = 0; face < faces; ++face) {
    areas[parts.find(face)] += surface.area(face);
    needs[parts.find(face)] += surface.area(face) > 0 ? texels[face] : 0;
  }
  const Eigen::ArrayXd densities = (areas > 0).select(needs / areas, 0);
  std::vector<std::pair<double, double>> weighted;
  for (Index part = 0; part < faces; ++part)
    if (needs[part] > 0) weighted.emplace_back(densities[part], needs[part]);
  const double typical = detail::median_density(std::move(weighted));
  if (needs.sum() < 1) return mesh;
  const double least = std::min(
      typical, spare_share * needs.sum() / (densities < typical / 4).select(areas, 0).sum());
  Eigen::ArrayXd half_octaves =
      (areas > 0).select((densities.max(least) / typical).log() / std::log(2.0), 0);
  const auto is_odd = half_octaves.abs() > 2;
  if (is_odd.select(needs, 0).sum() < minor_share * needs.sum() &&
      is_odd.select(areas, 0).sum() < minor_share * areas.sum() && half_octaves.maxCoeff() < 6)
    return mesh;

  // An edge cannot be cut, so one longer than the square's diagonal would set the scale of all
  // parts.
  const double diagonal = std::sqrt(2 * (areas * densities.max(least)).sum() / typical);
  for (int face = 0; face < faces; ++face) {
    double& own = half_octaves[parts.find(face)];
    for (int k = 0; k < 3; ++k)
      own = std::min(own,
                     2 * std::log2(diagonal / norm(surface.edge(mesh.faces(face, k),
                                                                mesh.faces(face, (k + 1) % 3)))));
  }

  Mesh scaled = mesh;
  const Eigen::RowVector3d center =
      (mesh.vertices.colwise().minCoeff() + mesh.vertices.colwise().maxCoeff()) / 2;
  std::map<std::pair<int, int>, int> copies;
  for (int face = 0; face < faces; ++face) {
    const auto level = static_cast<int>(std::lround(
        std::clamp(half_octaves[parts.find(face)], -max_half_octaves, max_half_octaves)));
    for (int k = 0; k < 3; ++k)
      scaled.faces(face, k) =
          copies.emplace(std::pair(mesh.faces(face, k), level), copies.size()).first->second;
  }
  scaled.vertices.resize(std::ssize(copies), 3);
  for (const auto& [source, row] : copies)
    scaled.vertices.row(row) =
        (mesh.vertices.row(source.first) - center) * std::exp2(source.second / 2.0);
  return scaled;
}

}  // namespace diffgrid::uv
