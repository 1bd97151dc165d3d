#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/adam_step.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid {

struct AdamOptions {
  /// Lower than is usual: neighbours follow each other, which is momentum already.
  double beta1 = 0.7;
  double beta2 = 0.99;
  double epsilon = 1e-8;
};

namespace detail {

inline void validate(const AdamOptions& options) {
  for (const double beta : {options.beta1, options.beta2})
    require(beta >= 0 && beta < 1, "Adam's betas must be in [0, 1), not ", beta);
  require(options.epsilon > 0 && std::isfinite(options.epsilon),
          "Adam's epsilon must be positive and finite, not ", options.epsilon);
}

inline void validate_rate(double rate) {
  require(rate >= 0 && std::isfinite(rate), "a rate must be finite and not negative, not ", rate);
}

/// The coefficients of step number `count`, from 1.
template <class T>
AdamStep<T> adam_step(const AdamOptions& options, Index count, double rate, T* first, T* second) {
  const auto exponent = static_cast<double>(count);
  const double root_bias = std::sqrt(1 - std::pow(options.beta2, exponent));
  const double corrected = rate * root_bias / (1 - std::pow(options.beta1, exponent));
  return {first,
          second,
          static_cast<T>(options.beta1),
          static_cast<T>(options.beta2),
          static_cast<T>(std::min<double>(corrected, largest<T>)),
          static_cast<T>(std::max(options.epsilon * root_bias, 1e-30))};
}

}  // namespace detail

/// Adam for the parameters that a user optimises beside the vertices, such as colours or
/// distance values. A gradient that is not finite counts as zero.
template <class Scalar = float, class Backend = Cpu>
class Adam {
 public:
  explicit Adam(Index size, const AdamOptions& options = {}, Backend backend = {})
      : size_(size), options_(options), backend_(std::move(backend)) {
    detail::require(size >= 0, "Adam needs a size of 0 or more, not ", size);
    detail::validate(options);
    first_ = backend_.template zeros<Scalar>(size);
    second_ = backend_.template zeros<Scalar>(size);
  }

  /// Both are contiguous and of one type: Eigen matrices or arrays, std::vector, or the back end's
  /// own arrays.
  template <class Values>
  void step(Values& parameters, const Values& gradient, double rate) {
    detail::require(
        std::cmp_equal(parameters.size(), size_) && std::cmp_equal(gradient.size(), size_),
        "Adam was made for ", size_, " values but got ", parameters.size(), " parameters and ",
        gradient.size(), " derivatives");
    detail::validate_rate(rate);
    const detail::AdamOnArray<Scalar> kernel{
        detail::adam_step(options_, ++steps_, rate, Backend::pointer(first_),
                          Backend::pointer(second_)),
        Backend::pointer(parameters), Backend::pointer(gradient)};
    detail::for_each_value<Scalar>(backend_, {0, size_}, kernel);
  }

 private:
  Index size_;
  AdamOptions options_;
  Backend backend_;
  Index steps_ = 0;
  typename Backend::template Array<Scalar> first_;
  typename Backend::template Array<Scalar> second_;
};

}  // namespace diffgrid
