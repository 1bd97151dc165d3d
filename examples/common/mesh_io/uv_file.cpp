#include "common/mesh_io/uv_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "common/io/files.hpp"
#include "common/io/text.hpp"

namespace common {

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

Eigen::MatrixXi corner_labels(const MeshFile& file, bool by_normal, bool by_material) {
  // Exporters repeat a normal for each corner, with other last digits.
  constexpr double steps = 1000;
  const std::vector<int> materials = file.materials().of_polygons;
  const std::vector<MeshFile::Triangle> triangles = file.triangles();
  std::map<std::array<double, 4>, int> numbers;
  Eigen::MatrixXi labels(triangles.size(), 3);
  for (Eigen::Index face = 0; face < labels.rows(); ++face) {
    for (int k = 0; k < 3; ++k) {
      std::array<double, 4> key{0, 0, 0, by_material ? materials[triangles[face].polygon] : 0.0};
      const int normal = by_normal ? file.corners[triangles[face].corners[k]].normal : -1;
      for (int axis = 0; axis < 3 && normal >= 0; ++axis)
        key[axis] = std::round(steps * file.normals[normal][axis]);
      labels(face, k) = numbers.emplace(key, numbers.size()).first->second;
    }
  }
  return labels;
}

std::vector<std::array<int, 2>> parse_edge_list(std::string_view bytes, const MeshFile& file) {
  std::vector<std::array<int, 2>> sides;
  for (std::size_t polygon = 0; polygon < file.polygon_count(); ++polygon) {
    const std::size_t start = file.polygon_starts[polygon];
    const std::size_t size = file.polygon_starts[polygon + 1] - start;
    for (std::size_t k = 0; k < size; ++k) {
      const auto [low, high] =
          std::minmax(file.corners[start + k].vertex, file.corners[start + (k + 1) % size].vertex);
      sides.push_back({low, high});
    }
  }
  std::sort(sides.begin(), sides.end());
  std::string storage;
  TextReader reader(decode_text(bytes, storage));
  std::vector<std::array<int, 2>> edges;
  while (reader.next_line()) {
    const auto vertex = [&](std::string_view word) {
      const std::int64_t number = reader.integer(word);
      if (number < 1 || number > std::ssize(file.vertices))
        reader.fail(
            fmt::format("vertex {} is not among the mesh's {}", number, file.vertices.size()));
      return static_cast<int>(number - 1);
    };
    const std::string_view first = reader.word("a vertex");
    int from = vertex(equal_ignoring_case(first, "l") ? reader.word("a vertex") : first);
    do {
      const int to = vertex(reader.word("a second vertex"));
      edges.push_back({std::min(from, to), std::max(from, to)});
      if (!std::binary_search(sides.begin(), sides.end(), edges.back()))
        reader.fail(
            fmt::format("no edge joins vertices {} and {}, counted from 1", from + 1, to + 1));
      from = to;
    } while (reader.has_word());
  }
  return edges;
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
    throw Error(fmt::format(
        "{} triangles have no texture coordinates, first triangle {}; use --start tutte",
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

}  // namespace common
