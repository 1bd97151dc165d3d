#pragma once

#include <cmath>
#include <concepts>
#include <type_traits>

#include "diffgrid/detail/autodiff/dual_traits.hpp"
#include "diffgrid/detail/autodiff/elementary_functions.hpp"

namespace diffgrid {

/// A number with its derivatives by K variables: the scalar that an energy's lambda is called
/// with. Call functions on it unqualified, as `sqrt(x)`. At a kink the derivative is zero.
///
/// For a lambda with an index, T is float or double. For one without, T may be a vector register
/// that holds several elements' values; a comparison then gives a mask for select(). An energy's
/// data arrives as constants, whose K is 0.
template <class T, int K>
struct Dual : detail::DualMembers<T, K> {
  using Derivatives = detail::Vec<T, K>;

  using detail::DualMembers<T, K>::value;
  using detail::DualMembers<T, K>::derivatives;

  Dual() = default;
  template <detail::ConstantFor<Dual> Constant>
  DIFFGRID_HOST_DEVICE Dual(Constant constant)
      : Dual(with_slopes(detail::as_value<T>(constant), [](int) { return T(0); })) {}
  DIFFGRID_HOST_DEVICE Dual(T number, const Derivatives& slopes)
      : Dual(with_slopes(number, [&](int k) { return slopes[k]; })) {}

  /// Variable number `index`; a constant if `index` is outside [0, K).
  DIFFGRID_HOST_DEVICE static Dual variable(T number, int index) {
    return with_slopes(number, [&](int k) { return T(k == index ? 1 : 0); });
  }

  /// The number whose derivative by variable k is slope(k).
  template <class Slope>
  DIFFGRID_HOST_DEVICE static Dual with_slopes(T number, const Slope& slope) {
    Dual result;
    result.value = number;
    if constexpr (K > 0) detail::unrolled<K>([&](int k) { result.derivatives[k] = slope(k); });
    return result;
  }

  /// f(*this), given f and f' at this value.
  DIFFGRID_HOST_DEVICE Dual chain(T result, T slope) const {
    return with_slopes(result, [&](int k) { return derivatives[k] * slope; });
  }

  /// f(*this, other), given f and its two partial derivatives.
  DIFFGRID_HOST_DEVICE Dual chain(T result, T slope, const Dual& other, T other_slope) const {
    return with_slopes(
        result, [&](int k) { return derivatives[k] * slope + other.derivatives[k] * other_slope; });
  }

  /// Exists only to explain a mistake at compile time.
  template <detail::MistakenConversion<T> Plain>
  DIFFGRID_HOST_DEVICE operator Plain() const {
    static_assert(
        sizeof(Plain) == 0,
        "diffgrid: a number in an energy's lambda carries derivatives, and is no float or "
        "double. Declare it with auto, and call functions without std::, as in "
        "`const auto d = log(J.determinant());`");
    return {};
  }

  DIFFGRID_HOST_DEVICE friend Dual operator+(const Dual& a) { return a; }
  DIFFGRID_HOST_DEVICE friend Dual operator-(const Dual& a) {
    return with_slopes(-a.value, [&](int k) { return -a.derivatives[k]; });
  }
  DIFFGRID_HOST_DEVICE friend Dual operator+(const Dual& a, const Dual& b) {
    return with_slopes(a.value + b.value,
                       [&](int k) { return a.derivatives[k] + b.derivatives[k]; });
  }
  DIFFGRID_HOST_DEVICE friend Dual operator-(const Dual& a, const Dual& b) {
    return with_slopes(a.value - b.value,
                       [&](int k) { return a.derivatives[k] - b.derivatives[k]; });
  }
  DIFFGRID_HOST_DEVICE friend Dual operator*(const Dual& a, const Dual& b) {
    return a.chain(a.value * b.value, b.value, b, a.value);
  }
  DIFFGRID_HOST_DEVICE friend Dual operator/(const Dual& a, const Dual& b) {
    const T inverse = T(1) / b.value;
    const T ratio = detail::quotient(a.value, b.value);
    return a.chain(ratio, inverse, b, -ratio * inverse);
  }
  DIFFGRID_HOST_DEVICE Dual& operator+=(const Dual& other) { return *this = *this + other; }
  DIFFGRID_HOST_DEVICE Dual& operator-=(const Dual& other) { return *this = *this - other; }
  DIFFGRID_HOST_DEVICE Dual& operator*=(const Dual& other) { return *this = *this * other; }
  DIFFGRID_HOST_DEVICE Dual& operator/=(const Dual& other) { return *this = *this / other; }

  using Mask = typename detail::DualTraits<T>::Mask;
  DIFFGRID_HOST_DEVICE friend Mask operator==(const Dual& a, const Dual& b) {
    return a.value == b.value;
  }
  DIFFGRID_HOST_DEVICE friend Mask operator!=(const Dual& a, const Dual& b) { return !(a == b); }
  DIFFGRID_HOST_DEVICE friend Mask operator<(const Dual& a, const Dual& b) {
    return a.value < b.value;
  }
  DIFFGRID_HOST_DEVICE friend Mask operator<=(const Dual& a, const Dual& b) {
    return a.value <= b.value;
  }
  DIFFGRID_HOST_DEVICE friend Mask operator>(const Dual& a, const Dual& b) { return b < a; }
  DIFFGRID_HOST_DEVICE friend Mask operator>=(const Dual& a, const Dual& b) { return b <= a; }

