#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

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

namespace detail {

/// One channel.
using Plane = Eigen::Array<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Means of structural similarity and of its contrast term, under an 11-tap Gaussian window. The
/// filtered rows pass through a ring, so the memory does not grow with the height.
inline std::array<double, 2> similarity(const Plane& a, const Plane& b) {
  // The constants of Wang et al.: C₁ = 0.01², C₂ = 0.03², and σ = 1.5, so that 2 σ² = 4.5.
  const Index taps = std::min({Index{11}, a.rows(), a.cols()});
  const auto middle = static_cast<float>(taps - 1) / 2;
  Eigen::ArrayXf window = (Eigen::ArrayXf::LinSpaced(taps, -middle, middle).square() / -4.5F).exp();
  window /= window.sum();
  const Index width = a.cols() - taps + 1;
  std::vector<Plane> ring(taps);
  Plane moments(5, a.cols());
  std::array<double, 2> sums{};
  for (Index y = 0; y < a.rows(); ++y) {
    moments << a.row(y), b.row(y), a.row(y).square(), b.row(y).square(), a.row(y) * b.row(y);
    Plane& across = ring[y % taps].setZero(5, width);
    for (Index k = 0; k < taps; ++k) across += window[k] * moments.middleCols(k, width);
    if (y + 1 < taps) continue;
    Plane mean = Plane::Zero(5, width);
    for (Index k = 0; k < taps; ++k) mean += window[k] * ring[(y + 1 + k) % taps];
    const Plane product = mean.row(0) * mean.row(1);
    const Plane squares = mean.row(0).square() + mean.row(1).square();
    const Plane contrast =
        (2 * (mean.row(4) - product) + 9e-4F) / (mean.row(2) + mean.row(3) - squares + 9e-4F);
    sums[0] += (contrast * (2 * product + 1e-4F) / (squares + 1e-4F)).mean();
    sums[1] += contrast.mean();
  }
  for (double& sum : sums) sum /= static_cast<double>(a.rows() - taps + 1);
  return sums;
}

inline Plane halved(const Plane& plane) {
  return Plane::NullaryExpr((plane.rows() + 1) / 2, (plane.cols() + 1) / 2, [&](Index y, Index x) {
    const Index bottom = std::min(2 * y + 1, plane.rows() - 1);
    const Index right = std::min(2 * x + 1, plane.cols() - 1);
    return (plane(2 * y, 2 * x) + plane(2 * y, right) + plane(bottom, 2 * x) +
            plane(bottom, right)) /
           4;
  });
}

}  // namespace detail

/// Multi-scale structural similarity (Wang, Simoncelli and Bovik) on five scales, for a peak of 1,
/// as the mean over the channels.
inline double ms_ssim(const Image& a, const Image& b) {
  detail::require_same_shape(a, b);
  constexpr std::array exponents{0.0448, 0.2856, 0.3001, 0.2363, 0.1333};
  double sum = 0;
  for (int channel = 0; channel < a.channels(); ++channel) {
    const auto plane_of = [&](const Image& image) -> detail::Plane {
      return detail::Plane::NullaryExpr(image.height(), image.width(), [&](Index y, Index x) {
        return image.pixel(x, y)[channel];
      });
    };
    std::array planes{plane_of(a), plane_of(b)};
    double product = 1;
    for (int scale = 0; scale < 5; ++scale) {
      product *=
          std::pow(std::max(detail::similarity(planes[0], planes[1])[scale < 4 ? 1 : 0], 0.0),
                   exponents[scale]);
      for (detail::Plane& plane : planes) plane = detail::halved(plane);
    }
    sum += product;
  }
  return sum / a.channels();
}

}  // namespace diffgrid::image
