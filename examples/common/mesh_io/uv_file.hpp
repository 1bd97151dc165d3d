#pragma once

// Between a polygon file and the UV library's triangles.

#include "common/mesh_io/mesh_file.hpp"
#include "diffgrid/uv/mesh.hpp"

namespace common {

/// A polygon that names a vertex twice gets a copy of it, so that its corners can be told apart.
diffgrid::uv::Mesh uv_mesh_of(const MeshFile& file);

/// For Mesh::corner_labels: they differ where the normals do, or the materials, as asked.
Eigen::MatrixXi corner_labels(const MeshFile& file, bool by_normal, bool by_material);

/// Each line is a path of vertex numbers from 1, and may start with OBJ's "l". Throws if a step is
/// not a side of a polygon.
std::vector<std::array<int, 2>> parse_edge_list(std::string_view bytes, const MeshFile& file);

/// Throws if a corner has no texture coordinates.
diffgrid::uv::Atlas atlas_of(const MeshFile& file);

/// Replaces the file's texture coordinates, and turns over the polygons of the reversed faces.
/// Returns how many those are.
int store_atlas(const diffgrid::uv::Atlas& atlas, const std::vector<int>& reversed_faces,
                MeshFile& file);

}  // namespace common
