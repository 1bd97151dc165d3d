#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <string_view>

#include "diffgrid/image/image.hpp"

namespace common {

using diffgrid::image::Image;

/// Grey, grey and alpha, RGB or RGBA, with values in [0, 1] and alpha not premultiplied.
struct Picture {
  Image image;
  int bits = 8;                                      ///< per channel in the file: 8 or 16
  int orientation = 1;                               ///< as EXIF numbers it, 1 to 8; 1 is upright
  std::map<std::string, std::string> color_space{};  ///< see diffgrid::image::ColorSpace
  bool is_lossy = false;
};

/// Tells PNG, JPEG and WebP apart by content. Palettes become RGB or RGBA, and CMYK becomes RGB.
/// The rows are as stored, which is how a texture or a depth image is meant.
Picture parse_stored_picture(std::string_view bytes);
Picture parse_png(std::string_view bytes);
Picture parse_jpeg(std::string_view bytes);
Picture parse_webp(std::string_view bytes);

/// The same, turned as its EXIF data says.
Picture parse_picture(std::string_view bytes);

int exif_orientation(std::string_view tiff);
Picture upright(Picture picture);

std::string png_bytes(const Image& image, int bits = 8,
                      const std::map<std::string, std::string>& color_space = {});

/// Of a grey or RGB picture, with no subsampling of colour. `quality` is libjpeg's, up to 100.
std::string jpeg_bytes(const Image& image, int quality);

/// Between sRGB and linear light, within [0, 1].
inline double linear_of(double srgb) {
  srgb = std::clamp(srgb, 0.0, 1.0);
  return srgb <= 0.04045 ? srgb / 12.92 : std::pow((srgb + 0.055) / 1.055, 2.4);
}
inline double srgb_of(double linear) {
  return linear <= 0.0031308 ? 12.92 * linear : 1.055 * std::pow(linear, 1 / 2.4) - 0.055;
}

/// Rounds values as png_bytes() does.
void round_to_bits(Image& image, int bits);

}  // namespace common
