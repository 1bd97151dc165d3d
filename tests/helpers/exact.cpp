#include "helpers/exact.hpp"

#include <gmpxx.h>

#include <vector>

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
    for (Eigen::Index k = 0; k < simplices.cols(); ++k)
      corners.row(k) = positions.row(simplices(s, k));
    count += exact_sign(corners) <= 0 ? 1 : 0;
  }
  return count;
}
