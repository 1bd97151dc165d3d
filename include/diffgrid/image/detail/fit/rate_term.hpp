#pragma once

// The rate term of the fit. Values on a grid take about ½ log₂(1 + (e / step)²) bits each, where
// the residual e is a value less the mean of its four neighbours. Under this term a value leaves
// that mean only where that lowers the error enough, and a large residual costs hardly more than a
// moderate one.

#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::image::detail {

using namespace diffgrid::detail;

/// A plane of values, less another if there is one.
template <class T>
struct Difference {
  T* plus;
  T* minus = nullptr;
};

template <class L>
DIFFGRID_HOST_DEVICE L residual(const float* values, Index at, int columns) {
  const auto of = [&](Index offset) { return load<L>(values, at + offset); };
  return of(0) - (of(-1) + of(1) + of(-columns) + of(columns)) * L(0.25F);
}

/// The derivative of weight × ½ ln(step² + e²) by e, and zero on the border.
struct ResidualSlopes {
  Difference<const float> values;
  const float* is_inner;
  float* slopes;
  int columns;
  float weight;
  float step;

  template <class L = float>
  DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/ = {}) const {
    L e = residual<L>(values.plus, at, columns);
    if (values.minus != nullptr) e = e - residual<L>(values.minus, at, columns);
    store(slopes, at, load<L>(is_inner, at) * L(weight) * e / (L(step * step) + e * e));
  }
};

/// The stencil is its own transpose.
struct AddResidualGradient {
  const float* slopes;
  Difference<float> gradient;
  int columns;

  template <class L = float>
  DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/ = {}) const {
    const L slope = residual<L>(slopes, at, columns);
    store(gradient.plus, at, load<L>(gradient.plus, at) + slope);
    if (gradient.minus != nullptr) store(gradient.minus, at, load<L>(gradient.minus, at) - slope);
  }
};

template <class Backend>
class RateTerm {
 public:
  RateTerm(int columns, int rows, const Backend& backend)
      : backend_(backend),
        columns_(columns),
        count_(Index{columns} * rows),
        slopes_(backend.template zeros<float>(count_ + Index{2} * columns)) {
    std::vector<float> is_inner(count_);
    for (Index at = columns; at < count_ - columns; ++at)
      is_inner[at] = (at + 1) % columns > 1 ? 1 : 0;
    is_inner_ = backend.upload(is_inner);
  }

  /// `lambda` is the rate-distortion weight.
  void add_gradient(Difference<const float> values, Difference<float> gradient, double lambda,
                    double step) {
    const double weight = lambda / std::numbers::ln2;
    if (!std::isnormal(static_cast<float>(step * step)) || weight == 0) return;
    float* slopes = Backend::pointer(slopes_) + columns_;
    for_each_value<float>(backend_, {columns_, count_ - columns_},
                          ResidualSlopes{values, Backend::pointer(is_inner_), slopes, columns_,
                                         static_cast<float>(weight), static_cast<float>(step)});
    for_each_value<float>(backend_, {0, count_}, AddResidualGradient{slopes, gradient, columns_});
  }

 private:
  Backend backend_;
  int columns_;
  Index count_;
  typename Backend::template Array<float> slopes_;  ///< with a row of zeros at each end
  typename Backend::template Array<float> is_inner_;
};

}  // namespace diffgrid::image::detail
