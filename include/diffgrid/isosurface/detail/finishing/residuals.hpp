#pragma once

// How well a finished mesh explains the measured points.

#include <algorithm>
#include <vector>

#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"
#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/result.hpp"

namespace diffgrid::isosurface::detail {

inline void require_faces(const Mesh& mesh) {
  require(mesh.faces.rows() > 0,
          "the level set is empty: the measurements enclose nothing; check their poses and depth "
          "scale, or raise the resolution");
}

/// Moves a mesh into the world. Its residual is the median distance of `points`, which are in the
/// frame.
inline Result make_result(Mesh mesh, Volume volume, const Scene& scene,
                          const std::vector<Eigen::Vector3f>& points, Surface surface,
                          const Report& report, const Cpu& cpu) {
  require_faces(mesh);
  const SurfaceDistance distance_of(mesh);
  const Index count = std::min<Index>(std::ssize(points), tuning::residual_samples);
  std::vector<double> distances(count);
  cpu.for_each(0, count, [&](Index i) {
    distances[i] = distance_of(point_in<3>(points[i * std::ssize(points) / count].transpose(), 0));
  });
  const double least = tuning::unexplained_diagonals * 2 * scene.half_extent.norm();
  const double limit = std::clamp(tuning::unexplained_noises * scene.noise, least,
                                  tuning::max_unexplained_widening * least);
  const auto beyond = std::count_if(distances.begin(), distances.end(),
                                    [&](double distance) { return distance > limit; });
  mesh.vertices = (scene.size * mesh.vertices).rowwise() + scene.center.transpose();
  return {
      .mesh = std::move(mesh),
      .grid = std::move(volume.grid),
      .values = std::move(volume.values),
      .center = scene.center,
      .size = scene.size,
      .depth_residual = median_of(std::move(distances)) * scene.size,
      .report = report,
      .left_out_views = scene.left_out,
      .noise = scene.noise * scene.size,
      .surface = surface,
      .unexplained = static_cast<double>(beyond) / static_cast<double>(std::max<Index>(count, 1)),
      .unexplained_distance = limit * scene.size};
}

}  // namespace diffgrid::isosurface::detail
