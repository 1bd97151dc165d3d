#pragma once

#include "diffgrid/detail/base/determinant.hpp"

namespace diffgrid::detail {

/// A small square matrix, by rows.
template <class L, int N>
using Mat = Vec<Vec<L, N>, N>;

template <int N, class Entry>
DIFFGRID_HOST_DEVICE inline auto make_mat(const Entry& entry) {
  return make_vec<N>([&](int i) { return make_vec<N>([&](int j) { return entry(i, j); }); });
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline L squared_norm(const Mat<L, N>& matrix) {
  L sum = dot(matrix[0], matrix[0]);
  unrolled<N - 1>([&](int row) { sum = sum + dot(matrix[row + 1], matrix[row + 1]); });
  return sum;
}

/// matrix × vector
template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> times(const Mat<L, N>& matrix, const Vec<L, N>& vector) {
  return make_vec<N>([&](int row) { return dot(matrix[row], vector); });
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Mat<L, N> transposed(const Mat<L, N>& matrix) {
  return make_mat<N>([&](int i, int j) { return matrix[j][i]; });
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Mat<L, N> identity() {
  return make_mat<N>([](int i, int j) { return L(i == j ? 1 : 0); });
}

/// aᵀ b
template <class L, int N>
DIFFGRID_HOST_DEVICE inline Mat<L, N> transposed_times(const Mat<L, N>& a, const Mat<L, N>& b) {
  return make_vec<N>([&](int row) {
    Vec<L, N> sum = b[0] * a[0][row];
    unrolled<N - 1>([&](int k) { sum = sum + b[k + 1] * a[k + 1][row]; });
    return sum;
  });
}

/// The derivative of the determinant: the inverse, transposed and times the determinant.
template <class L, int N>
DIFFGRID_HOST_DEVICE inline Mat<L, N> cofactors(const Mat<L, N>& matrix) {
  if constexpr (N == 2) {
    return {{{{matrix[1][1], -matrix[1][0]}}, {{-matrix[0][1], matrix[0][0]}}}};
  } else if constexpr (N == 3) {
    return make_mat<N>([&](int i, int j) {
      const Vec<L, N>& a = matrix[(i + 1) % 3];
      const Vec<L, N>& b = matrix[(i + 2) % 3];
      return a[(j + 1) % 3] * b[(j + 2) % 3] - a[(j + 2) % 3] * b[(j + 1) % 3];
    });
  } else {
    return make_vec<N>([&](int row) {
      Mat<L, N> swapped = matrix;
      swapped[row] = matrix[N - 1];
      return last_row_cofactors(swapped) * L(row == N - 1 ? 1 : -1);
    });
  }
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Mat<L, N> scaled_by(const Mat<L, N>& matrix, L factor) {
  return make_vec<N>([&](int row) { return matrix[row] * factor; });
}

/// A row for each edge from the first corner of a simplex.
template <class L, int N>
DIFFGRID_HOST_DEVICE inline Mat<L, N> edges_of(const Vec<Vec<L, N>, N + 1>& corners) {
  return make_vec<N>([&](int k) { return corners[k + 1] - corners[0]; });
}

template <class To, class From, int N>
DIFFGRID_HOST_DEVICE inline Vec<To, N> converted(const Vec<From, N>& vector) {
  return make_vec<N>([&](int i) { return static_cast<To>(vector[i]); });
}

template <class To, class From, int N>
DIFFGRID_HOST_DEVICE inline Mat<To, N> converted(const Mat<From, N>& matrix) {
  return make_vec<N>([&](int row) { return converted<To>(matrix[row]); });
}

/// Solves a symmetric positive semi-definite system whose right side is in its range.
template <class L, int N>
DIFFGRID_HOST_DEVICE Vec<L, N> solve_semidefinite(Vec<Vec<L, N>, N> matrix, Vec<L, N> right) {
  using T = typename Lanes<L>::Scalar;
  const auto floor = make_vec<N>([&](int i) {
    return matrix[i][i] * L(4 * epsilon<T>) + L(epsilon<T> * epsilon<T> * T(1e-9));
  });
  DIFFGRID_UNROLL
  for (int pivot = 0; pivot < N; ++pivot) {
    const L inverse = L(1) / greater(matrix[pivot][pivot], floor[pivot]);
    matrix[pivot] = matrix[pivot] * inverse;
    right[pivot] = right[pivot] * inverse;
    DIFFGRID_UNROLL
    for (int row = 0; row < N; ++row) {
      if (row == pivot) continue;
      right[row] = right[row] - matrix[row][pivot] * right[pivot];
      matrix[row] = matrix[row] - matrix[pivot] * L(matrix[row][pivot]);
    }
  }
  return right;
}

}  // namespace diffgrid::detail
