#pragma once

// The paper's loss: the absolute error at random barycentric samples of each triangle.

#include "diffgrid/detail/base/random.hpp"
#include "diffgrid/image/detail/fit/pixel_loss.hpp"

namespace diffgrid::image::detail {

/// The target between its pixel centres, and its gradient there.
template <class L, int C>
struct BilinearSample {
  Vec<L, C> value;
  Vec<L, C> along_x;
  Vec<L, C> along_y;

  DIFFGRID_HOST_DEVICE BilinearSample(const FitArrays<C>& arrays, const Vec<L, 2>& at) {
    const L right = first_pixel(at[0], arrays.grid.width - 1);
    const L bottom = first_pixel(at[1], arrays.grid.height - 1);
    const L left = greater(right - L(1), L(0));
    const L top = greater(bottom - L(1), L(0));
    const L across = clamped(at[0] - left, L(0), L(1));
    const L down = clamped(at[1] - top, L(0), L(1));
    const auto top_left = arrays.target_at(left, top);
    const auto bottom_left = arrays.target_at(left, bottom);
    const auto top_slope = arrays.target_at(right, top) - top_left;
    const auto bottom_slope = arrays.target_at(right, bottom) - bottom_left;
    const auto upper = top_left + top_slope * across;
    const auto rise = bottom_left + bottom_slope * across - upper;
    value = upper + rise * down;
    along_x =
        select(at[0] <= right, top_slope + (bottom_slope - top_slope) * down, zero_vec<L, C>());
    along_y = select(at[1] <= bottom, rise, zero_vec<L, C>());
  }
};

/// A triangle's samples share its area, so that the sum estimates the error over the picture.
struct SampledLoss {
  Random random;
  int samples;  ///< per triangle

  template <class L, int C>
  DIFFGRID_HOST_DEVICE L operator()(const FitArrays<C>& arrays, Index triangle, Mask<L> active,
                                    const Corner<L, C>& a, const Corner<L, C>& b,
                                    const Corner<L, C>& c, Corner<L, C>& by_a, Corner<L, C>& by_b,
                                    Corner<L, C>& by_c) const {
    constexpr int width = Lanes<L>::width;
    const Vec<L, 2> u = b.at - a.at;
    const Vec<L, 2> v = c.at - a.at;
    const L half_weight = select(active, L(0.5F / static_cast<float>(samples)), L(0));
    const L weight = (u[0] * v[1] - u[1] * v[0]) * half_weight;
    L total(0);
    for (int sample = 0; sample < samples; ++sample) {
      Vec<float, width> seconds;
      Vec<float, width> thirds;
      for (int lane = 0; lane < width; ++lane)
        random.fork((triangle + Index{2} * lane) * samples + sample)
            .in_triangle(seconds[lane], thirds[lane]);
      const L second = load<L>(seconds.items, Index{0});
      const L third = load<L>(thirds.items, Index{0});
      const L first = L(1) - second - third;
      const BilinearSample<L, C> target(arrays, a.at + u * second + v * third);
      const auto error = a.color * first + b.color * second + c.color * third - target.value;
      const auto sign = make_vec<C>([&](int k) {
        return select(error[k] < L(0), L(-1), select(L(0) < error[k], L(1), L(0)));
      });
      total = total + dot(sign, error);
      const Vec<L, 2> target_slope{{dot(sign, target.along_x), dot(sign, target.along_y)}};
      const auto add = [&](Corner<L, C>& slope, L fraction) {
        slope.color = slope.color + sign * (fraction * weight);
        slope.at = slope.at - target_slope * (fraction * weight);
      };
      add(by_a, first);
      add(by_b, second);
      add(by_c, third);
    }
    const Vec<L, 2> area_by_b = Vec<L, 2>{{v[1], -v[0]}} * (total * half_weight);
    const Vec<L, 2> area_by_c = Vec<L, 2>{{-u[1], u[0]}} * (total * half_weight);
    by_a.at = by_a.at - area_by_b - area_by_c;
    by_b.at = by_b.at + area_by_b;
    by_c.at = by_c.at + area_by_c;
    return total * weight;
  }
};

}  // namespace diffgrid::image::detail