  /// `yes` where the condition holds, and `no` elsewhere. Both are computed, but a value or a
  /// derivative that is not chosen does no harm, even if it is NaN.
  DIFFGRID_HOST_DEVICE friend Dual select(const Mask& condition, const Dual& yes, const Dual& no) {
    using detail::select;
    return with_slopes(select(condition, yes.value, no.value), [&](int k) {
      return select(condition, yes.derivatives[k], no.derivatives[k]);
    });
  }
  template <std::same_as<bool> Bool>
  DIFFGRID_HOST_DEVICE friend Dual select(Bool condition, const Dual& yes, const Dual& no) {
    return condition ? yes : no;
  }
  DIFFGRID_HOST_DEVICE friend Dual min(const Dual& a, const Dual& b) { return select(b < a, b, a); }
  DIFFGRID_HOST_DEVICE friend Dual max(const Dual& a, const Dual& b) { return select(a < b, b, a); }
  DIFFGRID_HOST_DEVICE friend Dual abs(const Dual& a) {
    using detail::abs;
    using detail::select;
    return a.chain(abs(a.value), select(T(0) < a.value, T(1), select(a.value < T(0), T(-1), T(0))));
  }
  DIFFGRID_HOST_DEVICE friend Dual fabs(const Dual& a) { return abs(a); }
  DIFFGRID_HOST_DEVICE friend Dual square(const Dual& a) {
    return a.chain(a.value * a.value, a.value + a.value);
  }
  DIFFGRID_HOST_DEVICE friend Mask isfinite(const Dual& a) { return abs(a) <= largest; }
  DIFFGRID_HOST_DEVICE friend Mask isinf(const Dual& a) { return abs(a) > largest; }
  DIFFGRID_HOST_DEVICE friend Mask isnan(const Dual& a) { return !isfinite(a) && !isinf(a); }
  DIFFGRID_HOST_DEVICE friend Dual ceil(const Dual& a) {
    using detail::ceil;
    return {ceil(a.value), {}};
  }
  DIFFGRID_HOST_DEVICE friend Dual floor(const Dual& a) { return -ceil(-a); }
  DIFFGRID_HOST_DEVICE friend Dual round(const Dual& a) {
    return {detail::elementary::round_of(a.value), {}};
  }
  DIFFGRID_HOST_DEVICE friend Dual sqrt(const Dual& a) {
    const T root = root_of(a.value);
    return a.chain(root, inverse_or_zero(root + root));
  }
  DIFFGRID_HOST_DEVICE friend Dual cbrt(const Dual& a) {
    const T root = detail::elementary::cbrt_of(a.value);
    return a.chain(root, inverse_or_zero(T(3) * root * root));
  }
  DIFFGRID_HOST_DEVICE friend Dual hypot(const Dual& a, const Dual& b) {
    return sqrt(a * a + b * b);
  }
  DIFFGRID_HOST_DEVICE friend Dual exp(const Dual& a) {
    const T result = detail::elementary::exp_of(a.value);
    return a.chain(result, result);
  }
  DIFFGRID_HOST_DEVICE friend Dual log(const Dual& a) {
    return a.chain(detail::elementary::log_of(a.value), T(1) / a.value);
  }
  DIFFGRID_HOST_DEVICE friend Dual log1p(const Dual& a) {
    return a.chain(detail::elementary::log1p_of(a.value), T(1) / (T(1) + a.value));
  }
  template <detail::Arithmetic Number>
  DIFFGRID_HOST_DEVICE friend Dual pow(const Dual& a, Number exponent) {
    using detail::select;
    const auto p = static_cast<typename detail::DualTraits<T>::Real>(exponent);
    const T result = detail::elementary::pow_of(a.value, p);
    if (p == 0) return {result, {}};
    // The slope p aᵖ⁻¹ is p aᵖ / a, except at zero.
    const T slope_at_zero = p > 1 ? T(0) : p == 1 ? T(1) : T(p) / a.value;
    return a.chain(
        result, select(a.value == T(0), slope_at_zero, T(p) * detail::quotient(result, a.value)));
  }
  DIFFGRID_HOST_DEVICE friend Dual pow(const Dual& a, const Dual& b) { return exp(b * log(a)); }
  DIFFGRID_HOST_DEVICE friend Dual sin(const Dual& a) {
    return a.chain(detail::elementary::sin_of(a.value), detail::elementary::cos_of(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual cos(const Dual& a) {
    return a.chain(detail::elementary::cos_of(a.value), -detail::elementary::sin_of(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual tan(const Dual& a) {
    const T result = detail::elementary::tan_of(a.value);
    return a.chain(result, T(1) + result * result);
  }
  DIFFGRID_HOST_DEVICE friend Dual sinh(const Dual& a) {
    return a.chain(detail::elementary::sinh_of(a.value), detail::elementary::cosh_of(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual cosh(const Dual& a) {
    return a.chain(detail::elementary::cosh_of(a.value), detail::elementary::sinh_of(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual tanh(const Dual& a) {
    const T result = detail::elementary::tanh_of(a.value);
    return a.chain(result, T(1) - result * result);
  }
  DIFFGRID_HOST_DEVICE friend Dual asin(const Dual& a) {
    return a.chain(detail::elementary::asin_of(a.value), T(1) / root_of(T(1) - a.value * a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual acos(const Dual& a) {
    return a.chain(detail::elementary::acos_of(a.value), T(-1) / root_of(T(1) - a.value * a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual atan(const Dual& a) {
    return a.chain(detail::elementary::atan2_of(a.value, T(1)), T(1) / (T(1) + a.value * a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual atan2(const Dual& y, const Dual& x) {
    const T inverse = inverse_or_zero(x.value * x.value + y.value * y.value);
    return y.chain(detail::elementary::atan2_of(y.value, x.value), x.value * inverse, x,
                   -y.value * inverse);
  }

 private:
  static constexpr auto largest = detail::largest<typename detail::DualTraits<T>::Real>;

  DIFFGRID_HOST_DEVICE static T root_of(const T& number) {
    using detail::sqrt;
    return sqrt(number);
  }
  DIFFGRID_HOST_DEVICE static T inverse_or_zero(const T& number) {
    using detail::select;
    return select(number == T(0), T(0), T(1) / number);
  }
};

// Operations between a dual number and a constant, in either order. They skip the constant's
// derivatives, and are an exact match where a conversion of either operand would be ambiguous. The
// constant is passed by value, so that a lambda need not capture a constexpr one.

template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator+(const Dual<T, K>& a, Constant b) {
  return {a.value + detail::as_value<T>(b), a.derivatives};
}
template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator+(Constant a, const Dual<T, K>& b) {
  return b + a;
}
template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator-(const Dual<T, K>& a, Constant b) {
  return {a.value - detail::as_value<T>(b), a.derivatives};
}
template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator-(Constant a, const Dual<T, K>& b) {
  return -b + a;
}
template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator*(const Dual<T, K>& a, Constant b) {
  return a.chain(a.value * detail::as_value<T>(b), detail::as_value<T>(b));
}
template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator*(Constant a, const Dual<T, K>& b) {
  return b * a;
}
template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator/(const Dual<T, K>& a, Constant b) {
  return a.chain(detail::quotient(a.value, detail::as_value<T>(b)), T(1) / detail::as_value<T>(b));
}
template <class T, int K, detail::ConstantFor<Dual<T, K>> Constant>
DIFFGRID_HOST_DEVICE Dual<T, K> operator/(Constant a, const Dual<T, K>& b) {
  const T ratio = detail::quotient(detail::as_value<T>(a), b.value);
  return b.chain(ratio, -ratio * (T(1) / b.value));
}

#define DIFFGRID_WITH_CONSTANT(function)                              \
  template <class A, class B, class Number = detail::MixedDual<A, B>> \
  DIFFGRID_HOST_DEVICE auto function(A a, B b) {                      \
    return function(Number(a), Number(b));                            \
  }
DIFFGRID_WITH_CONSTANT(operator==)
DIFFGRID_WITH_CONSTANT(operator!=)
DIFFGRID_WITH_CONSTANT(operator<)
DIFFGRID_WITH_CONSTANT(operator<=)
DIFFGRID_WITH_CONSTANT(operator>)
DIFFGRID_WITH_CONSTANT(operator>=)
DIFFGRID_WITH_CONSTANT(atan2)
DIFFGRID_WITH_CONSTANT(hypot)
#undef DIFFGRID_WITH_CONSTANT

template <detail::Arithmetic Number, class T, int K>
DIFFGRID_HOST_DEVICE Dual<T, K> pow(Number base, const Dual<T, K>& exponent) {
  return pow(Dual<T, K>(base), exponent);
}

namespace detail {

/// A choice between two plain numbers differs from lane to lane.
template <class T, int Width, Arithmetic A, Arithmetic B>
Dual<Batch<T, Width>, 0> select(BatchMask<T, Width> condition, A yes, B no) {
  using Constant = Dual<Batch<T, Width>, 0>;
  return select(condition, Constant(yes), Constant(no));
}

}  // namespace detail

/// select(condition, yes, no) takes plain numbers too.
using detail::select;

template <detail::Arithmetic Number>
DIFFGRID_HOST_DEVICE constexpr Number square(Number x) {
  return x * x;
}

/// A number without its derivatives, whether it has any or not.
template <class T, int K>
DIFFGRID_HOST_DEVICE T value_of(const Dual<T, K>& number) {
  return number.value;
}
template <std::floating_point T>
DIFFGRID_HOST_DEVICE T value_of(T number) {
  return number;
}

}  // namespace diffgrid
