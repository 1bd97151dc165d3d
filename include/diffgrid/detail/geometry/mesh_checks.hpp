#pragma once

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "diffgrid/detail/base/config.hpp"
#include "diffgrid/error.hpp"
#include "diffgrid/triangle_mesh.hpp"

namespace diffgrid::detail {

/// Throws unless every row names existing vertices.
template <class Simplices>
void require_indices_in_range(const Simplices& simplices, Index vertex_count) {
  std::vector<Index> offenders;
  for (Index s = 0; s < simplices.rows(); ++s) {
    bool in_range = true;
    for (Index k = 0; k < simplices.cols(); ++k)
      in_range = in_range && simplices(s, k) >= 0 && simplices(s, k) < vertex_count;
    if (!in_range) offenders.push_back(s);
  }
  require_none(offenders, "elements name a vertex that does not exist",
               "indices run from 0 to the number of vertices less one");
}

template <class Positions>
void require_finite_rows(const Positions& positions) {
  std::vector<Index> offenders;
  for (Index vertex = 0; vertex < positions.rows(); ++vertex) {
    bool finite = true;
    for (Index axis = 0; axis < positions.cols(); ++axis)
      finite = finite && std::isfinite(positions(vertex, axis));
    if (!finite) offenders.push_back(vertex);
  }
  require_none(offenders, "vertices have a coordinate that is not finite", "remove or mend them");
}

inline void require_triangle_mesh(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& faces) {
  require(faces.rows() > 0, "the mesh has no faces; give one with triangles or polygons");
  require(vertices.cols() == 3 && faces.cols() == 3,
          "vertices and faces must have 3 columns each, not ", vertices.cols(), " and ",
          faces.cols());
  require(vertices.rows() <= max_mesh_vertices && faces.rows() <= max_mesh_faces,
          "the mesh is over the limit of ", max_mesh_vertices, " vertices and ", max_mesh_faces,
          " faces; simplify it");
  require_indices_in_range(faces, vertices.rows());
  require_finite_rows(vertices);
}

}  // namespace diffgrid::detail
