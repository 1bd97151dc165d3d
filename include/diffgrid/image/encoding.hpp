#pragma once

#include <optional>
#include <string>

#include "diffgrid/image/dgi.hpp"
#include "diffgrid/image/settings.hpp"

namespace diffgrid::image {

/// How encode() makes a .dgi file.
struct Encoding {
  Settings settings{};
  double quality = 50;  ///< from 0, the smallest file, to 100; a goal replaces it
  /// A goal: the smallest file whose decode has this PSNR, not counting transparent pixels'
  /// colours.
  std::optional<double> psnr{};
  std::optional<Index> bytes{};   ///< the other goal: the best file of at most this size
  bool keeps_resolution = false;  ///< a goal leaves the grid as large as `settings` has it
  int bits = 8;                   ///< this and the rest are as in Stored
  bool has_alpha = false;
  ColorSpace color_space{};
};

struct Encoded {
  std::string bytes;
  Report report;  ///< of the fit that the file holds
};

}  // namespace diffgrid::image
