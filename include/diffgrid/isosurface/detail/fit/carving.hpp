#pragma once

// The start of Route::points: signs from the free space, and sizes from the points.

#include <Eigen/Core>
#include <algorithm>
#include <numeric>
#include <vector>

#include "diffgrid/isosurface/detail/fit/signs.hpp"
#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// The most that any camera tells of a place.
enum class Sight : char { hidden, on_surface, free };

inline std::vector<Sight> look_at_vertices(const Volume& volume, const Scene& scene,
                                           const Cpu& cpu) {
  std::vector<Sight> sights(volume.values.size(), Sight::hidden);
  for (const DepthView& view : scene.views) {
    cpu.for_each(0, volume.values.size(), [&](Index vertex) {
      if (sights[vertex] == Sight::free) return;
      const auto at = view.project(volume.position(static_cast<int>(vertex)));
      if (!at) return;
      const float margin = view.free_margin(at->z(), scene.noise);
      const float depth = view.read(at->x(), at->y(), scene.noise).depth;
      if (depth > at->z() - margin)
        sights[vertex] = depth > at->z() + margin ? Sight::free : Sight::on_surface;
    });
  }
  return sights;
}

/// Sets sizes from the distance to the points. Inside is whatever is not seen free, and at first
/// also the nearest corner of each point's tetrahedron; those are peeled off where the rules allow.
inline void carve(Volume& volume, const Scene& scene, const std::vector<SignRules::Place>& places,
                  const std::vector<Sight>& sights, SignRules& rules) {
  Eigen::VectorXf& values = volume.values;
  values.setConstant(1);
  for (std::size_t i = 0; i < scene.points.size(); ++i) {
    for (const int vertex : volume.tetrahedra.corners(places[i].tetrahedron))
      values[vertex] = std::min(
          values[vertex],
          (volume.position(vertex) - scene.points[i]).cwiseQuotient(volume.spacing).norm() +
              SignRules::least_magnitude);
  }
  std::vector<int> peel;
  for (int vertex = 0; vertex < values.size(); ++vertex) {
    if (!volume.tetrahedra.is_inner(vertex) ||
        (sights[vertex] == Sight::free && rules.points_near[vertex] == 0))
      continue;
    values[vertex] = -values[vertex];
    if (sights[vertex] == Sight::free) peel.push_back(vertex);
  }
  std::stable_sort(peel.begin(), peel.end(), [&](int a, int b) { return values[a] < values[b]; });
  for (int round = 0; round < 4; ++round)
    for (const int vertex : peel)
      if (values[vertex] < 0 && rules.may_flip(vertex)) values[vertex] = -values[vertex];
  for (const int vertex : peel)
    if (values[vertex] < 0) values[vertex] = -0.05F;
}

}  // namespace diffgrid::isosurface::detail
