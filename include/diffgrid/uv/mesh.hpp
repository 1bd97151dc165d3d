#pragma once

#include <Eigen/Core>

#include "diffgrid/detail/geometry/mesh_checks.hpp"
#include "diffgrid/triangle_mesh.hpp"

namespace diffgrid::uv {

/// It need not be manifold or consistently wound; see docs/uv.md for what is repaired.
using Mesh = TriangleMesh;

/// Texture coordinates, indexed apart from the positions so that they can have seams.
struct Atlas {
  Eigen::MatrixXd uv;     ///< points × 2
  Eigen::MatrixXi faces;  ///< faces × 3, rows of `uv`, corner for corner with Mesh::faces
};

namespace detail {

using namespace diffgrid::detail;

inline void validate(const Mesh& mesh) {
  require_triangle_mesh(mesh.vertices, mesh.faces);
  require(mesh.polygons.size() == 0 || mesh.polygons.size() == mesh.faces.rows(),
          "polygons must have an entry for each of the ", mesh.faces.rows(), " faces, not ",
          mesh.polygons.size());
  require(mesh.corner_labels.size() == 0 ||
              (mesh.corner_labels.rows() == mesh.faces.rows() && mesh.corner_labels.cols() == 3),
          "corner_labels must be ", mesh.faces.rows(), " x 3 like the faces");
  require(
      mesh.structure_tensors.size() == 0 || (mesh.structure_tensors.rows() == mesh.faces.rows() &&
                                             mesh.structure_tensors.cols() == 6),
      "structure_tensors must be ", mesh.faces.rows(), " x 6");
  require_finite_rows(mesh.structure_tensors);
}

inline void validate(const Atlas& atlas, const Mesh& mesh) {
  require(atlas.uv.cols() == 2, "uv must have 2 columns, not ", atlas.uv.cols());
  require(atlas.faces.rows() == mesh.faces.rows() && atlas.faces.cols() == 3,
          "the atlas's faces must be ", mesh.faces.rows(), " x 3 like the mesh's, not ",
          atlas.faces.rows(), " x ", atlas.faces.cols());
  require_indices_in_range(atlas.faces, atlas.uv.rows());
  require_finite_rows(atlas.uv);
}

}  // namespace detail
}  // namespace diffgrid::uv
