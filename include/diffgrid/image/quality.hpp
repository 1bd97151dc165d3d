#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "diffgrid/image/image.hpp"

namespace diffgrid::image {

/// Peak signal-to-noise ratio in dB over all channels, for a peak of 1; at most 150.
inline double psnr(const Image& a, const Image& b) {
  detail::require_same_shape(a, b);
  double sum = 0;
  for (Index i = 0; i < a.size(); ++i) {
    const double error = a.data()[i] - b.data()[i];
    sum += error * error;
  }
  return -10 * std::log10(std::max(sum / static_cast<double>(a.size()), 1e-15));
}

}  // namespace diffgrid::image
