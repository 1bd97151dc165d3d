#pragma once

// A compacted image as a .npy array of shape (rows, columns, channels + 2).

#include <string>
#include <string_view>

#include "diffgrid/image/dgi.hpp"

namespace image_program {

std::string array_bytes(const diffgrid::image::CompactImage& compact);

/// Tells .npy from other files by content.
inline bool holds_array(std::string_view bytes) { return bytes.starts_with("\x93NUMPY"); }

/// Reads a .dgi file or an array. An array does not hold the picture's size, which is taken to be
/// twice the grid's.
diffgrid::image::Stored parse_stored(std::string_view bytes);

/// Reads a plain array of shape (rows, columns) or (rows, columns, channels).
diffgrid::image::Image parse_values(std::string_view bytes);

}  // namespace image_program
