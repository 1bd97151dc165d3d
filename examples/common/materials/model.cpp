#include "common/materials/model.hpp"

#include "common/io/files.hpp"
#include "common/materials/gltf.hpp"
#include "common/materials/mtl.hpp"

namespace materials {

bool is_gltf(const std::string& path) {
  return common::extension_of(path) == ".glb" || common::extension_of(path) == ".gltf";
}

Model read_model(const std::string& path) {
  if (is_gltf(path))
    return common::parse_file(path,
                              [&](std::string_view bytes) { return parse_gltf(bytes, path); });
  Model model;
  model.mesh = common::read_mesh(path);
  read_materials(path, model);
  return model;
}

common::MeshFile read_scene(const std::string& path) {
  if (!is_gltf(path)) return common::read_mesh(path, common::Faces::optional);
  return common::parse_file(
      path, [&](std::string_view bytes) { return scene_of(parse_gltf(bytes, path)); });
}

}  // namespace materials
