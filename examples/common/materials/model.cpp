#include "common/materials/model.hpp"

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "common/materials/gltf.hpp"
#include "common/materials/mtl.hpp"
#include "diffgrid/image/filters.hpp"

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

void merge_opacity_maps(Model& model) {
  using common::Image;
  const auto decoded = [&](const Map& map) {
    return common::parse_stored_picture(model.pictures[map.picture].bytes).image;
  };
  for (Material& material : model.materials) {
    const auto find = [&](const char* slot) {
      return std::find_if(material.maps.begin(), material.maps.end(), [&](const Map& map) {
        return map.slot == slot && !model.pictures[map.picture].bytes.empty();
      });
    };
    if (find("d") == material.maps.end()) continue;
    Map merged = *find("d");
    Image opacity;
    Image color(1, 1, 3);
    for (int k = 0; k < 3; ++k)
      color.data()[k] = static_cast<float>(common::srgb_of(material.color[k]));
    try {
      opacity = decoded(merged);
      if (find(color_slot) != material.maps.end()) color = decoded(merged = *find(color_slot));
    } catch (const common::Error&) {
      continue;  // baking names the picture
    }
    Image both(std::max(color.width(), opacity.width()), std::max(color.height(), opacity.height()),
               4);
    for (Image* image : {&color, &opacity})
      *image = resize(*image, both.width(), both.height(), diffgrid::image::Filter::bilinear);
    for (Eigen::Index i = 0; i < both.pixel_count(); ++i) {
      for (int k = 0; k < 3; ++k)
        both.pixel(i, 0)[k] = color.pixel(i, 0)[color.channels() < 3 ? 0 : k];
      both.pixel(i, 0)[3] =
          opacity.pixel(i, 0)[opacity.channels() % 2 == 0 ? opacity.channels() - 1 : 0];
    }
    std::erase_if(material.maps,
                  [](const Map& map) { return map.slot == "d" || map.slot == color_slot; });
    material.maps.push_back(
        {color_slot, "map_Kd", static_cast<int>(model.pictures.size()), 0, merged.sampling});
    material.uses_alpha = true;
    model.pictures.push_back({material.name, common::png_bytes(both)});
  }
}

common::MeshFile read_scene(const std::string& path) {
  if (!is_gltf(path)) return common::read_mesh(path, common::Faces::optional);
  return common::parse_file(
      path, [&](std::string_view bytes) { return scene_of(parse_gltf(bytes, path)); });
}

}  // namespace materials
