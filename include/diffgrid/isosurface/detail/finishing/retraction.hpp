#pragma once

// Retracts the spikes that protrude into space which the cameras see through. No measured point
// lies on them, so no other term moves them.

#include <algorithm>
#include <vector>

#include "diffgrid/isosurface/detail/finishing/guarded_mesh.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// The views vote, since a true corner also slips between the pixels of a few.
inline bool is_seen_through(const Point& place, const Scene& scene) {
  const Eigen::Vector3f point = Eigen::Vector3d(place.items).cast<float>();
  int misses = 0;
  int hits = 0;
  for (std::size_t i = 0; i < scene.views.size();
       i += 1 + scene.views.size() / tuning::max_voting_views) {
    const DepthView& view = scene.views[i];
    const auto at = view.project(point);
    if (!at) continue;
    const DepthReading reading = view.read(at->x(), at->y(), scene.noise);
    const float margin = tuning::retraction_margin * view.free_margin(at->z(), scene.noise);
    misses += int{reading.depth > at->z() + margin};
    hits += int{std::abs(reading.depth - at->z()) <= margin};
    if (hits >= tuning::confirming_views + misses) return false;
  }
  return misses > hits + 1;
}

/// Moves a vertex towards the mean of its neighbours. If that would make a twisted spike intersect
/// itself, it moves along one of its edges instead.
inline bool retract_vertex(GuardedMesh& mesh, int vertex, const Scene& scene) {
  const std::vector<Point>& points = mesh.points();
  const Point start = points[vertex];
  Point sum{};
  for (const LinkEdge& edge : mesh.link(vertex))
    sum = sum + (points[edge.from] - start) + (points[edge.to] - start);
  const auto count = static_cast<double>(2 * mesh.link(vertex).size());
  if (mesh.try_move(vertex, start + sum * (tuning::retraction_step / count))) return true;
  std::vector<int> neighbors;
  mesh.for_each_neighbor(vertex, [&](int other) { neighbors.push_back(other); });
  return std::any_of(neighbors.begin(), neighbors.end(), [&](int other) {
    return !is_seen_through(points[other], scene) &&
           mesh.try_move(vertex, start + (points[other] - start) * tuning::retraction_step);
  });
}

inline void retract(GuardedMesh& mesh, const Scene& scene, const Cpu& cpu) {
  const std::vector<Point>& points = mesh.points();
  std::vector<char> is_out(points.size());
  cpu.for_each(0, std::ssize(points), [&](Index vertex) {
    is_out[vertex] = static_cast<char>(is_seen_through(points[vertex], scene));
  });
  for (int pass = 0; pass < tuning::max_retraction_passes; ++pass)
    for (int vertex = 0; vertex < std::ssize(points); ++vertex)
      if (is_out[vertex] != 0 && retract_vertex(mesh, vertex, scene))
        is_out[vertex] = static_cast<char>(is_seen_through(points[vertex], scene));
}

}  // namespace diffgrid::isosurface::detail
