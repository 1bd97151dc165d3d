#pragma once

// Draws back the needles and flaps that stand out into space which the cameras see through. No
// point lies on them, so nothing else pulls at them.

#include <algorithm>
#include <vector>

#include "diffgrid/isosurface/detail/finishing/guarded_mesh.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// The views vote, since a true corner also slips between the pixels of a few.
inline bool is_seen_through(const Point& place, const Scene& scene) {
  constexpr int enough_hits = 4;
  constexpr std::size_t most_voters = 128;
  const Eigen::Vector3f point = Eigen::Vector3d(place.items).cast<float>();
  int misses = 0;
  int hits = 0;
  for (std::size_t i = 0; i < scene.views.size(); i += 1 + scene.views.size() / most_voters) {
    const DepthView& view = scene.views[i];
    const auto at = view.project(point);
    if (!at) continue;
    const DepthReading reading = view.read(at->x(), at->y(), scene.noise);
    const float margin = tuning::retraction_margin * view.free_margin(at->z(), scene.noise);
    misses += int{reading.depth > at->z() + margin};
    hits += int{std::abs(reading.depth - at->z()) <= margin};
    if (hits >= enough_hits + misses) return false;
  }
  return misses > hits + 1;
}

/// Towards the mean of its neighbours. A twisted needle would cut itself that way, and goes along
/// one of its edges.
inline bool draw_back(GuardedMesh& mesh, int vertex, const Scene& scene) {
  constexpr double share = 0.3;
  const std::vector<Point>& points = mesh.points();
  const Point start = points[vertex];
  Point sum{};
  for (const int face : mesh.faces_around(vertex))
    for (const int other : mesh.faces()[face]) sum = sum + (points[other] - start);
  const auto count = static_cast<double>(2 * mesh.faces_around(vertex).size());
  if (mesh.try_move(vertex, start + sum * (share / count))) return true;
  std::vector<int> neighbors;
  mesh.list_neighbors(vertex, neighbors);
  return std::any_of(neighbors.begin(), neighbors.end(), [&](int other) {
    return !is_seen_through(points[other], scene) &&
           mesh.try_move(vertex, start + (points[other] - start) * share);
  });
}

inline void retract(GuardedMesh& mesh, const Scene& scene, const Cpu& cpu) {
  constexpr int most_passes = 16;
  const std::vector<Point>& points = mesh.points();
  std::vector<char> is_out(points.size());
  cpu.for_each(0, std::ssize(points), [&](Index vertex) {
    is_out[vertex] = static_cast<char>(is_seen_through(points[vertex], scene));
  });
  for (int pass = 0; pass < most_passes; ++pass)
    for (int vertex = 0; vertex < std::ssize(points); ++vertex)
      if (is_out[vertex] != 0 && draw_back(mesh, vertex, scene))
        is_out[vertex] = static_cast<char>(is_seen_through(points[vertex], scene));
}

}  // namespace diffgrid::isosurface::detail
