#pragma once

// The way from a point cloud to a Result.

#include <algorithm>
#include <vector>

#include "diffgrid/isosurface/detail/cloud/cloud_scene.hpp"
#include "diffgrid/isosurface/detail/cloud/rims.hpp"
#include "diffgrid/isosurface/detail/cloud/screened_poisson.hpp"
#include "diffgrid/isosurface/detail/finishing/finish.hpp"
#include "diffgrid/isosurface/detail/finishing/residuals.hpp"

namespace diffgrid::isosurface::detail {

/// Resolves Surface::automatic by the area that no point supports, and cuts that away unless it is
/// closed.
inline Mesh sampled_part(const Mesh& whole, const CloudScene& scene, float cell, Surface& surface,
                         const Cpu& cpu) {
  const std::vector<char> is_unsampled =
      find_unsampled(whole, scene.surfels, tuning::rim_slack * cell + scene.noise, cpu);
  const auto is_sampled = [&](const Mesh& mesh, int face) {
    return is_unsampled[mesh.faces(face, 0)] + is_unsampled[mesh.faces(face, 1)] +
               is_unsampled[mesh.faces(face, 2)] ==
           0;
  };
  std::vector<double> sampled_areas(whole.faces.rows());
  for (int face = 0; face < whole.faces.rows(); ++face)
    sampled_areas[face] = is_sampled(whole, face) ? norm(area_vector(whole, face)) / 2 : 0;
  const double least =
      tuning::min_cloud_component * square(std::max(cell, median_of(scene.surfels.spacings)));
  const auto area_of = [](const Mesh& mesh) {
    double sum = 0;
    for (int face = 0; face < mesh.faces.rows(); ++face) sum += norm(area_vector(mesh, face));
    return sum;
  };
  const Mesh closed = without_small_components(whole, sampled_areas, least, true);
  if (surface == Surface::closed) return closed;
  const Mesh cut = without_nonmanifold_vertices(
      submesh(whole, [&](int face) { return is_sampled(whole, face); }));
  if (surface == Surface::automatic &&
      std::abs(area_of(cut) / area_of(closed) - 1) < tuning::max_filled_area) {
    surface = Surface::closed;
    return closed;
  }
  surface = Surface::seen;
  std::vector<double> areas(cut.faces.rows());
  for (int face = 0; face < cut.faces.rows(); ++face)
    areas[face] = norm(area_vector(cut, face)) / 2;
  return without_small_components(cut, areas, least, false);
}

/// The mean of the nearest points' colours, weighted by the inverse square of their distance.
inline Eigen::MatrixXd vertex_colors(const Mesh& mesh, const Surfels& points,
                                     const Eigen::MatrixXd& colors, const Cpu& cpu) {
  if (colors.size() == 0) return {};
  const PointTree tree(points.points);
  Eigen::MatrixXd result = Eigen::MatrixXd::Zero(mesh.vertices.rows(), colors.cols());
  cpu.for_each(0, result.rows(), [&](Index vertex) {
    double total = 0;
    for (const auto& [squared_distance, i] :
         tree.nearest<3>(mesh.vertices.row(vertex).transpose().cast<float>())) {
      total += 1 / (squared_distance + 1e-20);
      result.row(vertex) += colors.row(points.rows[i]) / (squared_distance + 1e-20);
    }
    result.row(vertex) /= total;
  });
  return result;
}

inline Result reconstruct_cloud(const PointCloud& cloud, const Settings& settings, const Cpu& cpu) {
  CloudScene scene = CloudSceneBuilder(cloud, settings, cpu).build();
  Volume volume(scene.resolution, scene.half_extent, tuning::cloud_margin);
  const std::vector<AreaSample> samples =
      upsampled(scene.surfels, tuning::sample_pitch * volume.cell, scene.points);
  volume.values = screened_poisson(volume.tetrahedra.lattice(), volume.grid.upper(), samples, cpu);
  if (settings.surface != Surface::seen) volume.bound_values(1);

  Surface surface = settings.surface;
  Mesh mesh = volume.surface().mesh;
  require_faces(mesh);
  mesh = sampled_part(mesh, scene, volume.cell, surface, cpu);
  require_faces(mesh);
  Report report{.smallest_volume = 1};
  Finisher finisher(scene, tuning::cloud_finish, volume.cell, cpu);
  mesh = finisher.refined(std::move(mesh), settings.optimizer.progress, report);
  if (surface == Surface::seen) {
    GuardedMesh guarded(mesh, finisher.margin());
    smooth_rims(guarded);
    mesh = guarded.mesh();
  }

  // The residual is that of the cloud as it was given, strays and all.
  std::vector<Eigen::Vector3f> given;
  const Eigen::AlignedBox3d box = box_of(settings);
  for (Index row = 0; row < cloud.points.rows(); ++row)
    if (const Eigen::Vector3d point = cloud.points.row(row); box.contains(point))
      given.emplace_back(
          ((point - scene.center) / scene.size).cwiseMin(1e9).cwiseMax(-1e9).cast<float>());
  Eigen::MatrixXd colors = vertex_colors(mesh, scene.distinct, cloud.colors, cpu);
  Result result =
      make_result(std::move(mesh), std::move(volume), scene, given, surface, report, cpu);
  result.colors = std::move(colors);
  result.stray_points = scene.strays;
  result.changed_normals = scene.changed_normals;
  return result;
}

}  // namespace diffgrid::isosurface::detail
