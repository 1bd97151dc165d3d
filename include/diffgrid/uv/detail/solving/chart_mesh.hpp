#pragma once

// A chart as a ColoredMesh, and back.

#include <Eigen/Core>
#include <vector>

#include "diffgrid/colored_mesh.hpp"
#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

inline auto positions_of(const Chart& chart) {
  return Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, 2, Eigen::RowMajor>>(
      chart.uv[0].items, chart.vertex_count(), 2);
}

inline auto triangles_of(const Chart& chart) {
  return Eigen::Map<const Eigen::Matrix<int, Eigen::Dynamic, 3, Eigen::RowMajor>>(
      chart.triangles[0].items, chart.triangle_count(), 3);
}

inline ColoredMesh<2>::Edges edge_matrix(const Mat<double, 2>& edges) {
  return ColoredMesh<2>::Edges{{edges[0][0], edges[1][0]}, {edges[0][1], edges[1][1]}};
}

/// `scale` takes the layout's lengths to the surface's.
inline ColoredMesh<2>::Edges rest_edges(const Face& face, double scale) {
  return edge_matrix(scaled_by(flat_edges(face), 1 / scale));
}

inline void set_rest_shapes(ColoredMesh<2>& mesh, const std::vector<Face>& faces, double scale) {
  mesh.set_rest_shapes([&](int t) { return rest_edges(faces[t], scale); },
                       [&](int t) { return faces[t].weight; });
}

inline void set_pins(ColoredMesh<2>& mesh, const std::vector<bool>& is_pinned) {
  for (Index vertex = 0; vertex < std::ssize(is_pinned); ++vertex)
    if (is_pinned[vertex]) mesh.pin(vertex);
}

inline void copy_layout(const ColoredMesh<2>& mesh, Chart& chart) {
  for (int vertex = 0; vertex < chart.vertex_count(); ++vertex)
    chart.uv[vertex] = point_in<2>(mesh.positions(), vertex);
}

}  // namespace diffgrid::uv::detail
