// The materials of a glTF file, from its JSON.

#include <algorithm>
#include <cmath>

#include "common/materials/gltf/document.hpp"

namespace materials {
namespace {

Map map_of(Tree& root, const std::string& slot, Tree& info) {
  using diffgrid::uv::Wrap;
  Tree& texture = item_of(children(root, "textures"), info["index"].get<int>(), "texture");
  Tree& with_source = texture.contains("source")
                          ? texture
                          : children(children(texture, "extensions"), "EXT_texture_webp");
  const int source = with_source.is_object() ? with_source.value("source", -1) : -1;
  item_of(children(root, "images"), source, "image");
  Map map{slot,
          slot == color_slot      ? "map_Kd"
          : slot == emission_slot ? "map_Ke"
          : slot == normal_slot   ? "norm"
                                  : "",
          source, info.value("texCoord", 0)};
  map.holds_normals = slot == normal_slot || slot.ends_with("NormalTexture");
  if (texture.contains("sampler")) {
    const Tree& sampler =
        item_of(children(root, "samplers"), texture["sampler"].get<int>(), "sampler");
    for (int axis = 0; axis < 2; ++axis) {
      const int wrap = sampler.value(axis == 0 ? "wrapS" : "wrapT", 0);
      if (wrap == TINYGLTF_TEXTURE_WRAP_CLAMP_TO_EDGE) map.sampling.wrap[axis] = Wrap::clamp;
      if (wrap == TINYGLTF_TEXTURE_WRAP_MIRRORED_REPEAT) map.sampling.wrap[axis] = Wrap::mirror;
    }
    map.sampling.is_pixelated = sampler.value("magFilter", 0) == TINYGLTF_TEXTURE_FILTER_NEAREST;
  }
  const Tree& transform = children(children(info, "extensions"), "KHR_texture_transform");
  if (!transform.is_object()) return map;
  map.uv_set = transform.value("texCoord", map.uv_set);
  // The extension's matrix, between two flips of v.
  const double cosine = std::cos(transform.value("rotation", 0.0));
  const double sine = std::sin(transform.value("rotation", 0.0));
  const auto [x, y] = transform.value("scale", std::array{1.0, 1.0});
  const auto [u, v] = transform.value("offset", std::array{0.0, 0.0});
  map.sampling.transform = {
      {{cosine * x, -sine * y, sine * y + u}, {sine * x, cosine * y, 1 - cosine * y - v}}};
  return map;
}

}  // namespace

std::vector<Material> materials_in(const GltfFile& file) try {
  Tree root = Tree::parse(file.json, nullptr, true, true);
  std::vector<Material> materials;
  for (const tinygltf::Material& stored : file.data.materials) {
    Material& material = materials.emplace_back();
    material.name =
        fmt::format("{}-{}", stored.name.empty() ? "material" : common::plain_text(stored.name),
                    materials.size());
    const std::vector<double>& factor = stored.pbrMetallicRoughness.baseColorFactor;
    std::copy_n(factor.begin(), std::min<std::size_t>(factor.size(), 4), material.color.begin());
    const auto [red, green, blue, alpha] = material.color;
    material.statements = {fmt::format("Kd {:g} {:g} {:g}", red, green, blue)};
    material.uses_alpha = stored.alphaMode != "OPAQUE";
    if (stored.alphaMode == "BLEND") material.statements.push_back(fmt::format("d {:g}", alpha));
    if (const std::vector<double>& glow = stored.emissiveFactor; glow.size() == 3)
      material.statements.push_back(fmt::format("Ke {:g} {:g} {:g}", glow[0], glow[1], glow[2]));
    for_each_texture(root.at("materials").at(materials.size() - 1),
                     [&](const std::string& slot, Tree& info) {
                       material.maps.push_back(map_of(root, slot, info));
                     });
  }
  materials.push_back({"default"});
  return materials;
} catch (const Tree::exception& error) {
  throw common::Error(
      fmt::format("a material is damaged ({}); export it again", common::plain_text(error.what())));
}

}  // namespace materials
