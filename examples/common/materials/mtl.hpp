#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/materials/model.hpp"

namespace materials {

/// Adds each picture's name, as it is written, to `names`; Map::picture counts those.
std::vector<Material> parse_mtl(std::string_view bytes, std::vector<std::string>& names);

/// Gives a model the materials that its mesh names. What cannot be read becomes a warning.
void read_materials(const std::string& mesh_path, Model& model);

/// Leaves out the maps that have no statement.
std::string mtl_bytes(const std::vector<Material>& materials,
                      const std::vector<std::string>& names);

/// The regular file that a name in another file means, or nothing. It may have quotes, backslashes,
/// the wrong letter case, or a folder of the machine that it was saved on.
std::string find_named_file(const std::string& folder, std::string name);

}  // namespace materials
