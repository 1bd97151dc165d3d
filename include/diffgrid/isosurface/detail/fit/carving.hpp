#pragma once

// The initial values of Route::points, by space carving: signs from the free space, and magnitudes
// from the points.

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "diffgrid/isosurface/detail/fit/signs.hpp"
#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// A vertex's class: the highest that any camera gives it.
enum class SpaceClass : char { hidden, on_surface, free };

inline std::vector<SpaceClass> classify_vertices(const Volume& volume, const Scene& scene,
                                                 const Cpu& cpu) {
  std::vector<SpaceClass> classes(volume.values.size(), SpaceClass::hidden);
  for (const DepthView& view : scene.views) {
    cpu.for_each(0, volume.values.size(), [&](Index vertex) {
      if (classes[vertex] == SpaceClass::free) return;
      const auto at = view.project(volume.position(static_cast<int>(vertex)));
      if (!at) return;
      const float margin = view.free_margin(at->z(), scene.noise);
      const float depth = view.read(at->x(), at->y(), scene.noise).depth;
      if (depth > at->z() - margin)
        classes[vertex] = depth > at->z() + margin ? SpaceClass::free : SpaceClass::on_surface;
    });
  }
  return classes;
}

/// Sets magnitudes from the distance to the points. Every vertex that no camera sees as free starts
/// inside, and so does the corner nearest to each point. Such corners are then moved outside where
/// the sign rules allow.
inline void carve(Volume& volume, const Scene& scene, const std::vector<SignRules::Place>& places,
                  const std::vector<SpaceClass>& classes, SignRules& rules) {
  Eigen::VectorXf& values = volume.values;
  values.setConstant(1);
  for (std::size_t i = 0; i < scene.points.size(); ++i) {
    for (const int vertex : volume.tetrahedra.corners(places[i].tetrahedron))
      values[vertex] = std::min(
          values[vertex],
          (volume.position(vertex) - scene.points[i]).cwiseQuotient(volume.spacing).norm() +
              SignRules::min_magnitude);
  }
  std::vector<int> free_corners;
  for (int vertex = 0; vertex < values.size(); ++vertex) {
    if (!volume.tetrahedra.is_inner(vertex) ||
        (classes[vertex] == SpaceClass::free && rules.points_near[vertex] == 0))
      continue;
    values[vertex] = -values[vertex];
    if (classes[vertex] == SpaceClass::free) free_corners.push_back(vertex);
  }
  std::stable_sort(free_corners.begin(), free_corners.end(),
                   [&](int a, int b) { return values[a] < values[b]; });
  for (int round = 0; round < 4; ++round)
    for (const int vertex : free_corners)
      if (values[vertex] < 0 && rules.may_flip(vertex)) values[vertex] = -values[vertex];
  for (const int vertex : free_corners)
    if (values[vertex] < 0) values[vertex] = tuning::kept_corner_value;
}

}  // namespace diffgrid::isosurface::detail
