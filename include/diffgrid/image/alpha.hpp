#pragma once

// For pictures whose last channel is opacity. The colour under a transparent pixel is arbitrary,
// and a fit or a filter would mix it into the visible edge.

#include <algorithm>

#include "diffgrid/image/image.hpp"
#include "diffgrid/image/quality.hpp"

namespace diffgrid::image {

/// Replaces the colour of each fully transparent pixel by that of the nearest visible ones.
inline void fill_hidden_colors(Image& picture) {
  const int alpha = picture.channels() - 1;
  const auto is_visible = [&](const float* pixel) { return pixel[alpha] > 0; };
  bool has_hidden = false;
  for (Index i = 0; i < picture.pixel_count(); ++i)
    has_hidden = has_hidden || !is_visible(picture.pixel(i, 0));
  if (!has_hidden || picture.pixel_count() == 1) return;
  // Visible colours are averaged down to half the size, filled there, and read back.
  Image half((picture.width() + 1) / 2, (picture.height() + 1) / 2, picture.channels());
  for (int y = 0; y < picture.height(); ++y) {
    for (int x = 0; x < picture.width(); ++x) {
      const float* pixel = picture.pixel(x, y);
      if (!is_visible(pixel)) continue;
      float* mean = half.pixel(x / 2, y / 2);
      mean[alpha] += pixel[alpha];
      for (int channel = 0; channel < alpha; ++channel)
        mean[channel] += (pixel[channel] - mean[channel]) * (pixel[alpha] / mean[alpha]);
    }
  }
  fill_hidden_colors(half);
  for (int y = 0; y < picture.height(); ++y)
    for (int x = 0; x < picture.width(); ++x)
      if (!is_visible(picture.pixel(x, y)))
        std::copy_n(half.pixel(x / 2, y / 2), alpha, picture.pixel(x, y));
}

/// Makes the pixels whose opacity is below `least` transparent black.
inline void clear_hidden_colors(Image& picture, float least = 0.5F / 255) {
  for (Index i = 0; i < picture.pixel_count(); ++i)
    if (picture.pixel(i, 0)[picture.channels() - 1] < least)
      std::fill_n(picture.pixel(i, 0), picture.channels(), 0.0F);
}

/// As psnr(), but a colour counts only where neither picture is fully transparent.
inline double visible_psnr(const Image& a, Image b) {
  detail::require_same_shape(a, b);
  const int alpha = a.channels() - 1;
  for (Index i = 0; i < a.pixel_count(); ++i)
    if (a.pixel(i, 0)[alpha] <= 0 || b.pixel(i, 0)[alpha] <= 0)
      std::copy_n(a.pixel(i, 0), alpha, b.pixel(i, 0));
  return psnr(a, b);
}

}  // namespace diffgrid::image
