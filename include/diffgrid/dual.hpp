#pragma once

#include <Eigen/Core>
#include <cmath>
#include <limits>
#include <type_traits>

#include "diffgrid/kernels/vec.hpp"

namespace diffgrid {

/// A number with its derivatives by K variables: the scalar that an energy's lambda is called
/// with. Call functions on it unqualified, as `sqrt(x)`. At a kink the derivative is zero.
template <class T, int K>
struct Dual {
  using Derivatives = detail::Vec<T, K>;

  T value = 0;
  Derivatives derivatives{};

  Dual() = default;
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  DIFFGRID_HOST_DEVICE Dual(Number constant) : value(static_cast<T>(constant)) {}
  DIFFGRID_HOST_DEVICE Dual(T number, const Derivatives& slopes)
      : value(number), derivatives(slopes) {}

  /// Variable number `index`; a constant if `index` is outside [0, K).
  DIFFGRID_HOST_DEVICE static Dual variable(T number, int index) {
    return {number, detail::make_vec<K>([&](int k) { return T(k == index ? 1 : 0); })};
  }

  /// f(*this), given f and f' at this value.
  DIFFGRID_HOST_DEVICE Dual chain(T result, T slope) const { return {result, derivatives * slope}; }

  DIFFGRID_HOST_DEVICE friend Dual operator+(const Dual& a) { return a; }
  DIFFGRID_HOST_DEVICE friend Dual operator-(const Dual& a) { return a.chain(-a.value, -1); }
  DIFFGRID_HOST_DEVICE friend Dual operator+(const Dual& a, const Dual& b) {
    return {a.value + b.value, a.derivatives + b.derivatives};
  }
  DIFFGRID_HOST_DEVICE friend Dual operator-(const Dual& a, const Dual& b) {
    return {a.value - b.value, a.derivatives - b.derivatives};
  }
  DIFFGRID_HOST_DEVICE friend Dual operator*(const Dual& a, const Dual& b) {
    return {a.value * b.value, a.derivatives * b.value + b.derivatives * a.value};
  }
  DIFFGRID_HOST_DEVICE friend Dual operator/(const Dual& a, const Dual& b) {
    const T ratio = a.value / b.value;
    return {ratio, (a.derivatives - b.derivatives * ratio) * (1 / b.value)};
  }
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  DIFFGRID_HOST_DEVICE friend Dual operator*(const Dual& a, Number b) {
    return a.chain(a.value * static_cast<T>(b), static_cast<T>(b));
  }
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  DIFFGRID_HOST_DEVICE friend Dual operator*(Number a, const Dual& b) {
    return b * a;
  }
  DIFFGRID_HOST_DEVICE Dual& operator+=(const Dual& other) { return *this = *this + other; }
  DIFFGRID_HOST_DEVICE Dual& operator-=(const Dual& other) { return *this = *this - other; }
  DIFFGRID_HOST_DEVICE Dual& operator*=(const Dual& other) { return *this = *this * other; }
  DIFFGRID_HOST_DEVICE Dual& operator/=(const Dual& other) { return *this = *this / other; }

  DIFFGRID_HOST_DEVICE friend bool operator==(const Dual& a, const Dual& b) {
    return a.value == b.value;
  }
  DIFFGRID_HOST_DEVICE friend bool operator<(const Dual& a, const Dual& b) {
    return a.value < b.value;
  }
  DIFFGRID_HOST_DEVICE friend bool operator<=(const Dual& a, const Dual& b) {
    return a.value <= b.value;
  }
  DIFFGRID_HOST_DEVICE friend bool operator>(const Dual& a, const Dual& b) { return b < a; }
  DIFFGRID_HOST_DEVICE friend bool operator>=(const Dual& a, const Dual& b) { return b <= a; }

