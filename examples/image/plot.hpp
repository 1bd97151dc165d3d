#pragma once

#include <string>

#include "diffgrid/image/compact_image.hpp"

namespace image_program {

/// Writes the original, the deformed grid, the reconstruction and its error side by side.
void write_plot(const std::string& path, const diffgrid::image::Image& original,
                const diffgrid::image::CompactImage& compact, const diffgrid::image::Image& decoded,
                double psnr);

}  // namespace image_program
