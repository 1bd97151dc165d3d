#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>

#include "diffgrid/dual.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid {

/// A picture or a volume as a smooth function, for data terms. It is a view: the values must
/// outlive it, and lie in the memory of the back end that runs the energy.
///
/// Each value is the centre of its pixel, the pixels fill a box, and the edge pixels go on outside
/// it. Between them it is the Catmull-Rom spline, whose gradient is continuous.
template <int N, class Value = float>
class Sampler {
 public:
  using Corner = std::array<double, N>;

  /// The channels of a pixel lie together, and then the first axis runs fastest. The box is
  /// [-1, 1]ᴺ.
  Sampler(const Value* values, const std::array<int, N>& size, int channels = 1)
      : Sampler(values, size, channels, filled(-1), filled(1)) {}

  Sampler(const Value* values, const std::array<int, N>& size, int channels, const Corner& lower,
          const Corner& upper)
      : values_(values), channels_(channels) {
    detail::require(values != nullptr && channels >= 1, "a sampler needs values and a channel");
    Index stride = channels;
    for (int axis = 0; axis < N; ++axis) {
      detail::require(size[axis] >= 1 && lower[axis] < upper[axis],
                      "a sampler needs a pixel and lower < upper on every axis");
      size_[axis] = size[axis];
      strides_[axis] = stride;
      stride *= size[axis];
      lower_[axis] = lower[axis];
      density_[axis] = size[axis] / (upper[axis] - lower[axis]);
    }
  }

  DIFFGRID_HOST_DEVICE int channels() const { return channels_; }

  /// At an Eigen vector of dual or plain numbers, whose type the result has.
  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& point, int channel = 0) const {
    using Number = typename Point::Scalar;
    Taps taps;
    for (int axis = 0; axis < N; ++axis) taps[axis] = taps_at(value_of(point[axis]), axis);
    const detail::Vec<double, N + 1> sum = fold<N - 1>(taps, channel);
    Number result = static_cast<decltype(value_of(Number{}))>(sum[N]);
    if constexpr (!std::is_arithmetic_v<Number>)
      for (int axis = 0; axis < N; ++axis)
        result += (point[axis] - value_of(point[axis])) * sum[axis];
    return result;
  }

 private:
  struct Tap {
    Index offset;
    double weight;
    double slope;
  };
  using Taps = detail::Vec<detail::Vec<Tap, 4>, N>;

  static Corner filled(double value) {
    Corner corner;
    corner.fill(value);
    return corner;
  }

  DIFFGRID_HOST_DEVICE detail::Vec<Tap, 4> taps_at(double coordinate, int axis) const {
    const double place = (coordinate - lower_[axis]) * density_[axis] - 0.5;
    const double inside = place > -2 ? detail::lesser(place, size_[axis] + 1.0) : -2;  // NaN too
    const int pixel = static_cast<int>(inside + 2) - 2;
    const double t = inside - pixel;
    const double weights[4]{((2 - t) * t - 1) * t, (3 * t - 5) * t * t + 2,
                            ((4 - 3 * t) * t + 1) * t, (t - 1) * t * t};
    const double slopes[4]{(4 - 3 * t) * t - 1, (9 * t - 10) * t, (8 - 9 * t) * t + 1,
                           (3 * t - 2) * t};
    return detail::make_vec<4>([&](int k) {
      const int at = pixel + k - 1;
      const int clamped = at < 0 ? 0 : at < size_[axis] ? at : size_[axis] - 1;
      return Tap{clamped * strides_[axis], weights[k] / 2, slopes[k] * density_[axis] / 2};
    });
  }

  /// The derivatives along the axes up to `Axis`, and last the value.
  template <int Axis>
  DIFFGRID_HOST_DEVICE detail::Vec<double, N + 1> fold(const Taps& taps, Index offset) const {
    detail::Vec<double, N + 1> sum{};
    if constexpr (Axis < 0) {
      sum[N] = static_cast<double>(values_[offset]);
    } else {
      for (const Tap& tap : taps[Axis].items) {
        const auto part = fold<Axis - 1>(taps, offset + tap.offset);
        sum = sum + part * tap.weight;
        sum[Axis] += part[N] * tap.slope;
      }
    }
    return sum;
  }

  const Value* values_;
  int channels_;
  detail::Vec<int, N> size_{};
  detail::Vec<Index, N> strides_{};
  detail::Vec<double, N> lower_{};
  detail::Vec<double, N> density_{};  ///< pixels per unit
};

}  // namespace diffgrid
