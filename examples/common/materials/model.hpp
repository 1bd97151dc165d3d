#pragma once

// A mesh with its materials and their pictures, whatever file it came from.

#include <algorithm>
#include <array>
#include <memory>
#include <string>
#include <vector>

#include "common/mesh_io/mesh_file.hpp"
#include "diffgrid/uv/paint.hpp"

namespace materials {

/// The slots that OBJ and glTF share. Others are named as their format does.
inline constexpr const char* color_slot = "color";
inline constexpr const char* emission_slot = "emission";
inline constexpr const char* normal_slot = "normal";

/// A picture as a material uses it.
struct Map {
  std::string slot;
  std::string statement;  ///< for a .mtl file: all that comes before the name; empty if it has none
  int picture = 0;
  int uv_set = 0;
  diffgrid::uv::Texture sampling{};  ///< without its image
  bool holds_normals = false;
};

struct Material {
  std::string name;
  std::array<double, 4> color{1, 1, 1, 1};
  std::vector<std::string> statements{};  ///< for a .mtl file: all but its maps
  std::vector<Map> maps{};
  std::array<double, 3> emission{};  ///< of a .mtl file
  bool uses_alpha = false;           ///< its colour map's alpha is known to be opacity
  bool morphs_uvs = false;           ///< a morph target moves the UVs of its faces
};

struct StoredPicture {
  std::string name;
  std::string bytes;  ///< empty if it could not be read
  bool is_embedded = false;
};

struct GltfFile;

struct Model {
  /// Of a glTF file: each triangle primitive once, where its first instance is.
  common::MeshFile mesh;
  std::vector<Material> materials;
  std::vector<int> polygon_materials;
  std::vector<StoredPicture> pictures;
  /// Of a glTF file, by a corner's `normal`: its UV sets, tangents and the opacity of its colour.
  std::vector<std::vector<std::array<double, 2>>> uv_sets;
  std::vector<std::array<double, 4>> tangents;
  std::vector<double> opacities;
  std::vector<std::string> files;     ///< the others that it was read from
  std::vector<std::string> warnings;  ///< of those that could not be read
  std::string unbakeable;             ///< an extension that new UVs would spoil
  std::vector<std::string> unknown_extensions;
  std::shared_ptr<const GltfFile> gltf;

  int free_uv_set() const {
    return static_cast<int>(gltf ? uv_sets.size() : std::min<std::size_t>(mesh.uvs.size(), 1));
  }
};

/// By the extension: a mesh with the materials that it names, or .glb or .gltf.
Model read_model(const std::string& path);

/// All that a file shows, as one mesh: of a glTF file, every instance in its scene. A point
/// cloud has no polygons.
common::MeshFile read_scene(const std::string& path);

/// glTF has no map for opacity, so each map_d becomes the alpha of its material's colour map.
void merge_opacity_maps(Model& model);

bool is_gltf(const std::string& path);

}  // namespace materials
