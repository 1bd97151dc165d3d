#pragma once

// Elementary functions for any lane type, with the standard library's range and special values.
// The common ones run on whole batches, and the others lane by lane.

#include <cmath>
#include <numbers>

#include "diffgrid/cpu/batch_math.hpp"
#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::detail::elementary {

/// function(x), where `function` takes one number at a time.
template <class T, class Function>
DIFFGRID_HOST_DEVICE T per_lane(T x, const Function& function) {
  return function(x);
}

template <class T, int Width, class Function>
DIFFGRID_NOINLINE Batch<T, Width> per_lane(Batch<T, Width> x, const Function& function) {
  auto values = unpacked(x);
  DIFFGRID_NO_UNROLL
  for (T& value : values.items) value = function(value);
  return load<Batch<T, Width>>(values.items, Index{0});
}

// Defines name_of(x). The call in it is unqualified, so that it finds the function of a Dual too.
#define DIFFGRID_PER_LANE(name)                  \
  template <class T>                             \
  DIFFGRID_HOST_DEVICE T name##_of(const T& x) { \
    return per_lane(x, [](const auto& number) {  \
      using std::name;                           \
      return name(number);                       \
    });                                          \
  }
DIFFGRID_PER_LANE(exp)
DIFFGRID_PER_LANE(log)
DIFFGRID_PER_LANE(log1p)
DIFFGRID_PER_LANE(cbrt)
DIFFGRID_PER_LANE(round)
DIFFGRID_PER_LANE(sin)
DIFFGRID_PER_LANE(cos)
DIFFGRID_PER_LANE(tan)
DIFFGRID_PER_LANE(asin)
DIFFGRID_PER_LANE(acos)
DIFFGRID_PER_LANE(sinh)
DIFFGRID_PER_LANE(cosh)
DIFFGRID_PER_LANE(tanh)
#undef DIFFGRID_PER_LANE

template <class T>
DIFFGRID_HOST_DEVICE T atan2_of(const T& y, const T& x) {
  using std::atan2;
  return atan2(y, x);
}

template <class T, class Real>
DIFFGRID_HOST_DEVICE T pow_of(const T& x, Real exponent) {
  using std::pow;
  return pow(x, exponent);
}

template <class T, int Width>
bool are_all_positive_and_normal(Batch<T, Width> x) {
  using L = Batch<T, Width>;
  return !any(!(L(smallest_normal<T>) <= x && x <= L(largest<T>)));
}

/// Σ coefficient(k) xᵏ over k in [First, First + Count), divided by x^First. Estrin's scheme takes
/// the terms as a tree, whose latency grows with the logarithm of their number.
template <int Count, int First = 0, class L, class Coefficient>
L polynomial(L x, const Coefficient& coefficient) {
  if constexpr (Count == 1) {
    return L(coefficient(First));
  } else {
    constexpr int half = std::bit_floor(unsigned{Count - 1});
    L power = x;
    unrolled<std::bit_width(unsigned{half}) - 1>([&](int) { power = power * power; });
    return polynomial<half, First>(x, coefficient) +
           power * polynomial<Count - half, First + half>(x, coefficient);
  }
}

/// With x = 2ᵉ m and m in [√½, √2), ln x = e ln 2 + 2 atanh s for s = (m - 1) / (m + 1), and the
/// series of atanh converges fast for |s| < 0.172.
template <class T, int Width>
Batch<T, Width> log_of_normal(Batch<T, Width> x) {
  using L = Batch<T, Width>;
  constexpr int terms = sizeof(T) == 4 ? 5 : 10;
  const Vec<L, 2> parts = split_exponent(x);
  L exponent = parts[0];
  L mantissa = parts[1];
  const auto is_high = L(std::numbers::sqrt2_v<T>) < mantissa;
  exponent = exponent + zero_unless(is_high, L(1));
  mantissa = mantissa - zero_unless(is_high, mantissa * L(0.5));
  const L s = (mantissa - L(1)) / (mantissa + L(1));
  const L series = polynomial<terms>(s * s, [](int k) { return T(2) / T(2 * k + 1); });
  return exponent * L(std::numbers::ln2_v<T>) + s * series;
}

template <class T, int Width>
Batch<T, Width> log_of(const Batch<T, Width>& x) {
  if (are_all_positive_and_normal(x)) return log_of_normal(x);
  return per_lane(x, [](T number) { return std::log(number); });
}

template <class T, int Width>
Batch<T, Width> exp_of(const Batch<T, Width>& x) {
  if (!any(!(abs(x) <= Batch<T, Width>(87)))) return exp(x);
  return per_lane(x, [](T number) { return std::exp(number); });
}

/// The factor x / (u - 1) undoes the rounding of u = 1 + x.
template <class T, int Width>
Batch<T, Width> log1p_of(const Batch<T, Width>& x) {
  using L = Batch<T, Width>;
  const L u = L(1) + x;
  return select(u == L(1) || L(largest<T>) < x, x, log_of(u) * (x / (u - L(1))));
}

template <class T, int Width>
Batch<T, Width> pow_of(const Batch<T, Width>& x, T exponent) {
  if (exponent == 1) return x;
  if (exponent == 2) return x * x;
  if (exponent == 3) return x * x * x;
  if (are_all_positive_and_normal(x)) return exp_of(log_of_normal(x) * Batch<T, Width>(exponent));
  return per_lane(x, [exponent](T number) { return std::pow(number, exponent); });
}

template <class T, int Width>
Batch<T, Width> cbrt_of(const Batch<T, Width>& x) {
  if (are_all_positive_and_normal(x)) return exp(log_of_normal(x) * Batch<T, Width>(T(1) / 3));
  return per_lane(x, [](T number) { return std::cbrt(number); });
}

/// Symmetry brings the angle into [0, π/4], and halving it twice brings its tangent t under 0.2,
/// where the series of atan t converges fast. Zeros count as positive.
template <class T, int Width>
Batch<T, Width> atan2_of(const Batch<T, Width>& y, const Batch<T, Width>& x) {
  using L = Batch<T, Width>;
  constexpr int terms = sizeof(T) == 4 ? 5 : 11;
  constexpr T pi = std::numbers::pi_v<T>;
  const auto is_steep = abs(x) < abs(y);
  L t = select(is_steep, abs(x), abs(y)) / select(is_steep, abs(y), abs(x));
  t = zero_unless(!(x == L(0) && y == L(0)), t);
  for (int halving = 0; halving < 2; ++halving) t = t / (L(1) + sqrt(L(1) + t * t));
  const L series = polynomial<terms>(-t * t, [](int k) { return T(4) / T(2 * k + 1); });
  L angle = select(is_steep, L(pi / 2) - t * series, t * series);
  angle = select(x < L(0), L(pi) - angle, angle);
  return select(y < L(0), -angle, angle);
}

}  // namespace diffgrid::detail::elementary
