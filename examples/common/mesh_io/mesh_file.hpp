#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace common {

/// A polygon mesh with all that an OBJ writer needs to give it back.
struct MeshFile {
  struct Corner {
    int vertex = 0;
    int uv = -1;
    int normal = -1;
  };
  /// An OBJ statement such as "usemtl skin", and the number of polygons before it.
  struct Statement {
    std::size_t polygon = 0;
    std::string text;

    /// What follows the keyword, if the statement has that one.
    std::optional<std::string> argument_of(std::string_view keyword) const;
  };

  std::vector<std::array<double, 3>> vertices;
  std::vector<std::array<double, 3>> colors;         ///< per vertex, or empty
  std::vector<std::array<float, 3>> polygon_colors;  ///< likewise per polygon
  std::vector<std::array<double, 3>> normals;
  std::vector<std::array<double, 2>> uvs;
  std::vector<Corner> corners;
  std::vector<std::size_t> polygon_starts{0};  ///< into `corners`, and its size at the end
  std::vector<Statement> statements;
  std::vector<std::string> texture_files;  ///< that a PLY header names

  std::size_t polygon_count() const { return polygon_starts.size() - 1; }
  /// Makes a polygon of the corners added since the last. Returns how many they are.
  std::size_t end_polygon();

  struct Materials {
    std::vector<std::string> names;  ///< an empty one stands for polygons before any "usemtl"
    std::vector<int> of_polygons;
  };
  Materials materials() const;

  Eigen::MatrixXd vertex_matrix() const;

  struct Triangle {
    std::size_t polygon = 0;
    std::array<std::size_t, 3> corners{};  ///< indices into MeshFile::corners
  };
  /// Polygon by polygon: the fan from its first corner, or its ears where that would fold over.
  std::vector<Triangle> triangles() const;

  /// Those triangles, as one member of their corners.
  Eigen::MatrixXi triangle_matrix(int Corner::*member = &Corner::vertex) const;
  /// A row for each corner of those triangles; zero where it has none.
  Eigen::MatrixXd corner_normals() const;
};

MeshFile mesh_from(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& triangles);

/// Whether a file of vertices alone is taken, as a point cloud.
enum class Faces { required, optional };

/// By the extension: .obj, .off, .ply, .stl, or that of a point cloud.
MeshFile read_mesh(const std::string& path, Faces faces = Faces::required);
MeshFile parse_mesh(std::string_view bytes, const std::string& extension,
                    Faces faces = Faces::required);

MeshFile parse_obj(std::string_view bytes);
MeshFile parse_off(std::string_view bytes);
MeshFile parse_ply(std::string_view bytes);
/// A point a line: x y z, and then perhaps a normal or other values.
MeshFile parse_xyz(std::string_view bytes);
MeshFile parse_pcd(std::string_view bytes);
MeshFile parse_las(std::string_view bytes);
inline constexpr const char* laz_advice =
    "compressed LAZ files cannot be read; convert it to .las with 'pdal translate IN.laz OUT.las' "
    "or 'laszip -i IN.laz -o OUT.las'";
/// An array whose last axis has the values of a point, as a line of text does.
MeshFile parse_npy_points(std::string_view bytes);
/// Joins corners that are at exactly the same place.
MeshFile parse_stl(std::string_view bytes);

/// Both write numbers that read back exactly.
std::string obj_bytes(const MeshFile& mesh);
/// The colours are none, or a row from 0 to 1 for each vertex.
std::string ply_bytes(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& triangles,
                      const Eigen::MatrixXd& colors = {});

/// Throws unless a header's count is within the limits and could fit in the bytes that are left.
void require_plausible_count(std::int64_t count, std::string_view what, std::size_t bytes_left,
                             std::size_t least_bytes_each);

}  // namespace common
