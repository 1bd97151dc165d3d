#pragma once

#include "diffgrid/detail/base/lanes.hpp"
#include "diffgrid/detail/colored_descent/tuning.hpp"

namespace diffgrid::detail {

/// ln(1 + eˣ), accurate in the relative sense for very negative x too. `decay` is exp(-|x|).
template <class L>
DIFFGRID_HOST_DEVICE L softplus(L x, L decay) {
  return greater(x, L(0)) + log1p(decay);
}

template <class L>
DIFFGRID_HOST_DEVICE L softplus(L x) {
  return softplus(x, exp(-abs(x)));
}

/// The derivative of softplus.
template <class L>
DIFFGRID_HOST_DEVICE L sigmoid(L x) {
  return L(1) / (L(1) + exp(-x));
}

/// ln(eʷ - 1) = w + ln(1 - e⁻ʷ) for w > 0.
template <class L>
DIFFGRID_HOST_DEVICE L inverse_softplus(L w) {
  using T = typename Lanes<L>::Scalar;
  // The difference cancels for small w, where its series is exact to rounding.
  const L series = w * (L(1) - w * (L(T(0.5)) - w * (L(T(1) / 6) - w * L(T(1) / 24))));
  constexpr T series_limit = sizeof(T) == 4 ? T(0.05) : T(1e-3);
  return w + log(select(w < L(series_limit), series, L(1) - exp(-w)));
}

/// tanh(x / 2) / 2, which lies in (-1/2, 1/2).
template <class L>
DIFFGRID_HOST_DEVICE L centered_sigmoid(L x) {
  return sigmoid(x) - L(typename Lanes<L>::Scalar(0.5));
}

/// Keeps a parameter where its softplus is positive and its sums stay finite.
template <class L>
DIFFGRID_HOST_DEVICE L within_parameter_range(L x) {
  return clamped(x, L(tuning::min_parameter), L(tuning::max_parameter));
}

}  // namespace diffgrid::detail
