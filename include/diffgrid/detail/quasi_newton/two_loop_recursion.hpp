#pragma once

// The two loops that multiply a gradient by L-BFGS's inverse Hessian, as fused programs. The
// preconditioner runs between them. Each sum of vectors is fused to the product that follows it.

#include "diffgrid/detail/base/totals.hpp"
#include "diffgrid/detail/quasi_newton/tuning.hpp"
#include "diffgrid/detail/quasi_newton/vector_kernels.hpp"

namespace diffgrid::detail {

template <class T>
struct TwoLoopRecursion {
  struct Pair {
    const T* step;    ///< s
    const T* change;  ///< y
    T product;        ///< sᵀy
  };

  Vec<Pair, tuning::lbfgs_pairs> pairs;  ///< the newest first
  int count;
  Range entries;
  const T* gradient;
  T* direction;
  T* alphas;  ///< one per pair, from the first loop for the second

  /// direction = a x + b y. Returns its product with z, if that is set.
  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE T combine(Loops& loops, T a, const T* x, T b, const T* y, const T* z) const {
    return static_cast<T>(loops.template reduce_batches<T>(
        entries, Combine<T>{direction, a, x, b, y, z}, Sum{}, vector_grain));
  }
};

/// d = -g, and then from the newest pair to the oldest: α = sᵀd / sᵀy and d -= α y.
template <class T>
struct FirstLoop : TwoLoopRecursion<T> {
  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void operator()(Loops& loops) const {
    const auto& pairs = this->pairs;
    T product = this->combine(loops, -1, this->gradient, 0, this->gradient,
                              this->count > 0 ? pairs[0].step : nullptr);
    for (int age = 0; age < this->count; ++age) {
      const T alpha = product / pairs[age].product;
      if (is_first_thread()) this->alphas[age] = alpha;
      product = this->combine(loops, 1, this->direction, -alpha, pairs[age].change,
                              age + 1 < this->count ? pairs[age + 1].step : nullptr);
    }
  }
};

/// d = factor × the preconditioner's result, and then from the oldest pair to the newest:
/// d += (α - yᵀd / sᵀy) s. The slope is gᵀd.
template <class T>
struct SecondLoop : TwoLoopRecursion<T> {
  const T* preconditioned;
  T factor;
  Total slope;

  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void operator()(Loops& loops) const {
    T product = this->combine(loops, factor, preconditioned, 0, preconditioned,
                              change_or_gradient(this->count - 1));
    for (int age = this->count - 1; age >= 0; --age) {
      const auto& pair = this->pairs[age];
      product = this->combine(loops, 1, this->direction, this->alphas[age] - product / pair.product,
                              pair.step, change_or_gradient(age - 1));
    }
    if (is_first_thread()) slope.add(product);
  }

  DIFFGRID_HOST_DEVICE const T* change_or_gradient(int age) const {
    return age >= 0 ? this->pairs[age].change : this->gradient;
  }
};

}  // namespace diffgrid::detail
