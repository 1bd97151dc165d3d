#pragma once

#include <cmath>

#include "diffgrid/image/image.hpp"

/// A sharp disc on waves, different in every channel.
inline diffgrid::image::Image make_picture(int width, int height, int channels) {
  diffgrid::image::Image picture(width, height, channels);
  for (int y = 0; y < height; ++y) {
    for (int x = 0; x < width; ++x) {
      const bool in_disc = std::hypot(x - 0.4 * width, y - 0.5 * height) < 0.3 * height;
      for (int k = 0; k < channels; ++k)
        picture.pixel(x, y)[k] =
            static_cast<float>((in_disc ? 0.8 : 0.3) + 0.15 * std::sin(0.2 * x + 0.1 * y * k + k));
    }
  }
  return picture;
}