  DIFFGRID_HOST_DEVICE friend Dual min(const Dual& a, const Dual& b) { return b < a ? b : a; }
  DIFFGRID_HOST_DEVICE friend Dual max(const Dual& a, const Dual& b) { return a < b ? b : a; }
  DIFFGRID_HOST_DEVICE friend Dual abs(const Dual& a) {
    return a.chain(std::abs(a.value), T((a.value > 0) - (a.value < 0)));
  }
  DIFFGRID_HOST_DEVICE friend Dual fabs(const Dual& a) { return abs(a); }
  DIFFGRID_HOST_DEVICE friend Dual square(const Dual& a) {
    return a.chain(a.value * a.value, 2 * a.value);
  }
  DIFFGRID_HOST_DEVICE friend bool isfinite(const Dual& a) { return std::isfinite(a.value); }
  DIFFGRID_HOST_DEVICE friend bool isinf(const Dual& a) { return std::isinf(a.value); }
  DIFFGRID_HOST_DEVICE friend bool isnan(const Dual& a) { return std::isnan(a.value); }
  DIFFGRID_HOST_DEVICE friend Dual ceil(const Dual& a) { return std::ceil(a.value); }
  DIFFGRID_HOST_DEVICE friend Dual cbrt(const Dual& a) {
    const T root = std::cbrt(a.value);
    return a.chain(root, root == 0 ? 0 : 1 / (3 * root * root));
  }
  DIFFGRID_HOST_DEVICE friend Dual log1p(const Dual& a) {
    return a.chain(std::log1p(a.value), 1 / (1 + a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual sinh(const Dual& a) {
    return a.chain(std::sinh(a.value), std::cosh(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual cosh(const Dual& a) {
    return a.chain(std::cosh(a.value), std::sinh(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual floor(const Dual& a) { return std::floor(a.value); }
  DIFFGRID_HOST_DEVICE friend Dual round(const Dual& a) { return std::round(a.value); }
  DIFFGRID_HOST_DEVICE friend Dual sqrt(const Dual& a) {
    const T root = std::sqrt(a.value);
    return a.chain(root, root == 0 ? 0 : 1 / (2 * root));
  }
  DIFFGRID_HOST_DEVICE friend Dual exp(const Dual& a) {
    const T result = std::exp(a.value);
    return a.chain(result, result);
  }
  DIFFGRID_HOST_DEVICE friend Dual log(const Dual& a) {
    return a.chain(std::log(a.value), 1 / a.value);
  }
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  DIFFGRID_HOST_DEVICE friend Dual pow(const Dual& a, Number exponent) {
    const auto p = static_cast<T>(exponent);
    return a.chain(std::pow(a.value, p), p == 0 ? 0 : p * std::pow(a.value, p - 1));
  }
  DIFFGRID_HOST_DEVICE friend Dual pow(const Dual& a, const Dual& b) { return exp(b * log(a)); }
  DIFFGRID_HOST_DEVICE friend Dual sin(const Dual& a) {
    return a.chain(std::sin(a.value), std::cos(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual cos(const Dual& a) {
    return a.chain(std::cos(a.value), -std::sin(a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual tan(const Dual& a) {
    const T result = std::tan(a.value);
    return a.chain(result, 1 + result * result);
  }
  DIFFGRID_HOST_DEVICE friend Dual tanh(const Dual& a) {
    const T result = std::tanh(a.value);
    return a.chain(result, 1 - result * result);
  }
  DIFFGRID_HOST_DEVICE friend Dual asin(const Dual& a) {
    return a.chain(std::asin(a.value), 1 / std::sqrt(1 - a.value * a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual acos(const Dual& a) {
    return a.chain(std::acos(a.value), -1 / std::sqrt(1 - a.value * a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual atan(const Dual& a) {
    return a.chain(std::atan(a.value), 1 / (1 + a.value * a.value));
  }
  DIFFGRID_HOST_DEVICE friend Dual atan2(const Dual& y, const Dual& x) {
    const T square = x.value * x.value + y.value * y.value;
    return {std::atan2(y.value, x.value),
            (y.derivatives * x.value - x.derivatives * y.value) * (square == 0 ? 0 : 1 / square)};
  }
  DIFFGRID_HOST_DEVICE friend Dual hypot(const Dual& a, const Dual& b) {
    return sqrt(a * a + b * b);
  }
};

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

template <class T, int K>
struct std::numeric_limits<diffgrid::Dual<T, K>> : std::numeric_limits<T> {};

// Lets Eigen's matrices hold duals, and mix them with floats and doubles alike.
namespace Eigen {

template <class T, int K>
struct NumTraits<diffgrid::Dual<T, K>> : NumTraits<T> {
  using Real = diffgrid::Dual<T, K>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = T;
  enum { RequireInitialization = 1 };
};

template <class T, int K, class Operation>
struct ScalarBinaryOpTraits<diffgrid::Dual<T, K>, float, Operation> {
  using ReturnType = diffgrid::Dual<T, K>;
};

template <class T, int K, class Operation>
struct ScalarBinaryOpTraits<diffgrid::Dual<T, K>, double, Operation> {
  using ReturnType = diffgrid::Dual<T, K>;
};

template <class T, int K, class Operation>
struct ScalarBinaryOpTraits<float, diffgrid::Dual<T, K>, Operation> {
  using ReturnType = diffgrid::Dual<T, K>;
};

template <class T, int K, class Operation>
struct ScalarBinaryOpTraits<double, diffgrid::Dual<T, K>, Operation> {
  using ReturnType = diffgrid::Dual<T, K>;
};

}  // namespace Eigen
