#pragma once

// The way from a function to a Result: its level set on a grid that is drawn towards it, edges for
// its creases, and a fit of the mesh to points of the exact level set.

#include <cmath>
#include <functional>
#include <vector>

#include "diffgrid/isosurface/detail/field/creases.hpp"
#include "diffgrid/isosurface/detail/finishing/finish.hpp"
#include "diffgrid/isosurface/detail/finishing/residuals.hpp"
#include "diffgrid/isosurface/detail/grid/adaptation.hpp"

namespace diffgrid::isosurface::detail {

/// A few places on each face, moved onto the level set.
inline std::vector<Eigen::Vector3f> points_on_level_set(const Mesh& mesh, const FrameField& field,
                                                        float cell, const Cpu& cpu) {
  constexpr int per_face = 4;
  std::vector<Eigen::Vector3f> points(per_face * mesh.faces.rows());
  cpu.for_each(0, std::ssize(points), [&](Index i) {
    Eigen::Vector3d weights = Eigen::Vector3d::Constant(1.0 / 3);
    if (i % per_face < 3)
      weights = tuning::corner_sample_weight * Eigen::Vector3d::Unit(i % per_face) +
                (1 - tuning::corner_sample_weight) * weights;
    const auto found =
        project(field, (face_corners(mesh, i / per_face) * weights).cast<float>(), cell);
    points[i] = found ? found->point : Eigen::Vector3f::Constant(NAN);
  });
  std::erase_if(points, [](const Eigen::Vector3f& point) { return !point.allFinite(); });
  return points;
}

/// The scene has only its frame and its half extent, which is the field's box.
inline Result mesh_frame_field(const FrameField& field, Scene scene, const Eigen::Array3i& vertices,
                               const Settings& settings, const Cpu& cpu) {
  Volume volume(vertices, scene.half_extent);
  Surface surface = Surface::closed;
  const auto level_set = [&] {
    cpu.for_each(0, volume.values.size(), [&](Index vertex) {
      volume.values[vertex] = field(volume.position(static_cast<int>(vertex)), false).value;
    });
    require(volume.values.allFinite(), "the field is not finite everywhere in its box");
    bool reaches_box = false;
    for (int vertex = 0; vertex < volume.values.size(); ++vertex) {
      if (volume.tetrahedra.is_inner(vertex) || volume.values[vertex] >= 0) continue;
      reaches_box = true;
      if (settings.surface == Surface::closed) volume.values[vertex] = 0;
    }
    surface = reaches_box && settings.surface != Surface::closed ? Surface::seen : Surface::closed;
    Mesh mesh = volume.surface().mesh;
    require(mesh.faces.rows() > 0,
            "the field does not cross its level at any vertex of the grid; check the level, or "
            "raise the resolution");
    return mesh;
  };
  Mesh mesh = level_set();
  if (settings.optimizer.vertices != Vertices::fixed) {
    for (const auto vertex : mesh.vertices.rowwise())
      scene.points.emplace_back(vertex.cast<float>());
    adapt_to_points(volume, scene, cpu,
                    {.max_solved_vertices = tuning::max_adapted_field_vertices});
    mesh = level_set();
  }
  std::vector<double> areas(mesh.faces.rows());
  for (Index face = 0; face < mesh.faces.rows(); ++face)
    areas[face] = norm(area_vector(mesh, face)) / 2;
  mesh = without_small_components(mesh, areas, tuning::min_field_component * square(volume.cell),
                                  false);
  Report report{.smallest_volume = 1};
  Finisher finisher(scene, tuning::field_finish, volume.cell, cpu);
  mesh = CreaseSplitter(field, volume.cell).run(finisher.remeshed(mesh), finisher.margin(), cpu);
  mesh = finisher.refined(std::move(mesh), settings.optimizer.progress, report,
                          [&](const Mesh& present) {
                            scene.points = points_on_level_set(present, field, volume.cell, cpu);
                          });
  return make_result(std::move(mesh), std::move(volume), scene, scene.points, surface, report, cpu);
}

}  // namespace diffgrid::isosurface::detail
