#include "support/uv_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "support/files.hpp"

namespace support {

diffgrid::uv::Mesh uv_mesh_of(const MeshFile& file) {
  std::vector<int> sources(file.vertices.size());
  for (std::size_t vertex = 0; vertex < sources.size(); ++vertex)
    sources[vertex] = static_cast<int>(vertex);
  std::vector<int> vertex_of(file.corners.size());
  std::vector<std::size_t> used_until(file.vertices.size());
  for (std::size_t polygon = 0; polygon < file.polygon_count(); ++polygon) {
    const std::size_t end = file.polygon_starts[polygon + 1];
    for (std::size_t at = file.polygon_starts[polygon]; at < end; ++at) {
      const int vertex = file.corners[at].vertex;
      const bool repeats = std::exchange(used_until[vertex], end) == end;
      vertex_of[at] = repeats ? static_cast<int>(sources.size()) : vertex;
      if (repeats) sources.push_back(vertex);
    }
  }
  const std::vector<MeshFile::Triangle> triangles = file.triangles();
  diffgrid::uv::Mesh mesh{Eigen::MatrixXd(sources.size(), 3), Eigen::MatrixXi(triangles.size(), 3),
                          Eigen::VectorXi(triangles.size())};
  for (Eigen::Index vertex = 0; vertex < mesh.vertices.rows(); ++vertex)
    for (int axis = 0; axis < 3; ++axis)
      mesh.vertices(vertex, axis) = file.vertices[sources[vertex]][axis];
  for (Eigen::Index face = 0; face < mesh.faces.rows(); ++face) {
    mesh.polygons[face] = static_cast<int>(triangles[face].polygon);
    for (int k = 0; k < 3; ++k) mesh.faces(face, k) = vertex_of[triangles[face].corners[k]];
  }
  return mesh;
}

diffgrid::uv::Atlas atlas_of(const MeshFile& file) {
  diffgrid::uv::Atlas atlas{Eigen::MatrixXd(file.uvs.size(), 2),
                            file.triangle_matrix(&MeshFile::Corner::uv)};
  for (Eigen::Index i = 0; i < atlas.uv.rows(); ++i)
    for (int axis = 0; axis < 2; ++axis) atlas.uv(i, axis) = file.uvs[i][axis];
  std::vector<Eigen::Index> bare;
  for (Eigen::Index face = 0; face < atlas.faces.rows(); ++face)
    if (std::min({atlas.faces(face, 0), atlas.faces(face, 1), atlas.faces(face, 2)}) < 0)
      bare.push_back(face);
  if (!bare.empty())
    throw Error(
        fmt::format("{} triangles have no texture coordinates, first triangle {}; use --start tutte",
                    bare.size(), bare[0]));
  return atlas;
}

int store_atlas(const diffgrid::uv::Atlas& atlas, const std::vector<int>& reversed_faces,
                MeshFile& file) {
  file.uvs.clear();
  for (Eigen::Index i = 0; i < atlas.uv.rows(); ++i)
    file.uvs.push_back({atlas.uv(i, 0), atlas.uv(i, 1)});
  const std::vector<MeshFile::Triangle> triangles = file.triangles();
  for (Eigen::Index face = 0; face < atlas.faces.rows(); ++face)
    for (int k = 0; k < 3; ++k) file.corners[triangles[face].corners[k]].uv = atlas.faces(face, k);
  int rewound = 0;
  std::size_t last = file.polygon_count();
  for (const int face : reversed_faces) {
    if (std::exchange(last, triangles[face].polygon) == triangles[face].polygon) continue;
    // The first corner stays first, so the triangles are the same.
    std::reverse(&file.corners[file.polygon_starts[last]] + 1,
                 file.corners.data() + file.polygon_starts[last + 1]);
    ++rewound;
  }
  return rewound;
}

}  // namespace support
