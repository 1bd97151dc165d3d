#pragma once

#include <Eigen/Core>
#include <array>

#include "diffgrid/detail/base/real_constant.hpp"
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
  const Value* data() const { return values_; }
  int size(int axis) const { return size_[axis]; }
  double lower(int axis) const { return lower_[axis].template for_lanes<double>(); }
  double upper(int axis) const { return lower(axis) + size_[axis] * spacing(axis); }
  /// The width of a pixel.
  double spacing(int axis) const { return 1 / density_[axis].template for_lanes<double>(); }

  /// At an Eigen vector of dual or plain numbers, whose type the result has.
  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& point, int channel = 0) const {
    using Number = typename Point::Scalar;
    using Lane = decltype(value_of(Number{}));
    using L = std::conditional_t<detail::Arithmetic<Number>, double, Lane>;
    const auto taps =
        detail::make_vec<N>([&](int axis) { return taps_at(L(value_of(point[axis])), axis); });
    const detail::Vec<L, N + 1> sum = fold<N - 1>(
        taps, detail::make_vec<detail::Lanes<L>::width>([&](int) { return Index{channel}; }));
    if constexpr (detail::Arithmetic<Number>) {
      return static_cast<Number>(sum[N]);
    } else {
      Number result(static_cast<Lane>(sum[N]), {});
      detail::unrolled<N>([&](int axis) {
        // A coordinate that is not finite makes the result so too.
        result += point[axis].chain(point[axis].value * Lane(0), static_cast<Lane>(sum[axis]));
      });
      return result;
    }
  }

 private:
  template <class L>
  using Offsets = detail::Vec<Index, detail::Lanes<L>::width>;

  template <class L>
  struct Tap {
    Offsets<L> offsets;
    L weight;
    L slope;
  };

  static Corner filled(double value) {
    Corner corner;
    corner.fill(value);
    return corner;
  }

  template <class L>
  DIFFGRID_HOST_DEVICE detail::Vec<Tap<L>, 4> taps_at(L coordinate, int axis) const {
    using detail::ceil;
    using detail::lesser;
    using detail::select;
    const L density(density_[axis].template for_lanes<L>());
    const L place = (coordinate - L(lower_[axis].template for_lanes<L>())) * density - L(0.5);
    const L inside = select(L(-2) < place, lesser(place, L(size_[axis] + 1)), L(-2));  // NaN too
    const L pixel = -ceil(-inside);
    const L t = inside - pixel;
    const auto cubic = [&](double a, double b, double c, double d) {
      return ((L(a) * t + L(b)) * t + L(c)) * t + L(d);
    };
    const L weights[4]{cubic(-1, 2, -1, 0), cubic(3, -5, 0, 2), cubic(-3, 4, 1, 0),
                       cubic(1, -1, 0, 0)};
    const L slopes[4]{cubic(0, -3, 4, -1), cubic(0, 9, -10, 0), cubic(0, -9, 8, 1),
                      cubic(0, 3, -2, 0)};
    const auto pixels = detail::unpacked(pixel);
    return detail::make_vec<4>([&](int k) {
      const auto offset = [&](int lane) {
        const int at = static_cast<int>(pixels[lane]) + k - 1;
        return (at < 0 ? 0 : at < size_[axis] ? at : size_[axis] - 1) * strides_[axis];
      };
      return Tap<L>{detail::make_vec<detail::Lanes<L>::width>(offset), weights[k] * L(0.5),
                    slopes[k] * (density * L(0.5))};
    });
  }

  /// The derivatives along the axes up to `Axis`, and last the value.
  template <int Axis, class L>
  DIFFGRID_HOST_DEVICE detail::Vec<L, N + 1> fold(
      const detail::Vec<detail::Vec<Tap<L>, 4>, N>& taps, const Offsets<L>& offsets) const {
    auto sum = detail::zero_vec<L, N + 1>();
    if constexpr (Axis < 0) {
      sum[N] = detail::make_lanes<L>([&](int lane) { return values_[offsets[lane]]; });
    } else {
      for (const Tap<L>& tap : taps[Axis].items) {
        const auto part = fold<Axis - 1>(taps, offsets + tap.offsets);
        detail::unrolled<Axis>([&](int k) { sum[k] = sum[k] + part[k] * tap.weight; });
        sum[Axis] = sum[Axis] + part[N] * tap.slope;
        sum[N] = sum[N] + part[N] * tap.weight;
      }
    }
    return sum;
  }

  const Value* values_;
  int channels_;
  detail::Vec<int, N> size_{};
  detail::Vec<Index, N> strides_{};
  detail::Vec<detail::RealConstant, N> lower_{};
  detail::Vec<detail::RealConstant, N> density_{};  ///< pixels per unit
};

}  // namespace diffgrid
