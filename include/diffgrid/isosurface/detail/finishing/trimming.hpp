#pragma once

// Removes the parts of a level set that no measurement supports.

#include <algorithm>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/mesh_graph.hpp"
#include "diffgrid/isosurface/detail/finishing/matching.hpp"

namespace diffgrid::isosurface::detail {

/// Removes non-manifold vertices: where several fans of faces meet in one, only the largest stays.
inline Mesh without_nonmanifold_vertices(Mesh mesh) {
  for (Index before = -1; before != mesh.faces.rows();) {
    before = mesh.faces.rows();
    const auto vertex_at = [&](int corner, int step) {
      return mesh.faces(corner / 3, (corner + step) % 3);
    };
    const Adjacency corners = corners_around_vertices(
        mesh.vertices.rows(), 3 * before,
        [&](Index corner) { return vertex_at(static_cast<int>(corner), 0); });
    DisjointSets fans(3 * before);
    std::vector<int> sizes(3 * before);
    std::vector<bool> is_kept(before, true);
    for (Index vertex = 0; vertex < corners.size(); ++vertex) {
      for (const int a : corners[vertex])
        for (const int b : corners[vertex])
          if (vertex_at(a, 1) == vertex_at(b, 2)) fans.join(a, b);
      int largest_fan = corners[vertex].empty() ? 0 : fans.find(corners[vertex][0]);
      for (const int corner : corners[vertex])
        if (++sizes[fans.find(corner)] > sizes[largest_fan]) largest_fan = fans.find(corner);
      for (const int corner : corners[vertex])
        if (fans.find(corner) != largest_fan) is_kept[corner / 3] = false;
    }
    mesh = submesh(mesh, [&](int face) -> bool { return is_kept[face]; });
  }
  return mesh;
}

/// Per face, the points that lie within `radius` of it.
inline std::vector<double> support_of(std::size_t faces, const std::vector<Match>& matches,
                                      double radius) {
  std::vector<double> support(faces);
  for (const Match& match : matches)
    if (match.squared_distance < radius * radius) ++support[match.face];
  return support;
}

/// The faces with support, and those that are a few faces from them: the measurements are sparser
/// than the faces.
inline Mesh seen_part(const Mesh& mesh, const std::vector<double>& support, int rings) {
  std::vector<bool> is_kept;
  for (const double points : support) is_kept.push_back(points > 0);
  for (int ring = 0; ring < rings; ++ring) {
    std::vector<bool> is_touched(mesh.vertices.rows());
    for (Index corner = 0; corner < mesh.faces.size(); ++corner)
      if (is_kept[corner / 3]) is_touched[mesh.faces(corner / 3, corner % 3)] = true;
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      int touched = 0;
      for (int k = 0; k < 3; ++k) touched += int{is_touched[mesh.faces(face, k)]};
      is_kept[face] = touched >= (ring + 1 < rings ? 1 : 3);
    }
  }
  return without_nonmanifold_vertices(
      submesh(mesh, [&](int face) -> bool { return is_kept[face]; }));
}

/// Removes each component whose support is under `least` and under half of the best one's. From a
/// closed mesh it also removes cavities, unless the best component is one, as a scanned room is.
inline Mesh without_small_components(const Mesh& mesh, const std::vector<double>& support,
                                     double least, bool is_closed) {
  const std::vector<int> components = components_of_faces(mesh);
  std::vector<double> totals(mesh.vertices.rows() + 1);
  std::vector<double> volumes(totals.size());
  for (Index face = 0; face < std::ssize(components); ++face) {
    totals[components[face]] += support[face];
    volumes[components[face]] +=
        (face_corners(mesh, face).colwise() - mesh.vertices.row(components[face]).transpose())
            .determinant();
  }
  const auto best = std::max_element(totals.begin(), totals.end()) - totals.begin();
  // A room lies in a solid that reaches to the grid's box.
  const auto outermost = volumes[best] < 0 && is_closed
                             ? std::max_element(volumes.begin(), volumes.end()) - volumes.begin()
                             : best;
  least = std::min(least, totals[best] / 2);
  return submesh(mesh, [&](int face) {
    const int component = components[face];
    return component == best || component == outermost ||
           (totals[component] > least && (!is_closed || volumes[component] > 0));
  });
}

}  // namespace diffgrid::isosurface::detail
