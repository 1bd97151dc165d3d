#pragma once

#include "diffgrid/detail/base/lanes.hpp"

namespace diffgrid::detail {

template <class L>
struct Moments {
  L first;
  L second;
};

/// One step of Adam: its coefficients and the moments of all parameters.
template <class T>
struct AdamStep {
  T* first = nullptr;
  T* second = nullptr;
  T beta1 = 0;
  T beta2 = 0;
  T rate = 0;     ///< with both bias corrections folded in
  T damping = 0;  ///< Adam's epsilon, corrected likewise

  /// Folds a gradient, which must not be NaN, into the moments at `at`, and returns them.
  template <class L>
  DIFFGRID_HOST_DEVICE Moments<L> observe(Index at, L gradient) const {
    // The limit keeps the square finite; the floors keep decayed moments out of the subnormal
    // range, where processors are slow.
    const L limit(T(1e15));
    const L floor(T(1e-30));
    gradient = clamped(gradient, -limit, limit);
    const L mean = L(beta1) * load<L>(first, at) + L(1 - beta1) * gradient;
    const L square = L(beta2) * load<L>(second, at) + (L(1 - beta2) * gradient * gradient + floor);
    store(first, at, zero_unless(floor < abs(mean), mean));
    store(second, at, square);
    return {mean, square};
  }

  /// What to add to a parameter.
  template <class L>
  DIFFGRID_HOST_DEVICE L change(const Moments<L>& moments) const {
    return L(-rate) * (moments.first / (sqrt(moments.second) + L(damping)));
  }
};

/// Adam on a plain array.
template <class T>
struct AdamOnArray {
  AdamStep<T> adam;
  T* parameters;
  const T* gradient;

  template <class L = T>
  DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/ = {}) const {
    const L slope = load<L>(gradient, at);
    store(parameters, at,
          load<L>(parameters, at) +
              adam.change(adam.observe(at, zero_unless(is_finite(slope), slope))));
  }
};

}  // namespace diffgrid::detail
