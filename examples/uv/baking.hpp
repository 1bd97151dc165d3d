#pragma once

// What the program decides about baking, and what it says of the result.

#include <optional>
#include <string>
#include <vector>

#include "common/cli/figures.hpp"
#include "uv/layers.hpp"

namespace uv_program {

struct BakingFlags {
  bool has_size;     ///< the user gave one
  bool has_uv_sets;  ///< the output has several
  std::optional<TextureFormat> format;
  diffgrid::Cpu cpu;
};

void warn(const std::string& text);

/// What becomes of the materials that do not suit an atlas, as lines of the summary.
std::string notes_on_materials(const materials::Model& model, const Layers& layers);

/// Of what new UVs in the first set spoil in a glTF file.
void warn_of_losses(const materials::Model& model, const materials::NewLook& look);

/// Unless the user gave the size, it rises for a fair result, and one material among several that
/// still comes out poorly keeps its own texture if the output allows that.
std::vector<BakedLayer> bake(const BakingFlags& flags, const materials::Model& model,
                             Layers& layers, materials::NewLook& look, int& size,
                             std::string& summary, std::optional<Comparison>* comparison);

/// Adds the figures, warns of a poor result, and returns lines of the summary.
std::string report_baking(const materials::Model& model, const std::vector<BakedLayer>& baked,
                          int size, common::Figures& figures);

}  // namespace uv_program
