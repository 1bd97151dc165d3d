// A model of another format as glTF.

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <map>

#include "common/image_io/picture.hpp"
#include "common/materials/gltf/document.hpp"
#include "diffgrid/version.hpp"

namespace materials {
namespace {

Tree texture_info(const Map& map, Document& document) {
  Tree texture{{"source", map.picture}};
  if (map.sampling.wrap[0] == diffgrid::uv::Wrap::clamp)
    texture["sampler"] = document.add("samplers", {{"wrapS", TINYGLTF_TEXTURE_WRAP_CLAMP_TO_EDGE},
                                                   {"wrapT", TINYGLTF_TEXTURE_WRAP_CLAMP_TO_EDGE}});
  Tree info{{"index", document.add("textures", std::move(texture))}};
  const auto& [u, v] = map.sampling.transform;
  if (map.sampling.transform != diffgrid::uv::Texture{}.transform)
    info["extensions"]["KHR_texture_transform"] = {{"scale", {u[0], v[1]}},
                                                   {"offset", {u[2], 1 - v[1] - v[2]}}};
  return info;
}

Tree stored_material(const Material& material, Document& document) {
  // OBJ and PLY do not promise a winding.
  Tree stored{
      {"doubleSided", true},
      {"pbrMetallicRoughness", {{"metallicFactor", 0}, {"baseColorFactor", material.color}}}};
  if (!material.name.empty()) stored["name"] = common::plain_text(material.name);
  if (material.color[3] < 1 || material.uses_alpha) stored["alphaMode"] = "BLEND";
  if (material.emission != std::array<double, 3>{}) stored["emissiveFactor"] = material.emission;
  for (const Map& map : material.maps) {
    if (map.slot == normal_slot) stored["normalTexture"] = texture_info(map, document);
    // Most readers of OBJ let a map replace its colour.
    if (map.slot == emission_slot)
      stored.update(
          {{"emissiveTexture", texture_info(map, document)}, {"emissiveFactor", {1, 1, 1}}});
    if (map.slot == color_slot)
      stored["pbrMetallicRoughness"].update({{"baseColorTexture", texture_info(map, document)},
                                             {"baseColorFactor", {1, 1, 1, material.color[3]}}});
  }
  return stored;
}

/// Zero, unless the mesh lies so far out that floats would lose its shape.
Eigen::Vector3d far_center(const common::MeshFile& mesh) {
  constexpr double max_distance = 16;  // in diagonals
  Eigen::AlignedBox3d box;
  for (const std::array<double, 3>& vertex : mesh.vertices)
    box.extend(Eigen::Vector3d(vertex.data()));
  if (box.center().norm() <= max_distance * box.sizes().norm()) return Eigen::Vector3d::Zero();
  // Many readers keep a translation in floats too.
  return box.center().cwiseMax(-1e38).cwiseMin(1e38).cast<float>().eval().cast<double>();
}

Tree stored_attributes(const common::MeshFile& mesh,
                       const std::vector<common::MeshFile::Triangle>& triangles,
                       const Eigen::Vector3d& center, bool has_colors, bool keeps_uvs, Piece& piece,
                       Document& document) {
  std::map<std::array<int, 3>, int> numbers;
  std::vector<double> positions;
  std::vector<double> normals;
  std::vector<double> colors;
  std::vector<double> uvs;
  for (const int face : piece.faces) {
    for (const std::size_t at : triangles[face].corners) {
      const common::MeshFile::Corner& corner = mesh.corners[at];
      const auto [entry, is_new] = numbers.emplace(
          std::array{corner.vertex, corner.normal, keeps_uvs ? corner.uv : -1}, numbers.size());
      piece.corners.push_back(entry->second);
      if (!is_new) continue;
      const auto normal = corner.normal < 0 ? std::array<double, 3>{} : mesh.normals[corner.normal];
      const double length = std::hypot(normal[0], normal[1], normal[2]);
      for (int axis = 0; axis < 3; ++axis) {
        positions.push_back(mesh.vertices[corner.vertex][axis] - center[axis]);
        if (length > 0) normals.push_back(normal[axis] / length);
        if (has_colors) colors.push_back(common::linear_of(mesh.colors[corner.vertex][axis]));
      }
      const auto uv = corner.uv < 0 ? std::array<double, 2>{} : mesh.uvs[corner.uv];
      uvs.insert(uvs.end(), {uv[0], 1 - uv[1]});
    }
  }
  Tree attributes;
  for (const auto& [name, values] :
       {std::pair{"POSITION", &positions}, {"NORMAL", &normals}, {"COLOR_0", &colors}})
    if (values->size() == positions.size())
      attributes[name] = document.add_accessor(Elements::of_floats(TINYGLTF_TYPE_VEC3, *values));
  if (keeps_uvs)
    attributes["TEXCOORD_0"] = document.add_accessor(Elements::of_floats(TINYGLTF_TYPE_VEC2, uvs));
  return attributes;
}

}  // namespace

GltfFile gltf_of(const Model& model, const NewLook& look) {
  Document document;
  document.root = {
      {"asset", {{"version", "2.0"}, {"generator", "diffgrid " + std::string(diffgrid::version)}}},
      {"scene", 0},
      {"scenes", {{{"nodes", {0}}}}},
      {"nodes", {{{"mesh", 0}}}}};
  document.root["extensionsUsed"] = {"KHR_texture_transform"};
  const Eigen::Vector3d center = far_center(model.mesh);
  if (!center.isZero(0))
    document.root["nodes"][0]["translation"] = {center[0], center[1], center[2]};
  for (const StoredPicture& picture : model.pictures) {
    Tree image{{"uri", "missing"}};
    const bool is_webp = picture.bytes.starts_with("RIFF");
    if (!picture.bytes.empty())
      document.embed(image,
                     is_webp ? common::png_bytes(common::parse_stored_picture(picture.bytes).image)
                             : picture.bytes);
    document.add("images", std::move(image));
  }
  std::vector<Piece> pieces(model.materials.size());
  const std::vector<common::MeshFile::Triangle> triangles = model.mesh.triangles();
  for (int face = 0; face < std::ssize(triangles); ++face)
    pieces[model.polygon_materials[triangles[face].polygon]].faces.push_back(face);
  Tree primitives;
  for (int number = 0; number < std::ssize(pieces); ++number) {
    Piece& piece = pieces[number];
    const Tree material = stored_material(model.materials[number], document);
    document.add("materials", material);
    if (piece.faces.empty()) continue;
    piece.primitive = static_cast<int>(primitives.size());
    const bool keeps_uvs =
        !model.mesh.uvs.empty() && (look.is_lightmap || look.keeps_textures_of(number));
    // glTF would multiply a map by the vertices' colours.
    const bool has_colors = !model.mesh.colors.empty() &&
                            !material["pbrMetallicRoughness"].contains("baseColorTexture");
    primitives.push_back(
        {{"material", number},
         {"attributes", stored_attributes(model.mesh, triangles, center, has_colors, keeps_uvs,
                                          piece, document)}});
  }
  std::erase_if(pieces, [](const Piece& piece) { return piece.faces.empty(); });
  document.add("meshes", {{"primitives", primitives}});
  Model unused;
  GltfFile file = load_gltf(std::move(document).glb_bytes(false), {}, unused);
  file.pieces = std::move(pieces);
  return file;
}

}  // namespace materials
