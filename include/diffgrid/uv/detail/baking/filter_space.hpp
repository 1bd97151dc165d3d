#pragma once

// A GPU blends texels in linear light, and a correct one weighs them by their opacity.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/uv/paint.hpp"

namespace diffgrid::uv::detail {

/// One vector register. Unlike a Vec, it is not zero unless it is set so.
using Rgba = Eigen::Array4f;

/// A function on [0, 1], interpolated in a table to within about 1e-5.
template <float (*Function)(float)>
inline float tabulated(float x) {
  constexpr int steps = 1 << 14;
  static const std::vector<float> table = [] {
    std::vector<float> values(steps + 2);
    for (int i = 0; i < steps + 2; ++i) values[i] = Function(static_cast<float>(i) / steps);
    return values;
  }();
  const float place = std::min(std::max(0.0F, x), 1.0F) * steps;
  const auto at = static_cast<int>(place);
  return table[at] + (place - static_cast<float>(at)) * (table[at + 1] - table[at]);
}

inline float srgb_of(float linear) {
  return linear <= 0.0031308F ? 12.92F * linear : 1.055F * std::pow(linear, 1 / 2.4F) - 0.055F;
}

inline float linear_of(float srgb) {
  return srgb <= 0.04045F ? srgb / 12.92F : std::pow((srgb + 0.055F) / 1.055F, 2.4F);
}

/// The values that are blended, as opposed to those that are stored.
struct FilterSpace {
  bool is_srgb = false;
  bool is_premultiplied = false;

  bool is_identity() const { return !is_srgb && !is_premultiplied; }

  float of_stored(float value, float alpha) const {
    return (is_srgb ? tabulated<linear_of>(value) : value) * (is_premultiplied ? alpha : 1);
  }

  Rgba of_stored(const Rgba& value) const {
    if (is_identity()) return value;
    return {of_stored(value[0], value[3]), of_stored(value[1], value[3]),
            of_stored(value[2], value[3]), value[3]};
  }

  /// The colour of a clear value is black.
  Rgba stored(Rgba value) const {
    for (int k = 0; k < 3; ++k) {
      if (is_premultiplied) value[k] = value[3] > 1e-6F ? std::min(value[k] / value[3], 1.0F) : 0;
      if (is_srgb) value[k] = tabulated<srgb_of>(value[k]);
    }
    return value;
  }

  std::shared_ptr<const image::Image> of_image(const std::shared_ptr<const image::Image>& given,
                                               const Cpu& cpu) const {
    const bool has_alpha = given->channels() % 2 == 0;
    if (!is_srgb && !(is_premultiplied && has_alpha)) return given;
    const auto image = std::make_shared<image::Image>(*given);
    const int colors = image->channels() - int{has_alpha};
    cpu.for_each(0, image->pixel_count(), [&](Index i) DIFFGRID_FLATTEN {
      float* pixel = image->pixel(i, 0);
      for (int k = 0; k < colors; ++k)
        pixel[k] = of_stored(pixel[k], has_alpha ? pixel[colors] : 1);
    });
    return image;
  }
};

}  // namespace diffgrid::uv::detail
