#include "common/materials/model.hpp"

#include "common/io/files.hpp"
#include "common/materials/gltf.hpp"
#include "common/materials/mtl.hpp"

namespace models {

bool is_gltf(const std::string& path) {
  return support::extension_of(path) == ".glb" || support::extension_of(path) == ".gltf";
}

Model read_model(const std::string& path) {
  if (is_gltf(path))
    return support::parse_file(path,
                               [&](std::string_view bytes) { return parse_gltf(bytes, path); });
  Model model;
  model.mesh = support::read_mesh(path);
  read_materials(path, model);
  return model;
}

support::MeshFile read_scene(const std::string& path) {
  if (!is_gltf(path)) return support::read_mesh(path, support::Faces::optional);
  return support::parse_file(
      path, [&](std::string_view bytes) { return scene_of(parse_gltf(bytes, path)); });
}

}  // namespace models
