#pragma once

// The kernels of the image metrics. They run over samples that form a lattice. f is the fixed image
// at a sample's rest position, m is the moving image at its present one, and ⟨·⟩ is a mean over the
// window about a sample.

#include <Eigen/Core>

#include "diffgrid/detail/assembly/cells.hpp"
#include "diffgrid/sampler.hpp"

namespace diffgrid::detail {

/// Sums over a window along one axis, in three arrays at once. Beyond the lattice there is nothing.
template <int N, class T>
struct BoxSum {
  Field<const T, 3> in;  ///< with a margin of `radius`
  Field<T, 3> out;
  Index width;
  Vec<int, N> size;
  int axis;
  int radius;

  struct Row {
    Field<const T, 3> in;
    Field<T, 3> out;
    Index stride;
    int first;  ///< the offsets that lie within the lattice, unless the axis is the first
    int last;
    Index width;

    template <class L>
    DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/) const {
      const bool is_inside =
          stride > 1 || (at + first >= 0 && at + Lanes<L>::width + last <= width);
      auto sum = zero_vec<L, 3>();
      for (int offset = first; offset <= last; ++offset) {
        auto term = in.template get<L>(at + offset * stride);
        if (!is_inside) {
          const L place = make_lanes<L>([&](int lane) { return at + offset + lane; });
          term = zero_unless(L(0) <= place && place < L(static_cast<T>(width)), term);
        }
        sum = sum + term;
      }
      out.set(at, sum);
    }
  };

  DIFFGRID_HOST_DEVICE Row operator()(Index row) const {
    const Vec<int, N> at = lattice_coordinates(row * width, size);
    Row result{{in.data + row * width, in.stride},
               {out.data + row * width, out.stride},
               1,
               -radius,
               radius,
               width};
    for (int k = 1; k < N; ++k) {
      if (k <= axis) result.stride *= size[k - 1];
      if (k != axis) continue;
      result.first = at[k] < radius ? -at[k] : -radius;
      result.last = size[k] - 1 - at[k] < radius ? size[k] - 1 - at[k] : radius;
    }
    return result;
  }
};

/// What the kernels below share, per sample.
template <int N, class T>
struct MetricArrays {
  const T* fixed;
  const T* weight;  ///< in the sum; they add up to at most 1
  const T* reach;   ///< positive if the sample is in a window that has a weight
  T* moving;
  Field<T, N> slopes;  ///< the gradient of m, and then that of the metric
};

/// Finds m and its gradient. If `products` is set, it gets m, m² and f m.
template <int N, class T>
struct SampleMoving {
  MetricArrays<N, T> arrays;
  Sampler<N> image;
  Field<const T, N> positions;
  Field<T, 3> products;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/) const {
    Dual<L, N> m(0);
    if (any(L(0) < load<L>(arrays.reach, at))) {
      const auto here = positions.template get<L>(at);
      Eigen::Matrix<Dual<L, N>, N, 1> x;
      unrolled<N>([&](int axis) { x.data()[axis] = Dual<L, N>::variable(here[axis], axis); });
      m = image(x);
    }
    store(arrays.moving, at, m.value);
    arrays.slopes.set(at, m.derivatives);
    if (products.data != nullptr)
      products.set(at,
                   Vec<L, 3>{{m.value, m.value * m.value, m.value * load<L>(arrays.fixed, at)}});
  }
};

/// Returns weight × (m - f)², and makes the slopes its gradient.
template <int N, class T>
struct SquaredDifferenceTerm {
  MetricArrays<N, T> arrays;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index at, L /*lanes*/) const {
    const L difference = load<L>(arrays.moving, at) - load<L>(arrays.fixed, at);
    const L weighted = load<L>(arrays.weight, at) * difference;
    arrays.slopes.set(at, arrays.slopes.template get<L>(at) * (weighted + weighted));
    return weighted * difference;
  }
};

/// Returns weight × (1 - r |r|), for the correlation r of f and m in a window. It replaces the
/// window's sums of m, m² and f m by the derivatives by them.
///
/// r = (cov(f, m) + ε) / √((var f + ε) (var m + ε)). With the floor ε in the numerator too, equal
/// windows have r = 1. Without it, a warp could gain by raising the variance of m.
template <int N, class T>
struct CorrelationTerm {
  MetricArrays<N, T> arrays;
  Field<const T, 3> of_fixed;  ///< 1 / the samples in the window, ⟨f⟩, and 1 / the variance of f
  Field<T, 3> sums;
  T variance_floor;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index at, L /*lanes*/) const {
    const auto fixed = of_fixed.template get<L>(at);
    const auto means = sums.template get<L>(at) * fixed[0];
    const L covariance = means[2] - fixed[1] * means[0] + L(variance_floor);
    const L inverse_variance =
        L(1) / (greater(means[1] - means[0] * means[0], L(0)) + L(variance_floor));
    const L weight = load<L>(arrays.weight, at);
    const L factor = weight * abs(covariance) * fixed[2] * inverse_variance;
    const L by_covariance = -(factor + factor);
    const L by_variance = factor * covariance * inverse_variance;
    const L by_mean = -by_covariance * fixed[1] - (by_variance + by_variance) * means[0];
    sums.set(at, Vec<L, 3>{{by_mean, by_variance, by_covariance}} * fixed[0]);
    return weight - factor * covariance;
  }
};

/// The chain rule from the sums of those derivatives over the windows that hold a sample.
template <int N, class T>
struct CorrelationGradient {
  MetricArrays<N, T> arrays;
  Field<const T, 3> sums;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/) const {
    const auto by = sums.template get<L>(at);
    const L m = load<L>(arrays.moving, at);
    arrays.slopes.set(at, arrays.slopes.template get<L>(at) *
                              (by[0] + by[1] * (m + m) + by[2] * load<L>(arrays.fixed, at)));
  }
};

}  // namespace diffgrid::detail
