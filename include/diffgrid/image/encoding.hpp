#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

#include "diffgrid/image/dgi.hpp"
#include "diffgrid/image/settings.hpp"

namespace diffgrid::image {

/// How encode() makes a .dgi file.
struct Encoding {
  Settings settings{};
  double quality = 50;  ///< from 0, the smallest file, to 100; a goal replaces it
  /// A goal: the smallest file whose decode has this PSNR, not counting transparent pixels'
  /// colours.
  std::optional<double> psnr{};
  std::optional<Index> bytes{};   ///< the other goal: the best file of at most this size
  bool keeps_resolution = false;  ///< a goal leaves the grid as large as `settings` has it
  int bits = 8;                   ///< this and the rest are as in Stored
  bool has_alpha = false;
  ColorSpace color_space{};
  /// With `has_alpha`: the colour under an alpha of 0 counts too.
  bool keeps_hidden_colors = false;
  /// With 32 bits, this value and NaN mark missing data. They are not fitted, and come back
  /// exactly.
  std::optional<float> missing{};
  double peak = 1;  ///< of the PSNR; for measurements, give the range of their values
};

/// What encode() fits, and what it stores beside that fit.
struct Prepared {
  /// The picture, if its hidden colours or missing values were replaced.
  std::optional<Image> filled;
  ExactValues exact;
  bool has_alpha;  ///< for Stored
};

inline Prepared prepare(const Image& picture, const Encoding& encoding) {
  Prepared result{{}, {}, encoding.has_alpha && !encoding.keeps_hidden_colors};
  if (encoding.bits == 32) result.exact = {picture, 0, {NAN, encoding.missing.value_or(NAN)}};
  if (!result.exact.empty()) {
    Image& filled = result.filled.emplace(picture);
    Image plane(picture.width(), picture.height(), 2);
    for (int channel = 0; channel < picture.channels(); ++channel) {
      bool has_data = false;
      for (Index i = 0; i < picture.pixel_count(); ++i) {
        const float value = picture.pixel(i, 0)[channel];
        const bool is_known = !std::isnan(value) && value != encoding.missing;
        plane.pixel(i, 0)[0] = is_known ? value : 0;
        plane.pixel(i, 0)[1] = is_known ? 1 : 0;
        has_data = has_data || is_known;
      }
      detail::require(has_data, "every value of channel ", channel, " is missing");
      fill_hidden_colors(plane);
      for (Index i = 0; i < picture.pixel_count(); ++i)
        filled.pixel(i, 0)[channel] = plane.pixel(i, 0)[0];
    }
  } else if (encoding.has_alpha) {
    result.exact = {picture, picture.channels() - 1, {0, 1}};
  }
  detail::require_finite(result.filled ? *result.filled : picture);
  if (result.has_alpha)
    fill_hidden_colors(result.filled ? *result.filled : result.filled.emplace(picture));
  return result;
}

/// The PSNR that a goal asks for: at the encoding's peak, and without missing values or hidden
/// colours.
inline double encoded_psnr(const Image& picture, const Image& decoded, const Encoding& encoding) {
  if (encoding.has_alpha && !encoding.keeps_hidden_colors)
    return visible_psnr(picture, decoded) + 20 * std::log10(encoding.peak);
  detail::require_same_shape(picture, decoded);
  double sum = 0;
  double count = 0;
  for (Index i = 0; i < picture.size(); ++i) {
    const float value = picture.data()[i];
    if (std::isnan(value) || (encoding.bits == 32 && value == encoding.missing)) continue;
    const double error = (double{value} - decoded.data()[i]) / encoding.peak;
    sum += error * error;
    ++count;
  }
  return -10 * std::log10(std::max(sum / count, 1e-15));
}

struct Encoded {
  std::string bytes;
  Report report;  ///< of the fit that the file holds
};

}  // namespace diffgrid::image
