#pragma once

// Cuts a level set back to where a cloud has points. As in an alpha shape, a vertex goes if it lies
// in a large ball that holds no point, so the gaps of an uneven cloud stay closed and a rim stays
// at its last points.

#include <algorithm>
#include <queue>
#include <utility>
#include <vector>

#include "diffgrid/isosurface/detail/cloud/surfels.hpp"
#include "diffgrid/isosurface/detail/finishing/trimming.hpp"

namespace diffgrid::isosurface::detail {

/// Beside a step in the density, a usual gap of the sparse side looks like a hole from the dense
/// side. So each connected set of balls is judged by the largest spacing on its rim, and gets radii
/// of 0 if none is large for that.
inline void close_narrow_holes(const Adjacency& edges, const std::vector<float>& spacings,
                               std::vector<float>& radii) {
  std::vector<char> is_visited(radii.size());
  for (int seed = 0; seed < std::ssize(radii); ++seed) {
    if (radii[seed] == 0 || std::exchange(is_visited[seed], 1) != 0) continue;
    std::vector<int> hole{seed};
    float radius = 0;
    float spacing = 0;
    for (std::size_t next = 0; next < hole.size(); ++next) {
      radius = std::max(radius, radii[hole[next]]);
      for (const int other : edges[hole[next]]) {
        spacing = std::max(spacing, spacings[other]);
        if (radii[other] > 0 && std::exchange(is_visited[other], 1) == 0) hole.push_back(other);
      }
    }
    if (radius < tuning::min_hole_radius * spacing)
      for (const int vertex : hole) radii[vertex] = 0;
  }
}

/// Per vertex, whether it is more than `slack` inside such a ball.
inline std::vector<char> find_unsampled(const Mesh& mesh, const Surfels& surfels, float slack,
                                        const Cpu& cpu) {
  const Index count = mesh.vertices.rows();
  const PointTree tree(surfels.points);
  const auto position = [&](Index vertex) {
    return mesh.vertices.row(vertex).transpose().cast<float>().eval();
  };
  std::vector<float> radii(count);
  std::vector<float> spacings(count);
  cpu.for_each(0, count, [&](Index vertex) {
    const auto [squared_distance, nearest] = tree.nearest<1>(position(vertex))[0];
    // Where the density changes, the sparser side decides.
    float& spacing = spacings[vertex];
    for (const auto& neighbor : surfels.neighbors[nearest])
      spacing = std::max(spacing, surfels.spacings[neighbor.second]);
    const float distance = std::sqrt(squared_distance);
    radii[vertex] =
        distance > std::max(tuning::hole_spacings * spacing, 2 * slack) ? distance - slack : 0;
  });
  const Adjacency edges(count, [&](auto add) {
    for (Index face = 0; face < mesh.faces.rows(); ++face)
      for (int k = 0; k < 3; ++k) add(mesh.faces(face, k), mesh.faces(face, (k + 1) % 3));
  });
  close_narrow_holes(edges, spacings, radii);
  // Each vertex hands on the ball that it lies deepest in.
  std::vector<float> depths = radii;
  std::priority_queue<std::tuple<float, int, int>> queue;
  for (int vertex = 0; vertex < count; ++vertex)
    if (radii[vertex] > 0 && std::any_of(edges[vertex].begin(), edges[vertex].end(),
                                         [&](int other) { return radii[other] == 0; }))
      queue.emplace(radii[vertex], vertex, vertex);
  while (!queue.empty()) {
    const auto [depth, vertex, center] = queue.top();
    queue.pop();
    if (depth < depths[vertex]) continue;
    for (const int other : edges[vertex]) {
      const float inside = radii[center] - (position(other) - position(center)).norm();
      if (inside > depths[other] && radii[other] == 0)
        queue.emplace(depths[other] = inside, other, center);
    }
  }
  std::vector<char> is_unsampled(count);
  std::transform(depths.begin(), depths.end(), is_unsampled.begin(),
                 [](float depth) { return depth > 0; });
  return is_unsampled;
}

/// Takes the steps out of the rims, by moving each vertex there towards its two neighbours on the
/// rim.
inline void smooth_rims(GuardedMesh& mesh) {
  for (int pass = 0; pass < tuning::rim_smoothing_passes; ++pass) {
    for (int vertex = 0; vertex < mesh.vertex_count(); ++vertex) {
      if (!mesh.is_on_boundary(vertex)) continue;
      Point place = mesh.points()[vertex] * 0.5;
      for (const LinkEdge& edge : mesh.link(vertex)) {
        if (mesh.triangle_on(edge.from, vertex) < 0)
          place = place + mesh.points()[edge.from] * 0.25;
        if (mesh.triangle_on(vertex, edge.to) < 0) place = place + mesh.points()[edge.to] * 0.25;
      }
      const auto stays_sound = [&](const LinkEdge& edge) {
        const Point& from = mesh.points()[edge.from];
        const Point& to = mesh.points()[edge.to];
        const Point before = area_vector(mesh.points()[vertex], from, to);
        return dot(before, area_vector(place, from, to)) >
               tuning::min_rim_area * dot(before, before);
      };
      const auto& link = mesh.link(vertex);
      if (std::all_of(link.begin(), link.end(), stays_sound)) mesh.try_move(vertex, place);
    }
  }
}

}  // namespace diffgrid::isosurface::detail
