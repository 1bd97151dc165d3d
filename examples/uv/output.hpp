#pragma once

#include <string>
#include <vector>

#include "uv/layers.hpp"

namespace uv_program {

/// Writes a .glb file, or an .obj file and if it is baked a .mtl file and pictures beside it: all
/// or none. `stored` is the model's mesh with the new UVs. No file takes a name among `taken`.
/// Returns the slots that the format has no place for.
std::vector<std::string> write_model(const std::string& path, const materials::Model& model,
                                     common::MeshFile stored, materials::NewLook look,
                                     const std::vector<BakedLayer>& layers,
                                     const std::vector<std::string>& taken);

}  // namespace uv_program
