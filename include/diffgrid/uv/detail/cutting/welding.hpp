#pragma once

#include <array>
#include <vector>

#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

using PlaceKey = std::array<double, 5>;

/// Per vertex, the lowest that is at the same place on the surface, and in the layout if there is
/// one. Vertices that `is_open` marks may be `tolerance` times the mesh's diagonal apart.
inline std::vector<int> places_of(const Chart& whole, const Surface& surface,
                                  const std::vector<bool>& is_open, double tolerance) {
  const Mesh& mesh = surface.mesh();
  std::vector<int> places = first_with_equal_key(whole.vertex_count(), [&](int vertex) {
    const int row = whole.sources[vertex];
    const Point2 uv = whole.uv.empty() ? Point2{} : whole.uv[vertex];
    return PlaceKey{mesh.vertices(row, 0), mesh.vertices(row, 1), mesh.vertices(row, 2), uv[0],
                    uv[1]};
  });
  if (tolerance == 0) return places;
  const auto point = [&](int vertex) {
    return surface.edge(mesh.faces(0, 0), whole.sources[vertex]);
  };
  Bounds<3> all;
  for (int corner = 0; corner < whole.halfedge_count(); ++corner)
    all.extend(point(whole.tail(corner)));
  const double radius = tolerance * norm(all.high - all.low);
  std::vector<int> open;
  std::vector<bool> is_listed(whole.vertex_count());
  std::vector<Bounds<3>> boxes;
  const Point3 margin{{radius / 2, radius / 2, radius / 2}};
  for (int vertex = 0; vertex < whole.vertex_count(); ++vertex) {
    if (!is_open[vertex] || is_listed[places[vertex]]) continue;
    is_listed[open.emplace_back(places[vertex])] = true;
    boxes.push_back({point(vertex) - margin, point(vertex) + margin});
  }
  DisjointSets welded(whole.vertex_count());
  BoxTree<3>(boxes).for_each_pair([&](int i, int j) {
    if (norm(point(open[i]) - point(open[j])) <= radius &&
        (whole.uv.empty() || whole.uv[open[i]] == whole.uv[open[j]]))
      welded.join(open[i], open[j]);
  });
  for (int& place : places) place = welded.find(place);
  return places;
}

}  // namespace diffgrid::uv::detail
