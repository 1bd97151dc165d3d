// Stands in for gltf/ on a machine without tinygltf.

#include "common/io/files.hpp"
#include "common/materials/gltf.hpp"

namespace materials {

void require_gltf() {
  throw common::Error("this build has no glTF; install tinygltf (libtinygltf-dev) and build again");
}

Model parse_gltf(std::string_view /*bytes*/, const std::string& /*path*/) {
  return require_gltf(), Model{};
}

common::MeshFile scene_of(const Model& /*model*/) { return require_gltf(), common::MeshFile{}; }

std::string glb_bytes(const Model& /*model*/, const NewLook& /*look*/) {
  return require_gltf(), std::string{};
}

}  // namespace materials
