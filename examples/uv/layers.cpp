#include "uv/layers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <tuple>

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "diffgrid/uv/bake.hpp"

namespace uv_program {
namespace {

namespace uv = diffgrid::uv;
using common::Image;
using materials::Map;

/// A material that shows its picture more often than this is tiled.
constexpr double max_repeats = 4;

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

bool has_clear_pixels(const Image& image) {
  for (Eigen::Index i = 0; i < image.pixel_count() && image.channels() % 2 == 0; ++i)
    if (image.pixel(i, 0)[image.channels() - 1] < 1) return true;
  return false;
}

bool show_the_same(const std::optional<Map>& a, const std::optional<Map>& b) {
  const auto key = [](const Map& map) {
    return std::tie(map.picture, map.uv_set, map.holds_normals, map.sampling.wrap,
                    map.sampling.is_pixelated, map.sampling.transform);
  };
  return a && b ? key(*a) == key(*b) : !a && !b;
}

}  // namespace

Layers::Layers(materials::Model& model, const uv::Mesh& mesh, bool has_uv_sets)
    : model_(model), mesh_(mesh), has_uv_sets_(has_uv_sets) {
  if (model.pictures.empty() && model.mesh.colors.empty()) return;
  triangles_ = model.mesh.triangles();
  decode_all();
  find_obstacles();
  find_layers();
  texels_.setZero(mesh.faces.rows());
  for (const Layer& layer : layers_)
    texels_ = texels_.cwiseMax(uv::needed_texels(mesh, paint_of(layer)));
  for (Eigen::Index face = 0; face < texels_.size(); ++face)
    texels_[face] /=
        std::max(repeats_[model.polygon_materials[triangles_[face].polygon]] / max_repeats, 1.0);
}

std::array<double, 2> Layers::old_uv(const Map& map, std::size_t corner) const {
  const common::MeshFile::Corner& at = model_.mesh.corners[corner];
  if (map.uv_set >= 0 && map.uv_set < std::ssize(model_.uv_sets))
    return model_.uv_sets[map.uv_set][at.normal];
  return !model_.gltf && at.uv >= 0 ? model_.mesh.uvs[at.uv] : std::array<double, 2>{};
}

void Layers::find_obstacles() {
  const std::size_t count = model_.materials.size();
  std::vector<std::vector<double>> areas(count);
  for (const common::MeshFile::Triangle& triangle : triangles_) {
    const int material = model_.polygon_materials[triangle.polygon];
    const std::vector<Map>& maps = model_.materials[material].maps;
    areas[material].resize(maps.size());
    for (std::size_t k = 0; k < maps.size(); ++k) {
      const auto at = [&](int corner) {
        return Eigen::Vector2d(old_uv(maps[k], triangle.corners[corner]).data());
      };
      const auto cross = [](const auto& a, const auto& b) { return a[0] * b[1] - a[1] * b[0]; };
      if (decoded_[maps[k].picture].bits > 0)
        areas[material][k] +=
            std::abs(cross(at(1) - at(0), at(2) - at(0)) *
                     cross(maps[k].sampling.transform[0], maps[k].sampling.transform[1])) /
            2;
    }
  }
  obstacles_.resize(count);
  repeats_.resize(count);
  keeps_textures_.resize(count);
  for (std::size_t material = 0; material < count; ++material) {
    for (std::size_t k = 0; k < areas[material].size(); ++k) {
      const Map& map = model_.materials[material].maps[k];
      // A picture of a few pixels is a plain colour, however often it repeats.
      if (decoded_[map.picture].pixels > 16)
        repeats_[material] = std::max(repeats_[material], areas[material][k]);
      if (map.sampling.is_pixelated && areas[material][k] > 0)
        obstacles_[material] = "has a pixelated texture";
    }
    if (repeats_[material] > max_repeats)
      obstacles_[material] = fmt::format("repeats its texture {:.0f} times", repeats_[material]);
    keeps_textures_[material] = has_uv_sets_ && !obstacles_[material].empty();
  }
}

void Layers::decode_all() {
  Eigen::Index values_to_keep = 64'000'000;
  decoded_.resize(model_.pictures.size());
  for (std::size_t i = 0; i < decoded_.size(); ++i) {
    const materials::StoredPicture& stored = model_.pictures[i];
    if (stored.bytes.empty()) continue;
    try {
      common::Picture picture = common::parse_stored_picture(stored.bytes);
      decoded_[i] = {nullptr,
                     picture.bits,
                     std::max(picture.image.width(), picture.image.height()),
                     static_cast<double>(picture.image.pixel_count()),
                     picture.is_lossy,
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
    is_used[material] = !keeps_textures_[material];
    if (keeps_textures_[material]) continue;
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
  const auto is_color = [](const std::string& slot) {
    return slot == materials::color_slot || slot == materials::emission_slot || slot == "ka" ||
           slot == "ks" || slot.ends_with("ColorTexture") || slot == "diffuseTexture";
  };
  paint.is_srgb = std::any_of(layer.slots.begin(), layer.slots.end(), is_color);
  // In glTF an opaque material shows the colour under its alpha, so one such rules out
  // premultiplying.
  paint.alpha_is_opacity = layer.slots == std::vector<std::string>{materials::color_slot};
  for (std::size_t material = 0; material < layer.maps.size(); ++material) {
    const std::optional<Map>& map = layer.maps[material];
    textures.push_back(map ? static_cast<int>(paint.textures.size()) : -1);
    if (!map) continue;
    auto& image = images.emplace(map->picture, decoded_[map->picture].kept).first->second;
    if (!image)
      image = std::make_shared<Image>(
          common::parse_stored_picture(model_.pictures[map->picture].bytes).image);
    if (model_.gltf && !model_.materials[material].uses_alpha && has_clear_pixels(*image))
      paint.alpha_is_opacity = false;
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
    const std::array<double, 2> place =
        map ? old_uv(*map, triangles_[row / 3].corners[row % 3]) : std::array<double, 2>{};
    paint.atlas.faces(row / 3, row % 3) = row;
    for (int k = 0; k < 2; ++k) paint.atlas.uv(row, k) = place[k];
    for (int k = 0; k < paint.vertex_colors.cols(); ++k)
      paint.vertex_colors(mesh_.faces(row / 3, row % 3), k) =
          k < 3 ? file.colors[corner.vertex][k] : model_.opacities[corner.normal];
    for (int k = 0; k < paint.corner_tangents.cols(); ++k)
      paint.corner_tangents(row, k) = model_.tangents[corner.normal][k];
  }
}

uv::Mesh Layers::weighted_mesh() const {
  if (model_.pictures.empty()) return mesh_;
  const auto material_of = [&](Eigen::Index face) {
    return model_.polygon_materials[triangles_[face].polygon];
  };
  return uv::scaled_to_texels(mesh_, texels_,
                              Eigen::VectorXi::NullaryExpr(mesh_.faces.rows(), material_of));
}

/// A power of two, or one of three sizes between each and the next.
int Layers::rounded_size(double wanted) const {
  int most = 4096;
  for (const Decoded& picture : decoded_)
    most = std::clamp(picture.side, most, uv::max_texture_size);
  int size = 256;
  while (size < wanted && size < most) size += static_cast<int>(std::bit_floor<unsigned>(size) / 4);
  return size;
}

int Layers::matching_size(const uv::Mesh& unwrapped) const {
  return rounded_size(uv::matching_texture_size(unwrapped, texels_));
}

int Layers::raised_size(int size, const uv::Atlas& atlas) const {
  double painted = 0;
  for (Eigen::Index face = 0; face < texels_.size(); ++face) {
    const auto edge = [&](int k, int axis) {
      return atlas.uv(atlas.faces(face, k), axis) - atlas.uv(atlas.faces(face, 0), axis);
    };
    if (texels_[face] > 0)
      painted += std::abs(edge(1, 0) * edge(2, 1) - edge(1, 1) * edge(2, 0)) / 2;
  }
  const double wanted = std::sqrt(texels_.sum() / painted);
  return wanted > 1.25 * size ? rounded_size(wanted) : size;
}

Eigen::MatrixXd Layers::structure_tensors(const diffgrid::Cpu& cpu) {
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(mesh_.faces.rows(), 6);
  for (const Layer& layer : layers_) sum += uv::structure_tensors(mesh_, paint_of(layer), cpu);
  return sum;
}

}  // namespace uv_program
