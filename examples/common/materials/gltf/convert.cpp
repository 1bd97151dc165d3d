// A model of another format as glTF.

#include <algorithm>
#include <cmath>
#include <map>

#include "common/materials/gltf/file.hpp"
#include "diffgrid/version.hpp"

namespace materials {
namespace {

double linear_of(double srgb) {
  srgb = std::clamp(srgb, 0.0, 1.0);
  return srgb <= 0.04045 ? srgb / 12.92 : std::pow((srgb + 0.055) / 1.055, 2.4);
}

tinygltf::Material stored_material(const Material& material, tinygltf::Model& data) {
  tinygltf::Material stored;
  stored.name = common::plain_text(material.name);
  stored.pbrMetallicRoughness.metallicFactor = 0;
  stored.pbrMetallicRoughness.baseColorFactor.assign(material.color.begin(), material.color.end());
  stored.emissiveFactor.assign(3, 0);
  stored.doubleSided = true;  // OBJ and PLY do not promise a winding
  if (material.color[3] < 1) stored.alphaMode = "BLEND";
  for_each_texture(stored, [&](const TextureReference& reference) {
    for (const Map& map : material.maps) {
      if (map.slot != reference.slot) continue;
      reference.index = static_cast<int>(data.textures.size());
      data.textures.emplace_back().source = map.picture;
      if (map.slot == emission_slot) stored.emissiveFactor.assign(3, 1);
      // Most readers of OBJ let the map replace the colour.
      if (map.slot == color_slot)
        std::fill_n(stored.pbrMetallicRoughness.baseColorFactor.begin(), 3, 1);
    }
  });
  return stored;
}

tinygltf::Primitive stored_primitive(const common::MeshFile& mesh,
                                     const std::vector<common::MeshFile::Triangle>& triangles,
                                     bool has_colors, Piece& piece, tinygltf::Model& data) {
  std::map<std::pair<int, int>, int> numbers;
  std::vector<double> positions;
  std::vector<double> normals;
  std::vector<double> colors;
  for (const int face : piece.faces) {
    for (const std::size_t at : triangles[face].corners) {
      const common::MeshFile::Corner& corner = mesh.corners[at];
      const auto [entry, is_new] =
          numbers.emplace(std::pair(corner.vertex, corner.normal), numbers.size());
      piece.corners.push_back(entry->second);
      const auto normal = corner.normal < 0 ? std::array<double, 3>{} : mesh.normals[corner.normal];
      const double length = std::hypot(normal[0], normal[1], normal[2]);
      for (int axis = 0; axis < 3 && is_new; ++axis) {
        positions.push_back(mesh.vertices[corner.vertex][axis]);
        if (length > 0) normals.push_back(normal[axis] / length);
        if (has_colors) colors.push_back(linear_of(mesh.colors[corner.vertex][axis]));
      }
    }
  }
  tinygltf::Primitive primitive;
  primitive.material = piece.primitive;
  for (const auto& [name, values] :
       {std::pair{"POSITION", &positions}, {"NORMAL", &normals}, {"COLOR_0", &colors}})
    if (values->size() == positions.size())
      primitive.attributes[name] =
          add_accessor(data, Elements::of_floats(TINYGLTF_TYPE_VEC3, *values));
  return primitive;
}

}  // namespace

GltfFile gltf_of(const Model& model) {
  GltfFile file;
  tinygltf::Model& data = file.data;
  data.asset.generator = "diffgrid " + std::string(diffgrid::version);
  data.defaultScene = 0;
  data.scenes.emplace_back().nodes = {0};
  data.nodes.emplace_back().mesh = 0;
  data.meshes.emplace_back();
  data.images.resize(model.pictures.size());
  for (int number = 0; number < std::ssize(model.materials); ++number) {
    data.materials.push_back(stored_material(model.materials[number], data));
    file.pieces.push_back({0, number});
  }
  const std::vector<common::MeshFile::Triangle> triangles = model.mesh.triangles();
  for (int face = 0; face < std::ssize(triangles); ++face)
    file.pieces[model.polygon_materials[triangles[face].polygon]].faces.push_back(face);
  for (Piece& piece : file.pieces) {
    // glTF would multiply a map by the vertices' colours.
    const bool has_colors =
        !model.mesh.colors.empty() &&
        data.materials[piece.primitive].pbrMetallicRoughness.baseColorTexture.index < 0;
    data.meshes[0].primitives.push_back(
        stored_primitive(model.mesh, triangles, has_colors, piece, data));
  }
  return file;
}

}  // namespace materials
