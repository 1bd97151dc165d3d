#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/image/image.hpp"

namespace diffgrid::image {
namespace detail {

/// The source pixels that make one output pixel along an axis.
struct Taps {
  int first = 0;
  std::vector<float> weights;
};

/// The kernel is stretched when shrinking, and renormalised where the border cuts it.
template <class Kernel>
std::vector<Taps> filter_taps(int from, int to, double radius, const Kernel& kernel) {
  const double step = static_cast<double>(from) / to;
  const double stretch = std::max(step, 1.0);
  std::vector<Taps> all(to);
  for (int i = 0; i < to; ++i) {
    const double center = (i + 0.5) * step - 0.5;
    const double support = radius * stretch;
    const auto last = static_cast<int>(std::min(std::floor(center + support), from - 1.0));
    Taps& taps = all[i];
    taps.first = static_cast<int>(std::max(std::ceil(center - support), 0.0));
    double total = 0;
    for (int j = taps.first; j <= last; ++j)
      total += taps.weights.emplace_back(static_cast<float>(kernel((j - center) / stretch)));
    for (float& weight : taps.weights) weight = static_cast<float>(weight / total);
  }
  return all;
}

template <class Kernel>
Image filtered(const Image& source, int width, int height, double radius, const Kernel& kernel,
               const Cpu& cpu) {
  Image result(width, height, source.channels());
  const auto across = filter_taps(source.width(), width, radius, kernel);
  const auto down = filter_taps(source.height(), height, radius, kernel);
  const int channels = source.channels();
  const auto filter_row = [&](Index y) {
    std::vector<float> row(Index{source.width()} * channels);
    int from = down[y].first;
    for (const float weight : down[y].weights) {
      const float* values = source.pixel(0, from++);
      for (std::size_t i = 0; i < row.size(); ++i) row[i] += weight * values[i];
    }
    for (int x = 0; x < width; ++x) {
      for (int channel = 0; channel < channels; ++channel) {
        const float* value = &row[Index{across[x].first} * channels + channel];
        float sum = 0;
        for (Index i = 0; i < std::ssize(across[x].weights); ++i)
          sum += across[x].weights[i] * value[i * channels];
        result.pixel(x, y)[channel] = sum;
      }
    }
  };
  cpu.for_each(0, height, filter_row, 8);
  return result;
}

}  // namespace detail

enum class Filter { bilinear, bicubic, lanczos };

/// Resizes an image, averaging over the area of an output pixel when it shrinks.
inline Image resize(const Image& source, int width, int height, Filter filter = Filter::bicubic,
                    const Cpu& cpu = {}) {
  const auto tent = [](double x) { return std::max(1 - std::abs(x), 0.0); };
  const auto catmull_rom = [](double x) {
    x = std::abs(x);
    return x < 1 ? 1 + x * x * (1.5 * x - 2.5) : 2 + x * (x * (2.5 - 0.5 * x) - 4);
  };
  const auto lanczos = [](double x) {
    x *= std::numbers::pi;
    return std::abs(x) < 1e-9 ? 1 : 3 * std::sin(x) * std::sin(x / 3) / (x * x);
  };
  if (filter == Filter::lanczos) return detail::filtered(source, width, height, 3, lanczos, cpu);
  return filter == Filter::bilinear ? detail::filtered(source, width, height, 1, tent, cpu)
                                    : detail::filtered(source, width, height, 2, catmull_rom, cpu);
}

/// A Gaussian blur with a standard deviation of `sigma` pixels.
inline Image blur(const Image& source, double sigma, const Cpu& cpu = {}) {
  detail::require(sigma > 0 && std::isfinite(sigma), "a blur needs a positive sigma, not ", sigma);
  const auto gaussian = [&](double x) { return std::exp(-(x / sigma) * (x / sigma) / 2); };
  return detail::filtered(source, source.width(), source.height(), std::ceil(3 * sigma), gaussian,
                          cpu);
}

}  // namespace diffgrid::image
