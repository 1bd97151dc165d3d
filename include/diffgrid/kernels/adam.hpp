#pragma once

#include "diffgrid/kernels/lanes.hpp"

namespace diffgrid::detail {

/// One step of Adam: its coefficients and the moments of all parameters.
template <class T>
struct AdamStep {
  T* first = nullptr;
  T* second = nullptr;
  T beta1 = 0;
  T beta2 = 0;
  T rate = 0;     ///< with both bias corrections folded in
  T damping = 0;  ///< Adam's epsilon, corrected likewise

  /// Folds a gradient into the moments at `at`, as zero if it is not finite, and returns the second
  /// moment.
  template <class L>
  DIFFGRID_HOST_DEVICE L observe(Index at, L gradient) const {
    // The limit keeps the square finite; the floors keep decayed moments out of the subnormal
    // range, where processors are slow.
    const L limit(T(1e15));
    const L floor(T(1e-30));
    gradient = select(is_finite(gradient), clamped(gradient, -limit, limit), L(0));
    const L mean = L(beta1) * load<L>(first, at) + L(1 - beta1) * gradient;
    const L square = L(beta2) * load<L>(second, at) + L(1 - beta2) * gradient * gradient;
    store(first, at, select(abs(mean) < floor, L(0), mean));
    store(second, at, greater(square, floor));
    return square;
  }

  /// What to add to the parameter at `at`, given the second moment that scales it.
  template <class L>
  DIFFGRID_HOST_DEVICE L change(Index at, L second_moment) const {
    return L(-rate) * (load<L>(first, at) / (sqrt(second_moment) + L(damping)));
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
    const L second = adam.observe(at, load<L>(gradient, at));
    store(parameters, at, load<L>(parameters, at) + adam.change(at, second));
  }
};

}  // namespace diffgrid::detail
