#pragma once

#include <Eigen/Core>

/// The sign of the volume of the simplex with these rows as corners, in GMP's rationals; 0 if a
/// coordinate is not finite. It shares nothing with the library's own predicates.
int exact_sign(const Eigen::MatrixXd& corners);

int count_not_positive(const Eigen::MatrixXd& positions, const Eigen::MatrixXi& simplices);

template <class Domain>
int exactly_inverted(const Domain& domain) {
  return count_not_positive(domain.positions().template cast<double>(), domain.simplices());
}
