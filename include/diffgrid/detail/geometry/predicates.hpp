#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "diffgrid/detail/geometry/primitives.hpp"

namespace diffgrid::detail {

/// A sum of digits times powers of 2²⁴, in which doubles add and multiply without rounding.
/// Digits have either sign and are less than the base in size, so the top one gives the sign.
class ExactNumber {
 public:
  ExactNumber() = default;

  DIFFGRID_NOINLINE explicit ExactNumber(double value) {
    if (value == 0) return;
    // Four digits hold 53 bits wherever they start.
    lowest_ = static_cast<int>(std::floor(static_cast<double>(std::ilogb(value)) / bits)) - 3;
    double rest = std::ldexp(value, -bits * (lowest_ + 3));
    digits_.resize(4);
    for (int i = 3; i >= 0; --i) {
      digits_[i] = static_cast<std::int64_t>(rest);
      rest = std::ldexp(rest - std::trunc(rest), bits);
    }
  }

  int sign() const {
    if (digits_.empty()) return 0;
    return digits_.back() > 0 ? 1 : -1;
  }

  friend ExactNumber operator+(const ExactNumber& a, const ExactNumber& b) { return sum(a, b, 1); }
  friend ExactNumber operator-(const ExactNumber& a, const ExactNumber& b) { return sum(a, b, -1); }

  DIFFGRID_NOINLINE friend ExactNumber operator*(const ExactNumber& a, const ExactNumber& b) {
    ExactNumber result;
    result.lowest_ = a.lowest_ + b.lowest_;
    result.digits_.resize(a.digits_.size() + b.digits_.size());
    for (std::size_t i = 0; i < a.digits_.size(); ++i)
      for (std::size_t j = 0; j < b.digits_.size(); ++j)
        result.digits_[i + j] += a.digits_[i] * b.digits_[j];
    result.carry();
    return result;
  }

 private:
  static constexpr int bits = 24;
  static constexpr std::int64_t base = std::int64_t{1} << bits;

  Index end() const { return lowest_ + std::ssize(digits_); }

  DIFFGRID_NOINLINE static ExactNumber sum(const ExactNumber& a, const ExactNumber& b, int b_sign) {
    ExactNumber result;
    result.lowest_ = std::min(a.lowest_, b.lowest_);
    result.digits_.resize(std::max(a.end(), b.end()) - result.lowest_);
    for (Index i = a.lowest_; i < a.end(); ++i)
      result.digits_[i - result.lowest_] += a.digits_[i - a.lowest_];
    for (Index i = b.lowest_; i < b.end(); ++i)
      result.digits_[i - result.lowest_] += b_sign * b.digits_[i - b.lowest_];
    result.carry();
    return result;
  }

  DIFFGRID_NOINLINE void carry() {
    std::int64_t carried = 0;
    for (std::size_t i = 0; i < digits_.size() || carried != 0; ++i) {
      if (i == digits_.size()) digits_.push_back(0);
      carried += digits_[i];
      digits_[i] = carried % base;
      carried /= base;
    }
    while (!digits_.empty() && digits_.back() == 0) digits_.pop_back();
  }

  int lowest_ = 0;
  std::vector<std::int64_t> digits_;
};

template <int N>
DIFFGRID_NOINLINE int exact_orientation(const Vec<Vec<double, N>, N + 1>& corners) {
  for (const auto& corner : corners.items)
    for (const double coordinate : corner.items)
      if (!std::isfinite(coordinate)) return 0;
#if defined(__CUDA_ARCH__)
  return 0;  // nvcc parses host functions in its device pass too, where ExactNumber cannot go.
#else
  Vec<Vec<ExactNumber, N>, N> edges;
  for (int k = 0; k < N; ++k)
    for (int axis = 0; axis < N; ++axis)
      edges[k][axis] = ExactNumber(corners[k + 1][axis]) - ExactNumber(corners[0][axis]);
  return determinant(edges).sign();
#endif
}

/// The exact sign of a simplex's volume; 0 if a coordinate is not finite.
template <int N>
int orientation(const Vec<Vec<double, N>, N + 1>& corners) {
  const double volume =
      determinant(make_vec<N>([&](int k) { return corners[k + 1] - corners[0]; }));
  if (std::abs(volume) > determinant_error_bound(corners)) return volume > 0 ? 1 : -1;
  return exact_orientation<N>(corners);
}

/// The exact sign of the turn from a through b to c.
inline int orient2d(const Point2& a, const Point2& b, const Point2& c) {
  return orientation<2>({{a, b, c}});
}

/// The corners of a simplex, given the rows of its vertices in a matrix of positions.
template <int N, class Positions, class Vertices>
Vec<Vec<double, N>, N + 1> corners_of(const Positions& positions, const Vertices& vertices) {
  return make_vec<N + 1>([&](int k) { return point_in<N>(positions, vertices[k]); });
}

}  // namespace diffgrid::detail
