#pragma once

#include <string_view>

#include "diffgrid/image/alpha.hpp"
#include "diffgrid/image/dgi.hpp"
#include "image/array_file.hpp"
#include "support/picture.hpp"

namespace image_program {

/// Tells .npy from .dgi by content.
inline bool holds_array(std::string_view bytes) { return bytes.starts_with("\x93NUMPY"); }

inline diffgrid::image::Stored parse_stored(std::string_view bytes) {
  if (!holds_array(bytes)) return diffgrid::image::from_dgi(bytes);
  diffgrid::image::CompactImage image = parse_array(bytes);
  const bool has_alpha = image.channels() == 2 || image.channels() == 4;
  return {std::move(image), 8, has_alpha};
}

/// Makes a decoded picture what its PNG will hold.
inline void prepare_for_png(support::Image& picture, const diffgrid::image::Stored& stored) {
  support::round_to_bits(picture, stored.bits);
  if (stored.has_alpha) diffgrid::image::clear_hidden_colors(picture, 1e-6F);
}

}  // namespace image_program
