#pragma once

#include <set>
#include <utility>

#include "diffgrid/isosurface/mesh.hpp"
#include "helpers/catch.hpp"
#include "helpers/exact.hpp"
#include "helpers/surfaces.hpp"

namespace iso = diffgrid::isosurface;

inline iso::Mesh iso_mesh(const Triangles& triangles) {
  return {triangles.vertices, triangles.faces};
}

inline void check_closed_and_outward(const iso::Mesh& mesh) {
  std::set<std::pair<int, int>> edges;
  double volume = 0;
  for (Eigen::Index face = 0; face < mesh.faces.rows(); ++face) {
    for (int k = 0; k < 3; ++k) edges.emplace(mesh.faces(face, k), mesh.faces(face, (k + 1) % 3));
    volume += (iso::detail::face_corners(mesh, face).colwise() - mesh.vertices.row(0).transpose())
                  .determinant();
  }
  CHECK(std::ssize(edges) == mesh.faces.size());
  CHECK(std::ranges::all_of(edges, [&](auto edge) {
    return edges.contains({edge.second, edge.first});
  }));
  CHECK(volume > 0);
}

/// Edges that pass through a face which has neither of their ends, in rational arithmetic.
inline int exact_piercings(const iso::Mesh& mesh) {
  const auto sign = [&](std::array<int, 4> rows) {
    return exact_sign(mesh.vertices(rows, Eigen::indexing::all));
  };
  std::vector<Eigen::AlignedBox3d> boxes(mesh.faces.rows());
  for (int corner = 0; corner < mesh.faces.size(); ++corner)
    boxes[corner / 3].extend(mesh.vertices.row(mesh.faces(corner / 3, corner % 3)).transpose());
  int count = 0;
  for (int corner = 0; corner < mesh.faces.size(); ++corner) {
    const int p = mesh.faces(corner / 3, corner % 3);
    const int q = mesh.faces(corner / 3, (corner + 1) % 3);
    for (int face = 0; face < mesh.faces.rows() && p < q; ++face) {
      const Eigen::Array3i f = mesh.faces.row(face);
      if (!boxes[face].intersects(boxes[corner / 3]) || (f == p).any() || (f == q).any()) continue;
      if (sign({f[0], f[1], f[2], p}) * sign({f[0], f[1], f[2], q}) >= 0) continue;
      count += std::abs(sign({p, q, f[0], f[1]}) + sign({p, q, f[1], f[2]}) +
                        sign({p, q, f[2], f[0]})) == 3
                   ? 1
                   : 0;
    }
  }
  return count;
}
