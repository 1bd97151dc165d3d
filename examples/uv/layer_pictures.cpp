// The part of Layers that makes each layer's new picture: it is baked, compressed and measured.

#include <Eigen/Geometry>
#include <algorithm>
#include <future>
#include <set>

#include "common/image_io/picture.hpp"
#include "diffgrid/uv/bake.hpp"
#include "uv/layers.hpp"

namespace uv_program {
namespace {

namespace uv = diffgrid::uv;
using common::Image;
using materials::Map;

/// The highest of three qualities at which a picture takes about `max_bytes` or fewer, or else the
/// lowest. JPEG codes its blocks almost independently, so a large picture is judged by a sample of
/// its rows of blocks.
int jpeg_quality(const Image& image, double max_bytes) {
  constexpr int block = 8;
  constexpr int sampled_rows = 256;
  Image sample(image.width(), std::min(image.height(), sampled_rows), image.channels());
  for (int y = 0; y < sample.height(); ++y) {
    const int block_row = y / block * image.height() / sample.height();
    std::copy_n(image.pixel(0, block_row * block + y % block), image.width() * image.channels(),
                sample.pixel(0, y));
  }
  const double allowed = max_bytes * sample.height() / image.height();
  for (const int quality : {92, 85})
    if (static_cast<double>(common::jpeg_bytes(sample, quality).size()) <= allowed) return quality;
  return 78;
}

}  // namespace

/// Makes the picture what a reader of those bytes gets.
std::string Layers::saved_bytes(const Layer& layer, Image& image,
                                std::optional<TextureFormat> format) const {
  constexpr int largest_png = 1024;
  constexpr double max_growth = 1.8;  // over the bytes of its sources
  std::set<int> sources;
  for (const std::optional<Map>& map : layer.maps)
    if (map) sources.insert(map->picture);
  int bits = 8;
  double source_bytes = 0;
  double lossy_bytes = 0;
  for (const int picture : sources) {
    bits = std::max(bits, decoded_[picture].bits);
    source_bytes += static_cast<double>(model_.pictures[picture].bytes.size());
    if (decoded_[picture].is_lossy)
      lossy_bytes += static_cast<double>(model_.pictures[picture].bytes.size());
  }
  const bool is_lossy = bits == 8 && lossy_bytes > source_bytes / 2;
  if (image.channels() % 2 == 0 ||
      !(format ? format == TextureFormat::jpeg
               : is_lossy && has_uv_sets_ && image.width() > largest_png)) {
    common::round_to_bits(image, bits);
    return common::png_bytes(image, bits);
  }
  std::string bytes = common::jpeg_bytes(image, jpeg_quality(image, max_growth * source_bytes));
  image = {};
  image = common::parse_jpeg(bytes).image;
  return bytes;
}

BakedLayer Layers::measured(const Layer& layer, const Eigen::VectorXd& errors) const {
  Eigen::ArrayXd areas = Eigen::ArrayXd::Zero(std::ssize(layer.maps));
  Eigen::ArrayXd sums = areas;
  for (Eigen::Index face = 0; face < errors.size(); ++face) {
    const int material = model_.polygon_materials[triangles_[face].polygon];
    if (!layer.maps[material] && !(layer.has_vertex_colors && shows_vertex_colors_[material]))
      continue;
    const auto edge = [&](int k) -> Eigen::Vector3d {
      return mesh_.vertices.row(mesh_.faces(face, k)) - mesh_.vertices.row(mesh_.faces(face, 0));
    };
    const double area = edge(1).cross(edge(2)).stableNorm();
    areas[material] += area;
    sums[material] += area * errors[face];
  }
  return {layer.slots[0], areas, (areas > 0).select(sums / areas, 0)};
}

int Layers::keep_poor_materials(double least_psnr, materials::NewLook& look,
                                std::vector<BakedLayer>& baked) const {
  int count = 0;
  for (Eigen::Index material = 0; material < std::ssize(look.materials); ++material) {
    const auto is_poor = [&](const BakedLayer& layer) {
      return BakedLayer::psnr_of(layer.errors[material]) < least_psnr;
    };
    if (shows_vertex_colors_[material] || std::none_of(baked.begin(), baked.end(), is_poor))
      continue;
    ++count;
    look.keeps_textures[material] = true;
    look.materials[material].maps.clear();
    for (BakedLayer& layer : baked) layer.areas[material] = layer.errors[material] = 0;
  }
  return count;
}

std::vector<BakedLayer> Layers::bake(materials::NewLook& look, int size,
                                     std::optional<TextureFormat> format, const diffgrid::Cpu& cpu,
                                     std::optional<Comparison>* comparison) {
  look.is_baked = true;
  look.pictures.clear();
  look.holds_vertex_colors = shows_vertex_colors_;
  look.materials = model_.materials;
  for (materials::Material& material : look.materials) material.maps.clear();
  std::vector<BakedLayer> baked;
  const auto save = [&](const Layer* layer, uv::Paint paint, Image image) {
    look.pictures.push_back(saved_bytes(*layer, image, format));
    const uv::Texture saved{std::make_shared<Image>(std::move(image))};
    baked.push_back(measured(*layer, uv::baked_errors(mesh_, paint, look.atlas, saved, cpu)));
    if (comparison == nullptr || *comparison) return;
    uv::Paint after{look.atlas, {saved}, paint.face_textures};
    for (int& texture : after.face_textures)
      texture = texture >= 0 || layer->has_vertex_colors ? 0 : -1;
    *comparison = {std::move(paint), std::move(after)};
  };
  std::future<void> saving;
  for (int picture = 0; picture < std::ssize(layers_); ++picture) {
    const Layer& layer = layers_[picture];
    for (std::size_t number = 0; number < layer.maps.size(); ++number) {
      materials::Material& material = look.materials[number];
      if (layer.has_vertex_colors && shows_vertex_colors_[number])
        material.maps.push_back({materials::color_slot, "map_Kd", picture});
      if (!layer.maps[number]) continue;

      for (const Map& map : model_.materials[number].maps)
        if (std::find(layer.slots.begin(), layer.slots.end(), map.slot) != layer.slots.end())
          material.maps.push_back({map.slot, map.statement, picture, 0, {}, map.holds_normals});
    }
    uv::Paint paint = paint_of(layer);
    Image image = uv::bake(mesh_, paint, look.atlas, size, cpu);
    if (saving.valid()) saving.get();
    // Compressing a picture takes one thread, so it runs while the next layer is baked.
    saving = std::async(save, &layer, std::move(paint), std::move(image));
    if (cpu.threads == 1) saving.get();
  }
  if (saving.valid()) saving.get();
  return baked;
}

}  // namespace uv_program
