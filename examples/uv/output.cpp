#include "uv/output.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "common/cli/job.hpp"
#include "common/io/files.hpp"
#include "common/materials/mtl.hpp"

namespace uv_program {
namespace {

using common::MeshFile;

/// The output's name with another ending, and with a number if that would be one of `taken`.
std::filesystem::path beside(const std::string& path, const std::string& ending,
                             const std::vector<std::string>& taken) {
  const std::string stem = std::filesystem::path(path).replace_extension();
  for (int number = 1;; ++number) {
    const std::string name = (number == 1 ? stem : fmt::format("{}-{}", stem, number)) + ending;
    const auto clashes = [&](const std::string& other) {
      return common::is_same_file(name, other);
    };
    if (std::none_of(taken.begin(), taken.end(), clashes)) return name;
  }
}

/// Makes the mesh name one library, in which every polygon has a material.
void name_materials(MeshFile& mesh, std::vector<materials::Material>& materials,
                    const std::string& library) {
  std::erase_if(mesh.statements,
                [](const auto& statement) { return statement.argument_of("mtllib"); });
  for (materials::Material& material : materials) {
    if (!material.name.empty()) continue;
    const auto is_taken = [&](const materials::Material& other) {
      return &other != &material && other.name == material.name;
    };
    material.name = "default";
    while (std::any_of(materials.begin(), materials.end(), is_taken)) material.name += '_';
    for (MeshFile::Statement& statement : mesh.statements)
      if (statement.argument_of("usemtl") == "") statement.text = "usemtl " + material.name;
    mesh.statements.insert(mesh.statements.begin(), {0, "usemtl " + material.name});
  }
  mesh.statements.insert(mesh.statements.begin(), {0, "mtllib " + library});
}

}  // namespace

std::vector<std::string> write_model(const std::string& path, const materials::Model& model,
                                     MeshFile stored, materials::NewLook look,
                                     const std::vector<BakedLayer>& layers,
                                     const std::vector<std::string>& taken) {
  const bool is_glb = materials::is_gltf(path);
  std::set<std::string> lost;
  for (const materials::Material& material :
       look.is_baked || !is_glb ? look.materials : model.materials)
    for (const materials::Map& map : material.maps)
      if (is_glb ? !model.gltf && map.slot != materials::color_slot &&
                       map.slot != materials::emission_slot && map.slot != materials::normal_slot
                 : map.statement.empty())
        lost.insert(map.slot);
  if (is_glb) {
    common::write_file(path, materials::glb_bytes(model, look));
    return {lost.begin(), lost.end()};
  }
  // An OBJ file has no instances, so each is written out.
  if (model.gltf)
    stored = materials::scene_of(materials::parse_gltf(materials::glb_bytes(model, look), {}));
  std::vector<common::FileToWrite> files;
  std::string library;
  if (look.is_baked || model.gltf) {
    if (!look.is_baked) look.materials = model.materials;
    std::vector<std::string> names;
    for (std::size_t i = 0; i < layers.size(); ++i) {
      const std::filesystem::path picture = beside(
          path, "-" + layers[i].slot + (look.pictures[i].starts_with("\x89PNG") ? ".png" : ".jpg"),
          taken);
      names.push_back(picture.filename());
      if (!lost.contains(layers[i].slot)) files.push_back({picture, look.pictures[i]});
    }
    for (std::size_t i = 0; i < look.materials.size(); ++i) {
      if (!look.is_baked) look.materials[i].maps.clear();
      if (look.is_baked && look.holds_vertex_colors[i] && look.materials[i].statements.empty())
        look.materials[i].statements = {"Kd 1 1 1"};
    }
    const std::filesystem::path library_path = beside(path, ".mtl", taken);
    name_materials(stored, look.materials, library_path.filename());
    library = materials::mtl_bytes(look.materials, names);
    files.push_back({library_path, library});
  }
  const std::string mesh = common::obj_bytes(stored);
  files.push_back({path, mesh});
  for (const common::FileToWrite& file : files) common::require_writable(file.path);
  common::write_files(files);
  return {lost.begin(), lost.end()};
}

}  // namespace uv_program
