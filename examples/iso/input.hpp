#pragma once

#include <optional>

#include "common/io/npy.hpp"
#include "common/mesh_io/mesh_file.hpp"
#include "diffgrid/isosurface/point_cloud.hpp"
#include "iso/flags.hpp"

namespace iso_program {

struct Field {
  common::Array array;  ///< of the shape (nz, ny, nx)
  iso::FieldOptions options;
  iso::Box box;  ///< about the voxels

  diffgrid::Sampler<3> sampler() const {
    const auto size = [&](int axis) { return static_cast<int>(array.shape[2 - axis]); };
    return {array.values.data(), {size(0), size(1), size(2)}, 1, box.lower, box.upper};
  }
};

/// One of a folder's views, a mesh with views of it, a point cloud, and a field.
struct Input : FolderViews {
  std::optional<iso::Mesh> target;
  std::optional<iso::PointCloud> cloud;
  std::optional<Field> field;
};

iso::Mesh mesh_in(const common::MeshFile& file);

/// Refuses flags that are for another kind of input.
Input read_input(const IsoFlags& flags);

}  // namespace iso_program
