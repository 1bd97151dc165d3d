#include "uv/baking.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "common/io/files.hpp"
#include "common/io/text.hpp"

namespace uv_program {
namespace {

bool has_several_materials(const materials::Model& model) {
  return *std::min_element(model.polygon_materials.begin(), model.polygon_materials.end()) !=
         *std::max_element(model.polygon_materials.begin(), model.polygon_materials.end());
}

}  // namespace

void warn(const std::string& text) { fmt::print(stderr, "Warning: {}\n", text); }

std::string notes_on_materials(const materials::Model& model, const Layers& layers) {
  constexpr int max_named = 3;
  std::string notes;
  int count = 0;
  for (std::size_t number = 0; number < layers.obstacles().size(); ++number) {
    if (layers.obstacles()[number].empty() || ++count > max_named) continue;
    const std::string cause =
        fmt::format("material {} {}", common::plain_text(model.materials[number].name),
                    layers.obstacles()[number]);
    if (layers.keeps_textures()[number]) {
      notes += fmt::format("\nThe {}, so it keeps that, and its old UVs as TEXCOORD_{}", cause,
                           model.free_uv_set());
    } else {
      warn(fmt::format("the {}, which one smooth picture shows badly; a .glb output would keep it",
                       cause));
    }
  }
  return count > max_named ? fmt::format("{}\n{} more materials repeat or are pixelated too", notes,
                                         count - max_named)
                           : notes;
}

void warn_of_losses(const materials::Model& model, const materials::NewLook& look) {
  for (std::size_t number = 0; number < model.materials.size(); ++number)
    if (model.materials[number].morphs_uvs && !look.keeps_textures_of(number))
      warn(fmt::format("morph targets no longer move the UVs of the material {}",
                       common::plain_text(model.materials[number].name)));
  for (const std::string& name : model.unknown_extensions)
    warn(
        fmt::format("the extension {} is kept as it is; if it reads TEXCOORD_0 or numbers "
                    "vertices, it may no longer fit",
                    name));
}

std::string report_baking(const materials::Model& model, const std::vector<BakedLayer>& baked,
                          int size, common::Figures& figures) {
  constexpr double poor_psnr = 25;
  std::vector<std::string> parts;
  for (const BakedLayer& layer : baked) {
    if (layer.areas.sum() == 0) continue;
    if (parts.empty()) figures.emplace_back("psnr", layer.psnr());
    parts.push_back(fmt::format("{} {:.2f} dB", common::plain_text(layer.slot), layer.psnr()));
  }
  if (parts.empty()) return {};
  const std::string summary = fmt::format("\nBaked at {0} x {0}, PSNR on the surface: {1}", size,
                                          common::join(parts, ", "));
  const auto worst = std::min_element(baked.begin(), baked.end(), [](const auto& a, const auto& b) {
    return a.worst_psnr() < b.worst_psnr();
  });
  const double worst_psnr = worst->worst_psnr();
  figures.emplace_back("worst_psnr", worst_psnr);
  Eigen::Index material = 0;
  worst->errors.maxCoeff(&material);
  const std::string& name = model.materials[material].name;
  const std::string words = fmt::format(
      "the {} map of {} has {:.2f} dB", common::plain_text(worst->slot),
      name.empty() ? "the model" : "the material " + common::plain_text(name), worst_psnr);
  if (worst_psnr < poor_psnr)
    warn(words + ", which is poor; raise --texture-size, or try --energy texture");
  return has_several_materials(model) ? summary + "\nAt worst, " + words : summary;
}

std::vector<BakedLayer> bake(const BakingFlags& flags, const materials::Model& model,
                             Layers& layers, materials::NewLook& look, int& size,
                             std::string& summary, std::optional<Comparison>* comparison) {
  constexpr double fair_psnr = 30;
  constexpr double good_psnr = 35;
  constexpr int largest_doubled = 256;
  const auto bake_at = [&] { return layers.bake(look, size, flags.format, flags.cpu, comparison); };
  if (flags.has_size) return bake_at();
  size = layers.raised_size(size, look.atlas);
  std::vector<BakedLayer> baked = bake_at();
  if (!has_several_materials(model)) return baked;
  if (size <= largest_doubled && baked[0].worst_psnr() < good_psnr) {
    size *= 2;
    if (comparison != nullptr) comparison->reset();
    baked = bake_at();
  }
  // One textured material among plain ones gains little from a new picture.
  const double kept_below = (baked[0].areas.array() > 0).count() == 1 ? good_psnr : fair_psnr;
  if (const int kept = flags.has_uv_sets ? layers.keep_poor_materials(kept_below, look, baked) : 0;
      kept > 0)
    summary += fmt::format(
        "\n{} material(s) would have under {} dB, so they keep their textures, and their old UVs "
        "as TEXCOORD_{}",
        kept, kept_below, model.free_uv_set());
  return baked;
}

}  // namespace uv_program
