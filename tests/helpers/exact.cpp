#include "helpers/exact.hpp"

#include <gmpxx.h>

#include <cmath>
#include <vector>

namespace {

/// Whether a triangle or a tetrahedron is positive by a thousand times its rounding error.
template <int size>
bool is_plainly_positive(const Eigen::MatrixXd& positions, const Eigen::MatrixXi& simplices,
                         Eigen::Index s) {
  if (positions.cols() != size) return false;
  double edges[3][3]{{}, {}, {0, 0, 1}};
#pragma GCC unroll 3
  for (int i = 0; i < size; ++i)
#pragma GCC unroll 3
    for (int j = 0; j < size; ++j)
      edges[i][j] = positions(simplices(s, i + 1), j) - positions(simplices(s, 0), j);
  double volume = 0;
  double bound = 0;
#pragma GCC unroll 3
  for (int k = 0; k < 3; ++k) {
    const double plus = edges[0][k] * edges[1][(k + 1) % 3] * edges[2][(k + 2) % 3];
    const double minus = edges[0][k] * edges[1][(k + 2) % 3] * edges[2][(k + 1) % 3];
    volume += plus - minus;
    bound += std::abs(plus) + std::abs(minus);
  }
  return volume > 1e-12 * bound + 1e-100 && bound < 1e100;
}

}  // namespace

int exact_sign(const Eigen::MatrixXd& corners) {
  if (!corners.allFinite()) return 0;
  const auto size = static_cast<int>(corners.cols());
  std::vector<std::vector<mpq_class>> rows(size);
  for (int i = 0; i < size; ++i)
    for (int j = 0; j < size; ++j)
      rows[i].emplace_back(mpq_class(corners(i + 1, j)) - corners(0, j));
  int sign = 1;
  for (int column = 0; column < size; ++column) {
    int pivot = column;
    while (pivot < size && rows[pivot][column] == 0) ++pivot;
    if (pivot == size) return 0;
    rows[pivot].swap(rows[column]);
    sign *= (pivot == column ? 1 : -1) * sgn(rows[column][column]);
    for (int i = column + 1; i < size; ++i)
      for (int j = column + 1; j < size; ++j)
        rows[i][j] -= rows[i][column] / rows[column][column] * rows[column][j];
  }
  return sign;
}

int count_not_positive(const Eigen::MatrixXd& positions, const Eigen::MatrixXi& simplices) {
  int count = 0;
  Eigen::MatrixXd corners(simplices.cols(), positions.cols());
  for (Eigen::Index s = 0; s < simplices.rows(); ++s) {
    if (is_plainly_positive<2>(positions, simplices, s) ||
        is_plainly_positive<3>(positions, simplices, s))
      continue;
    for (Eigen::Index k = 0; k < simplices.cols(); ++k)
      corners.row(k) = positions.row(simplices(s, k));
    count += exact_sign(corners) <= 0 ? 1 : 0;
  }
  return count;
}
