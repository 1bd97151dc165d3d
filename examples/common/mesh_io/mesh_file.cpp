#include "common/mesh_io/mesh_file.hpp"

#include <fmt/format.h>

#include <map>

#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "diffgrid/triangle_mesh.hpp"

namespace common {

std::size_t MeshFile::end_polygon() {
  const std::size_t size = corners.size() - polygon_starts.back();
  polygon_starts.push_back(corners.size());
  if (corners.size() > 3 * diffgrid::max_mesh_faces ||
      vertices.size() > diffgrid::max_mesh_vertices)
    throw Error(fmt::format("the mesh is over the limit of {} vertices and faces; simplify it",
                            diffgrid::max_mesh_faces));
  return size;
}

std::optional<std::string> MeshFile::Statement::argument_of(std::string_view keyword) const {
  const std::size_t end = std::min(text.find(' '), text.size());
  if (!equal_ignoring_case(text.substr(0, end), keyword)) return std::nullopt;
  return text.substr(std::min(end + 1, text.size()));
}

MeshFile::Materials MeshFile::materials() const {
  Materials result;
  std::map<std::string, int> numbers;
  std::string name;
  const auto assign_up_to = [&](std::size_t end) {
    if (end == result.of_polygons.size()) return;
    const auto [entry, is_new] = numbers.emplace(name, numbers.size());
    if (is_new) result.names.push_back(name);
    result.of_polygons.resize(end, entry->second);
  };
  for (const Statement& statement : statements) {
    const std::optional<std::string> next = statement.argument_of("usemtl");
    if (!next) continue;
    assign_up_to(statement.polygon);
    name = *next;
  }
  assign_up_to(polygon_count());
  return result;
}

Eigen::MatrixXd MeshFile::vertex_matrix() const {
  Eigen::MatrixXd matrix(vertices.size(), 3);
  for (Eigen::Index i = 0; i < matrix.rows(); ++i)
    for (int axis = 0; axis < 3; ++axis) matrix(i, axis) = vertices[i][axis];
  return matrix;
}

Eigen::MatrixXi MeshFile::triangle_matrix(int Corner::*member) const {
  Eigen::MatrixXi matrix(corners.size() - 2 * polygon_count(), 3);
  Eigen::Index row = 0;
  for (const Triangle& triangle : triangles()) {
    for (int k = 0; k < 3; ++k) matrix(row, k) = corners[triangle.corners[k]].*member;
    ++row;
  }
  return matrix;
}

Eigen::MatrixXd MeshFile::corner_normals() const {
  const Eigen::MatrixXi numbers = triangle_matrix(&Corner::normal);
  Eigen::MatrixXd rows(numbers.size(), 3);
  for (Eigen::Index row = 0; row < rows.rows(); ++row) {
    const int normal = numbers(row / 3, row % 3);
    for (int axis = 0; axis < 3; ++axis) rows(row, axis) = normal < 0 ? 0 : normals[normal][axis];
  }
  return rows;
}

MeshFile mesh_from(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& triangles) {
  MeshFile mesh;
  for (Eigen::Index i = 0; i < vertices.rows(); ++i)
    mesh.vertices.push_back({vertices(i, 0), vertices(i, 1), vertices(i, 2)});
  for (Eigen::Index face = 0; face < triangles.rows(); ++face) {
    for (int k = 0; k < 3; ++k) mesh.corners.push_back({triangles(face, k)});
    mesh.end_polygon();
  }
  return mesh;
}

MeshFile parse_mesh(std::string_view bytes, const std::string& extension, Faces faces) {
  for (const auto& [name, parse] : {std::pair{".obj", &parse_obj},
                                    {".off", &parse_off},
                                    {".ply", &parse_ply},
                                    {".stl", &parse_stl},
                                    {".xyz", &parse_xyz},
                                    {".xyzn", &parse_xyz},
                                    {".xyzrgb", &parse_xyz},
                                    {".txt", &parse_xyz},
                                    {".asc", &parse_xyz},
                                    {".csv", &parse_xyz},
                                    {".tsv", &parse_xyz},
                                    {".pts", &parse_xyz},
                                    {".pwn", &parse_xyz},
                                    {".pcd", &parse_pcd},
                                    {".las", &parse_las},
                                    {".npy", &parse_npy_points}}) {
    if (extension != name) continue;
    MeshFile mesh = parse(bytes);
    if (mesh.polygon_count() == 0 && faces == Faces::required)
      throw Error("the file has no faces; give a mesh of triangles or polygons");
    return mesh;
  }
  if (extension == ".laz") throw Error(laz_advice);
  throw Error(
      fmt::format("the name does not end in .obj, .off, .ply, .stl, .glb or .gltf{}; convert or "
                  "rename the mesh",
                  faces == Faces::optional
                      ? ", nor in a point cloud's .xyz, .txt, .csv, .pts, .pcd, .las or .npy"
                      : ""));
}

MeshFile read_mesh(const std::string& path, Faces faces) {
  return parse_file(
      path, [&](std::string_view bytes) { return parse_mesh(bytes, extension_of(path), faces); });
}

void require_plausible_count(std::int64_t count, std::string_view what, std::size_t bytes_left,
                             std::size_t least_bytes_each) {
  if (count < 0 || count > 3 * diffgrid::max_mesh_faces)
    throw Error(
        fmt::format("the header promises {} {}, outside the limit of {} vertices and faces; export "
                    "the mesh again",
                    count, what, diffgrid::max_mesh_faces));
  if (count * least_bytes_each > bytes_left + 1)
    throw Error(
        fmt::format("the header promises {} {}, but the file is cut short; copy or export it again",
                    count, what));
}

}  // namespace common
