// Stands in for gltf/ on a machine without tinygltf.

#include "common/io/files.hpp"
#include "common/materials/gltf.hpp"

namespace models {

void require_gltf() {
  throw support::Error(
      "this build has no glTF; install tinygltf (libtinygltf-dev) and build again");
}

Model parse_gltf(std::string_view /*bytes*/, const std::string& /*path*/) {
  return require_gltf(), Model{};
}

support::MeshFile scene_of(const Model& /*model*/) { return require_gltf(), support::MeshFile{}; }

std::string glb_bytes(const Model& /*model*/, const NewLook& /*look*/) {
  return require_gltf(), std::string{};
}

}  // namespace models
