#pragma once

// glTF 2.0. Only the files in gltf/ see tinygltf.

#include <string>
#include <string_view>
#include <vector>

#include "common/materials/model.hpp"

namespace materials {

/// Binary or JSON. Other files are looked for beside `path`, and never fetched.
Model parse_gltf(std::string_view bytes, const std::string& path);

/// Every instance in the scene of a model that came from glTF, at rest.
common::MeshFile scene_of(const Model& model);

/// What a model becomes.
struct NewLook {
  diffgrid::uv::Atlas atlas;  ///< corner for corner with the triangles of Model::mesh
  std::vector<int> reversed_faces;
  bool is_baked = false;
  /// If it is baked: the model's materials, with maps that count `pictures`.
  std::vector<Material> materials{};
  std::vector<std::string> pictures{};  ///< PNG or JPEG files
  /// Per material, whether its vertex colours went into its colour map.
  std::vector<bool> holds_vertex_colors{};
  /// Per material, or empty: it keeps its pictures, and reads them through its old UVs in a further
  /// set.
  std::vector<bool> keeps_textures{};
  bool is_lightmap = false;  ///< the atlas becomes a further set, and nothing else changes

  bool keeps_textures_of(std::size_t material) const {
    return material < keeps_textures.size() && keeps_textures[material];
  }
};

std::string glb_bytes(const Model& model, const NewLook& look);

/// Throws if the programs were built without tinygltf.
void require_gltf();

}  // namespace materials
