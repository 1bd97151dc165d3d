#pragma once

#include <algorithm>
#include <vector>

#include "diffgrid/image/image.hpp"

namespace diffgrid::image::detail {

/// The interval that colours are kept in: [0, 1], or an image's range of values where that is
/// wider.
struct ColorRange {
  explicit ColorRange(const Image& image) {
    const auto [least, most] = std::minmax_element(image.begin(), image.end());
    spread = *most - *least;
    low = std::min(*least, 0.0F);
    high = std::max(*most, 1.0F);
  }

  float low;
  float high;
  float spread;  ///< of the values themselves
};

/// The values channel by channel, as vector batches read them.
inline std::vector<float> to_planes(const Image& image) {
  std::vector<float> planes(image.size());
  for (int channel = 0; channel < image.channels(); ++channel)
    for (Index pixel = 0; pixel < image.pixel_count(); ++pixel)
      planes[channel * image.pixel_count() + pixel] = image.pixel(pixel, 0)[channel];
  return planes;
}

inline Image from_planes(const std::vector<float>& planes, int width, int height, int channels) {
  Image image(width, height, channels);
  for (int channel = 0; channel < channels; ++channel)
    for (Index pixel = 0; pixel < image.pixel_count(); ++pixel)
      image.pixel(pixel, 0)[channel] = planes[channel * image.pixel_count() + pixel];
  return image;
}

}  // namespace diffgrid::image::detail
