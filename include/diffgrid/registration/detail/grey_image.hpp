#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/arena.hpp"
#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/registration/detail/tuning.hpp"
#include "diffgrid/sampler.hpp"

namespace diffgrid::detail {

/// One channel of floats in host memory, on a Sampler's box.
template <int N>
struct GreyImage {
  Lattice<N> lattice;
  std::array<double, N> lower{};
  std::array<double, N> upper{};
  std::vector<float> values;

  /// The mean of the channels. Throws unless all values are finite.
  template <class Value, class Backend>
  GreyImage(const Sampler<N, Value>& sampler, const char* name, const Backend& backend) {
    for (int axis = 0; axis < N; ++axis) {
      lattice.size[axis] = sampler.size(axis);
      lower[axis] = sampler.lower(axis);
      upper[axis] = sampler.upper(axis);
    }
    const int channels = sampler.channels();
    std::vector<Value> copy;
    const Value* source = on_host(backend, sampler.data(), lattice.count() * channels, copy);
    values.resize(lattice.count());
    for (Index pixel = 0; pixel < lattice.count(); ++pixel) {
      double sum = 0;
      for (int channel = 0; channel < channels; ++channel)
        sum += static_cast<double>(source[pixel * channels + channel]);
      values[pixel] = static_cast<float>(sum / channels);
      require(std::isfinite(values[pixel]), "pixel ", pixel, " of ", name, " is ", sum,
              "; replace values that are not finite");
    }
  }

  double spacing(int axis) const { return (upper[axis] - lower[axis]) / lattice.size[axis]; }

  Sampler<N> sampler(const float* data) const { return {data, lattice.size, 1, lower, upper}; }

  /// The mean and the standard deviation.
  std::array<double, 2> moments() const {
    const auto count = static_cast<double>(values.size());
    double mean = 0;
    double variance = 0;
    for (const float value : values) mean += value / count;
    for (const float value : values) variance += (value - mean) * (value - mean) / count;
    return {mean, std::sqrt(variance)};
  }

  bool is_constant() const {
    return std::all_of(values.begin(), values.end(),
                       [&](float value) { return value == values[0]; });
  }

  void standardize(const std::array<double, 2>& by) {
    for (float& value : values) value = static_cast<float>((value - by[0]) / by[1]);
  }

  /// Smooths away what samples at this spacing cannot hold, and drops pixels that are then not
  /// needed.
  void reduce_to(const std::array<double, N>& sample_spacing, const Cpu& cpu) {
    for (int axis = N - 1; axis >= 0; --axis) {
      const double ratio = sample_spacing[axis] / spacing(axis);
      if (ratio < tuning::min_smoothed_ratio) continue;
      const double kept = lattice.size[axis] * std::min(tuning::pixels_per_sample / ratio, 1.0);
      smooth_along(axis, tuning::smoothing_per_sample * std::sqrt(ratio * ratio - 1),
                   static_cast<int>(std::ceil(kept)), cpu);
    }
  }

 private:
  /// Takes `count` samples of a Gaussian blur, whose `sigma` is in pixels.
  void smooth_along(int axis, double sigma, int count, const Cpu& cpu) {
    const int size = lattice.size[axis];
    Index inner = 1;
    for (int earlier = 0; earlier < axis; ++earlier) inner *= lattice.size[earlier];
    const Index outer = lattice.count() / inner / size;
    std::vector<float> result(outer * count * inner);
    cpu.for_each(
        0, count,
        [&](Index at) {
          const double center = (static_cast<double>(at) + 0.5) * size / count - 0.5;
          const int first = std::max(static_cast<int>(std::floor(center - 3 * sigma)), 0);
          const int last = std::min(static_cast<int>(std::ceil(center + 3 * sigma)), size - 1);
          const auto gaussian = [&](int tap) {
            return std::exp(-square((tap - center) / sigma) / 2);
          };
          double total = 0;
          for (int tap = first; tap <= last; ++tap) total += gaussian(tap);
          for (int tap = first; tap <= last; ++tap) {
            const auto weight = static_cast<float>(gaussian(tap) / total);
            for (Index row = 0; row < outer; ++row)
              for (Index i = 0; i < inner; ++i)
                result[(row * count + at) * inner + i] +=
                    weight * values[(row * size + tap) * inner + i];
          }
        },
        16);
    lattice.size[axis] = count;
    values = std::move(result);
  }
};

}  // namespace diffgrid::detail
