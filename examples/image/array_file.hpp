#pragma once

// A compacted image as a .npy array of shape (rows, columns, channels + 2).

#include <string>
#include <string_view>

#include "diffgrid/image/compact_image.hpp"

namespace image_program {

std::string array_bytes(const diffgrid::image::CompactImage& compact);

/// The array does not hold the picture's size, which is taken to be twice the grid's.
diffgrid::image::CompactImage parse_array(std::string_view bytes);

}  // namespace image_program
