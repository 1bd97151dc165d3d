#pragma once

// Between a polygon file and the UV library's triangles.

#include "diffgrid/uv/mesh.hpp"
#include "support/mesh_file.hpp"

namespace support {

/// A polygon that names a vertex twice gets a copy of it, so that its corners can be told apart.
diffgrid::uv::Mesh uv_mesh_of(const MeshFile& file);

/// Throws if a corner has no texture coordinates.
diffgrid::uv::Atlas atlas_of(const MeshFile& file);

/// Replaces the file's texture coordinates, and turns over the polygons of the reversed faces.
/// Returns how many those are.
int store_atlas(const diffgrid::uv::Atlas& atlas, const std::vector<int>& reversed_faces,
                MeshFile& file);

}  // namespace support
