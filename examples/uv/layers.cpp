#include "uv/layers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "diffgrid/uv/bake.hpp"

namespace uv_program {
namespace {

namespace uv = diffgrid::uv;
using common::Image;
using materials::Map;

/// Blender and others name a normal map as "bump", where the format means heights.
bool looks_like_normals(const Image& image) {
  if (image.channels() < 3) return false;
  Eigen::Index unit_and_outward = 0;
  for (const float* at = image.data(); at < image.data() + image.size(); at += image.channels()) {
    const auto square = [&](int axis) { return (2 * at[axis] - 1) * (2 * at[axis] - 1); };
    unit_and_outward +=
        int{at[2] > 0.5F && std::abs(square(0) + square(1) + square(2) - 1) < 0.25F &&
            std::abs(at[2] - at[0]) + std::abs(at[2] - at[1]) > 0.05F};
  }
  return 2 * unit_and_outward > image.pixel_count();
}

bool show_the_same(const std::optional<Map>& a, const std::optional<Map>& b) {
  const auto key = [](const Map& map) {
    return std::tie(map.picture, map.uv_set, map.holds_normals, map.sampling.wrap,
                    map.sampling.is_pixelated, map.sampling.transform);
  };
  return a && b ? key(*a) == key(*b) : !a && !b;
}

}  // namespace

Layers::Layers(materials::Model& model, const uv::Mesh& mesh) : model_(model), mesh_(mesh) {
  if (model.pictures.empty() && model.mesh.colors.empty()) return;
  triangles_ = model.mesh.triangles();
  decode_all();
  find_layers();
}

void Layers::decode_all() {
  Eigen::Index values_to_keep = 64'000'000;
  decoded_.resize(model_.pictures.size());
  for (std::size_t i = 0; i < decoded_.size(); ++i) {
    const materials::StoredPicture& stored = model_.pictures[i];
    if (stored.bytes.empty()) continue;
    try {
      common::Picture picture = common::parse_stored_picture(stored.bytes);
      decoded_[i] = {nullptr, picture.bits, std::max(picture.image.width(), picture.image.height()),
                     looks_like_normals(picture.image)};
      if ((values_to_keep -= picture.image.size()) >= 0)
        decoded_[i].kept = std::make_shared<Image>(std::move(picture.image));
    } catch (const common::Error& error) {
      const std::string message =
          fmt::format("{}: {}", common::plain_text(stored.name), error.what());
      if (stored.is_embedded) throw common::Error(message);
      model_.warnings.push_back(message);
    }
  }
}

void Layers::find_layers() {
  const std::size_t count = model_.materials.size();
  std::vector<bool> is_used(count);
  shows_vertex_colors_.resize(count);
  for (const common::MeshFile::Triangle& triangle : triangles_) {
    const int material = model_.polygon_materials[triangle.polygon];
    is_used[material] = true;
    for (const std::size_t corner : triangle.corners)
      if (!model_.mesh.colors.empty() &&
          model_.mesh.colors[model_.mesh.corners[corner].vertex] != std::array{1.0, 1.0, 1.0})
        shows_vertex_colors_[material] = true;
  }
  std::vector<Layer> slots{{{materials::color_slot}, std::vector<std::optional<Map>>(count)}};
  for (std::size_t material = 0; material < count; ++material) {
    for (Map& map : model_.materials[material].maps) {
      if (!is_used[material] || decoded_[map.picture].bits == 0) continue;
      if (map.slot == "bump" && decoded_[map.picture].looks_like_normals) {
        map.slot = materials::normal_slot;
        map.holds_normals = true;
      }
      auto layer = std::find_if(slots.begin(), slots.end(),
                                [&](const Layer& other) { return other.slots[0] == map.slot; });
      if (layer == slots.end())
        layer = slots.insert(layer, {{map.slot}, std::vector<std::optional<Map>>(count)});
      layer->maps[material] = map;
    }
    if (slots[0].maps[material]) shows_vertex_colors_[material] = false;
    if (shows_vertex_colors_[material]) slots[0].has_vertex_colors = true;
  }
  const auto is_set = [](const std::optional<Map>& map) { return map.has_value(); };
  for (const Layer& layer : slots) {
    if (!layer.has_vertex_colors && std::none_of(layer.maps.begin(), layer.maps.end(), is_set))
      continue;
    const auto twin = std::find_if(layers_.begin(), layers_.end(), [&](const Layer& other) {
      return std::equal(layer.maps.begin(), layer.maps.end(), other.maps.begin(), show_the_same);
    });
    twin == layers_.end() ? layers_.push_back(layer) : twin->slots.push_back(layer.slots[0]);
  }
}

uv::Paint Layers::paint_of(const Layer& layer) const {
  uv::Paint paint;
  std::map<int, std::shared_ptr<const Image>> images;
  std::vector<int> textures;
  for (const std::optional<Map>& map : layer.maps) {
    textures.push_back(map ? static_cast<int>(paint.textures.size()) : -1);
    if (!map) continue;
    auto& image = images.emplace(map->picture, decoded_[map->picture].kept).first->second;
    if (!image)
      image = std::make_shared<Image>(
          common::parse_stored_picture(model_.pictures[map->picture].bytes).image);
    paint.textures.push_back(map->sampling);
    paint.textures.back().image = image;
    paint.is_normal_map = map->holds_normals;
  }
  paint.face_textures.resize(mesh_.faces.rows());
  for (Eigen::Index face = 0; face < mesh_.faces.rows(); ++face)
    paint.face_textures[face] = textures[model_.polygon_materials[triangles_[face].polygon]];
  add_corner_data(layer, paint);
  return paint;
}

void Layers::add_corner_data(const Layer& layer, uv::Paint& paint) const {
  const common::MeshFile& file = model_.mesh;
  const Eigen::Index faces = mesh_.faces.rows();
  paint.atlas = {Eigen::MatrixXd(3 * faces, 2), Eigen::MatrixXi(faces, 3)};
  const bool is_translucent = std::any_of(model_.opacities.begin(), model_.opacities.end(),
                                          [](double opacity) { return opacity < 1; });
  if (layer.has_vertex_colors)
    paint.vertex_colors.setOnes(mesh_.vertices.rows(), is_translucent ? 4 : 3);
  paint.vertex_colors_are_linear = model_.gltf != nullptr;
  if (paint.is_normal_map) paint.corner_normals = file.corner_normals();
  if (paint.is_normal_map && model_.gltf) paint.corner_tangents.resize(3 * faces, 4);
  for (int row = 0; row < 3 * faces; ++row) {
    const common::MeshFile::Corner& corner = file.corners[triangles_[row / 3].corners[row % 3]];
    const std::optional<Map>& map =
        layer.maps[model_.polygon_materials[triangles_[row / 3].polygon]];
    std::array<double, 2> place{};
    if (!model_.gltf && corner.uv >= 0) place = file.uvs[corner.uv];
    if (map && map->uv_set >= 0 && map->uv_set < std::ssize(model_.uv_sets))
      place = model_.uv_sets[map->uv_set][corner.normal];
    paint.atlas.faces(row / 3, row % 3) = row;
    for (int k = 0; k < 2; ++k) paint.atlas.uv(row, k) = place[k];
    for (int k = 0; k < paint.vertex_colors.cols(); ++k)
      paint.vertex_colors(mesh_.faces(row / 3, row % 3), k) =
          k < 3 ? file.colors[corner.vertex][k] : model_.opacities[corner.normal];
    for (int k = 0; k < paint.corner_tangents.cols(); ++k)
      paint.corner_tangents(row, k) = model_.tangents[corner.normal][k];
  }
}

int Layers::matching_size() {
  constexpr int least = 256;
  // A tiled texture would ask for any size.
  int most = 4096;
  for (const Decoded& picture : decoded_)
    most = std::clamp(picture.side, most, uv::max_texture_size);
  double wanted = 0;
  for (const Layer& layer : layers_)
    wanted = std::max(wanted, uv::matching_texture_size(mesh_, paint_of(layer)));
  // Powers of two, and three sizes between each and the next.
  int size = least;
  while (size < wanted && size < most) size += static_cast<int>(std::bit_floor<unsigned>(size) / 4);
  return size;
}

Eigen::MatrixXd Layers::structure_tensors(const diffgrid::Cpu& cpu) {
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(mesh_.faces.rows(), 6);
  for (const Layer& layer : layers_) sum += uv::structure_tensors(mesh_, paint_of(layer), cpu);
  return sum;
}

std::vector<BakedLayer> Layers::bake(materials::NewLook& look, int size, const diffgrid::Cpu& cpu,
                                     std::optional<Comparison>* comparison) {
  look.is_baked = true;
  look.holds_vertex_colors = shows_vertex_colors_;
  look.materials = model_.materials;
  for (materials::Material& material : look.materials) material.maps.clear();
  std::vector<BakedLayer> baked;
  for (const Layer& layer : layers_) {
    int bits = 8;
    for (std::size_t number = 0; number < layer.maps.size(); ++number) {
      materials::Material& material = look.materials[number];
      const auto picture = static_cast<int>(baked.size());
      if (layer.has_vertex_colors && shows_vertex_colors_[number])
        material.maps.push_back({materials::color_slot, "map_Kd", picture});
      if (!layer.maps[number]) continue;
      bits = std::max(bits, decoded_[layer.maps[number]->picture].bits);
      for (const Map& map : model_.materials[number].maps)
        if (std::find(layer.slots.begin(), layer.slots.end(), map.slot) != layer.slots.end())
          material.maps.push_back({map.slot, map.statement, picture, 0, {}, map.holds_normals});
    }
    uv::Paint paint = paint_of(layer);
    Image image = uv::bake(mesh_, paint, look.atlas, size, cpu);
    common::round_to_bits(image, bits);
    look.pictures.push_back(common::png_bytes(image, bits));
    const uv::Texture saved{std::make_shared<Image>(std::move(image))};
    baked.push_back({layer.slots[0], uv::baked_psnr(mesh_, paint, look.atlas, saved)});
    if (comparison != nullptr && !*comparison) {
      uv::Paint after{look.atlas, {saved}, paint.face_textures};
      for (int& texture : after.face_textures)
        texture = texture >= 0 || layer.has_vertex_colors ? 0 : -1;
      *comparison = {std::move(paint), std::move(after)};
    }
  }
  return baked;
}

}  // namespace uv_program
