#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <algorithm>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
#include "diffgrid/detail/geometry/mesh_checks.hpp"
#include "diffgrid/detail/geometry/primitives.hpp"
#include "diffgrid/triangle_mesh.hpp"

namespace diffgrid::isosurface {

using Mesh = TriangleMesh;

namespace detail {

using namespace diffgrid::detail;

/// A column per corner.
inline Eigen::Matrix3d face_corners(const Mesh& mesh, Index face) {
  Eigen::Matrix3d corners;
  for (int k = 0; k < 3; ++k)
    for (int axis = 0; axis < 3; ++axis)
      corners(axis, k) = mesh.vertices(mesh.faces(face, k), axis);
  return corners;
}

using diffgrid::detail::area_vector;

inline Point3 area_vector(const Mesh& mesh, Index face) {
  const auto corner = [&](int k) { return point_in<3>(mesh.vertices, mesh.faces(face, k)); };
  return area_vector(corner(0), corner(1), corner(2));
}

/// Of the vertices that faces use.
inline Eigen::AlignedBox3d bounding_box(const Mesh& mesh) {
  Eigen::AlignedBox3d box;
  for (const int vertex : mesh.faces.reshaped()) box.extend(mesh.vertices.row(vertex).transpose());
  return box;
}

/// Per face, the lowest vertex of its connected component.
inline std::vector<int> components_of_faces(const Mesh& mesh) {
  DisjointSets sets(mesh.vertices.rows());
  for (const auto face : mesh.faces.rowwise()) {
    sets.join(face[0], face[1]);
    sets.join(face[0], face[2]);
  }
  std::vector<int> components;
  components.reserve(mesh.faces.rows());
  for (const int vertex : mesh.faces.col(0)) components.push_back(sets.find(vertex));
  return components;
}

/// The faces for which keep(face) holds, and their vertices.
template <class Keep>
Mesh submesh(const Mesh& mesh, const Keep& keep) {
  std::vector<int> faces;
  for (int face = 0; face < mesh.faces.rows(); ++face)
    if (keep(face)) faces.push_back(face);
  Mesh result{{}, mesh.faces(faces, Eigen::indexing::all)};
  std::vector<int> numbers(mesh.vertices.rows(), -1);
  std::vector<int> vertices;
  for (int& vertex : result.faces.reshaped<Eigen::RowMajor>()) {
    if (numbers[vertex] < 0) {
      numbers[vertex] = static_cast<int>(vertices.size());
      vertices.push_back(vertex);
    }
    vertex = numbers[vertex];
  }
  result.vertices = mesh.vertices(vertices, Eigen::indexing::all);
  return result;
}

}  // namespace detail

struct Topology {
  Index components = 0;
  Index genus = 0;  ///< summed over the components
};

/// For a manifold mesh, such as reconstruct() gives.
inline Topology topology(const Mesh& mesh) {
  detail::require_triangle_mesh(mesh.vertices, mesh.faces);
  const auto count_distinct = [](std::vector<int> values) {
    std::sort(values.begin(), values.end());
    return std::unique(values.begin(), values.end()) - values.begin();
  };
  const detail::Adjacency heads(mesh.vertices.rows(), [&](auto add) {
    for (Index face = 0; face < mesh.faces.rows(); ++face)
      for (int k = 0; k < 3; ++k) add(mesh.faces(face, k), mesh.faces(face, (k + 1) % 3));
  });
  detail::DisjointSets rims(mesh.vertices.rows());
  Index open_edges = 0;
  Index loops = 0;
  for (int tail = 0; tail < heads.size(); ++tail) {
    for (const int head : heads[tail]) {
      if (std::find(heads[head].begin(), heads[head].end(), tail) != heads[head].end()) continue;
      ++open_edges;
      loops += rims.join(tail, head) ? 0 : 1;
    }
  }
  const Index components = count_distinct(detail::components_of_faces(mesh));
  const Index vertices = count_distinct({mesh.faces.data(), mesh.faces.data() + mesh.faces.size()});
  return {components, components - (vertices - (mesh.faces.rows() + open_edges) / 2 + loops) / 2};
}

}  // namespace diffgrid::isosurface
