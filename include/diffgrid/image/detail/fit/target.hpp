#pragma once

// The picture as a fit reads it: between its pixels, and enlarged.

#include <algorithm>
#include <cmath>

#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/raster/planes.hpp"
#include "diffgrid/image/detail/tuning.hpp"
#include "diffgrid/image/filters.hpp"

namespace diffgrid::image::detail {

/// Bilinear, at pixel coordinates that are clamped to the image; NaN counts as 0.
inline float interpolate(const Image& image, float x, float y, int channel) {
  x = x > 0 ? std::min(x, static_cast<float>(image.width() - 1)) : 0;
  y = y > 0 ? std::min(y, static_cast<float>(image.height() - 1)) : 0;
  const auto column = static_cast<int>(x);
  const auto row = static_cast<int>(y);
  const auto along_row = [&](int at) {
    const float left = image.pixel(column, at)[channel];
    const float right = image.pixel(std::min(column + 1, image.width() - 1), at)[channel];
    return left + (right - left) * (x - static_cast<float>(column));
  };
  const float top = along_row(row);
  return top +
         (along_row(std::min(row + 1, image.height() - 1)) - top) * (y - static_cast<float>(row));
}

/// The same at a point of [-1, 1]², which is the whole image.
inline float value_at(const Image& image, const Vec<float, 2>& point, int channel) {
  return interpolate(image, (point[0] + 1) * static_cast<float>(image.width()) / 2 - 0.5F,
                     (point[1] + 1) * static_cast<float>(image.height()) / 2 - 0.5F, channel);
}

/// The picture's value at each vertex.
inline Image colors_at(const DifferentialGrid<2>& grid, const Image& picture, const Cpu& cpu) {
  Image colors(grid.resolution()[0], grid.resolution()[1], picture.channels());
  cpu.for_each(0, grid.vertex_count(), [&](Index vertex) {
    for (int channel = 0; channel < colors.channels(); ++channel)
      colors.pixel(vertex, 0)[channel] =
          value_at(picture, rows_of(grid.positions()).get<float>(vertex), channel);
  });
  return colors;
}

/// The side of a mean cell, in pixels.
inline double cell_size(const Image& picture, Index vertices) {
  return std::sqrt(static_cast<double>(picture.pixel_count()) / static_cast<double>(vertices));
}

/// The factor that gives a cell so many pixels that a fit cannot hide its error between them.
inline int enlargement_for(Fit fit, const Image& picture, Index vertices) {
  if (fit != Fit::continuous) return 1;
  const int factor = static_cast<int>(
      std::clamp(std::round(tuning::pixels_per_cell / cell_size(picture, vertices)), 1.0, 3.0));
  return factor * factor * picture.pixel_count() > tuning::max_enlarged_pixels ? std::min(factor, 2)
                                                                               : factor;
}

/// A picture, which must outlive this, or its Lanczos enlargement within the range of colours.
class Target {
 public:
  Target(const Image& picture, int factor, const Cpu& cpu) : picture_(picture) {
    if (factor <= 1) return;
    enlarged_ =
        resize(picture, factor * picture.width(), factor * picture.height(), Filter::lanczos, cpu);
    const ColorRange range(picture);
    for (float& value : enlarged_) value = std::clamp(value, range.low, range.high);
  }

  const Image& image() const { return enlarged_.size() > 0 ? enlarged_ : picture_; }

 private:
  const Image& picture_;
  Image enlarged_;
};

}  // namespace diffgrid::image::detail
