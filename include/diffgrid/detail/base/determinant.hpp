#pragma once

#include <algorithm>

#include <bit>
#include <limits>
#include <utility>

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::detail {

/// The minor of the rows in the bit set `Rows` and the columns in `Columns`, expanded along its
/// last column.
template <unsigned Rows, unsigned Columns, class L, int N>
DIFFGRID_HOST_DEVICE inline L minor_of(const Vec<Vec<L, N>, N>& matrix) {
  if constexpr (Rows == 0) {
    return L(1);
  } else {
    constexpr int column = std::bit_width(Columns) - 1;
    constexpr int last_row = std::bit_width(Rows) - 1;
    constexpr unsigned other_columns = Columns ^ (1U << column);
    L sum = matrix[last_row][column] * minor_of<Rows ^ (1U << last_row), other_columns>(matrix);
    for_each_constant(std::make_integer_sequence<int, last_row>{}, [&](auto constant) {
      constexpr int row = decltype(constant)::value;
      if constexpr ((Rows >> row & 1U) != 0) {
        const L term = matrix[row][column] * minor_of<Rows ^ (1U << row), other_columns>(matrix);
        constexpr bool is_added = std::popcount(Rows >> row) % 2 == 1;
        sum = is_added ? sum + term : sum - term;
      }
    });
    return sum;
  }
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline L determinant(const Vec<Vec<L, N>, N>& rows) {
  return minor_of<(1U << N) - 1, (1U << N) - 1>(rows);
}

/// The derivative of the determinant by its last row.
template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> last_row_cofactors(const Vec<Vec<L, N>, N>& rows) {
  Vec<L, N> result;
  for_each_constant(std::make_integer_sequence<int, N>{}, [&](auto constant) {
    constexpr int axis = decltype(constant)::value;
    const L value = minor_of<(1U << (N - 1)) - 1, ((1U << N) - 1) ^ (1U << axis)>(rows);
    result[axis] = (N - 1 + axis) % 2 == 0 ? value : -value;
  });
  return result;
}

/// The power of two nearest to 1 / length that T can hold. Multiplying by it does not round.
template <class T>
T exact_unit(double length) {
  constexpr int limit = std::numeric_limits<T>::max_exponent - 2;
  return std::ldexp(T(1), std::clamp(-std::ilogb(length), -limit, limit));
}

/// A length whose Nth power times epsilon is still a normal number.
template <class T, int N>
constexpr T underflow_floor() {
  using Limits = std::numeric_limits<T>;
  T floor = 1;
  for (int i = 0; i < (-Limits::min_exponent - Limits::digits) / N; ++i) floor /= 2;
  return floor;
}

/// Bounds the rounding error of determinant() for any simplex on the given corners, so a
/// determinant above it is positive in exact arithmetic.
///
/// Each of the N! terms is at most the product of the corners' extents along the axes, and meets
/// fewer than 2N + N²/2 roundings of half an epsilon. The floor added to each extent covers
/// underflow. The product grows axis by axis as the minors do, so it overflows before they can,
/// and then nothing exceeds it.
template <class L, int N, int Corners>
DIFFGRID_HOST_DEVICE inline L determinant_error_bound(const Vec<Vec<L, N>, Corners>& corners) {
  using T = typename Lanes<L>::Scalar;
  constexpr T floor = underflow_floor<T, N>();
  L terms(2);
  unrolled<N>([&](int axis) {
    L low = corners[0][axis];
    L high = low;
    unrolled<Corners - 1>([&](int corner) {
      low = lesser(low, corners[corner + 1][axis]);
      high = greater(high, corners[corner + 1][axis]);
    });
    terms = terms * ((high - low + L(floor)) * L(T(axis + 1)));
  });
  return terms * L(T(4 * N + N * N) * epsilon<T> / 4);
}

}  // namespace diffgrid::detail
