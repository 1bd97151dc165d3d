#pragma once

// Ready energies. Each is a functor, which any back end can run; a lambda with the same body would
// do as well on the CPU. Those of the Jacobian J are means over the domain.

#include <Eigen/Core>
#include <Eigen/LU>
#include <cmath>
#include <memory>
#include <type_traits>

#include "diffgrid/energy.hpp"

namespace diffgrid::energies {
namespace detail {

using namespace diffgrid::detail;

struct SymmetricDirichlet {
  template <class Matrix>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, int /*simplex*/) const {
    return J.squaredNorm() + J.inverse().squaredNorm();
  }
};

/// The rotation nearest to a matrix with a positive determinant, by Higham's iteration.
template <int N>
DIFFGRID_HOST_DEVICE Mat<double, N> nearest_rotation(Mat<double, N> matrix) {
  double change = 1;
  for (int step = 0; step < 20 && change > 1e-16; ++step) {
    const auto inverse = scaled_by(cofactors(matrix), 1 / determinant(matrix));
    const double balance = sqrt(sqrt(squared_norm(inverse) / squared_norm(matrix)));
    const auto next = scaled_by(matrix, balance / 2) + scaled_by(inverse, 1 / balance / 2);
    change = squared_norm(next - matrix);
    matrix = next;
  }
  return matrix;
}

struct AsRigidAsPossible {
  template <class Matrix>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, int /*simplex*/) const {
    constexpr int N = Matrix::RowsAtCompileTime;
    // The distance is least at R, so R's own derivative adds nothing, and plain numbers will do.
    const auto R = nearest_rotation(make_vec<N>(
        [&](int i) { return make_vec<N>([&](int j) { return double{J(i, j).value}; }); }));
    typename Matrix::Scalar sum = 0;
    for (int k = 0; k < N * N; ++k) sum += square(J(k / N, k % N) - R[k / N][k % N]);
    return sum;
  }
};

struct NeoHookean {
  double shear_modulus;
  double lame_lambda;

  template <class Matrix>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, int /*simplex*/) const {
    const auto log_volume = log(J.determinant());
    return shear_modulus * ((J.squaredNorm() - J.rows()) / 2 - log_volume) +
           lame_lambda / 2 * square(log_volume);
  }
};

struct Conformal {
  template <class Matrix>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, int /*simplex*/) const {
    constexpr int N = Matrix::RowsAtCompileTime;
    return J.squaredNorm() / (N == 2 ? J.determinant() : pow(J.determinant(), 2.0 / N)) - N;
  }
};

template <class Target>
struct TargetVolume {
  Target target;

  template <class Matrix>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, int simplex) const {
    if constexpr (std::is_arithmetic_v<Target>) {
      return square(log(J.determinant() / target));
    } else {
      return square(log(J.determinant() / target(simplex)));
    }
  }
};

/// On the CPU only, since it reads the user's own matrices.
template <class Targets, class Weights>
struct SoftTargets {
  Targets targets;
  Weights weights;

  template <class Point>
  auto operator()(const Point& x, int vertex) const {
    require(vertex < targets.rows() && vertex < weights.size() && targets.cols() == x.size(),
            "soft targets need a row of ", x.size(), " coordinates and a weight for each vertex");
    typename Point::Scalar sum = 0;
    for (int axis = 0; axis < x.size() && weights[vertex] != 0; ++axis)
      sum += weights[vertex] * square(x[axis] - targets(vertex, axis));
    return sum;
  }
};

}  // namespace detail

/// |J|² + |J⁻¹|²: keeps lengths, and is 2N for a rotation.
inline auto symmetric_dirichlet() { return jacobian_energy(detail::SymmetricDirichlet{}); }

/// |J - R|², for the rotation R that is nearest to J.
inline auto as_rigid_as_possible() { return jacobian_energy(detail::AsRigidAsPossible{}); }

/// μ ((|J|² - N) / 2 - ln det J) + λ ln²(det J) / 2: rubber, which keeps its volume as λ grows.
inline auto neo_hookean(double shear_modulus = 1, double lame_lambda = 1) {
  return jacobian_energy(detail::NeoHookean{shear_modulus, lame_lambda});
}

/// |J|² / det J^(2/N) - N: keeps angles, at any size.
inline auto conformal() { return jacobian_energy(detail::Conformal{}); }

/// ln²(det J / target), where `target` is a number or target(simplex), such as a lambda or an Eigen
/// vector. It leaves the shape free, so add a little of another energy.
template <class Target>
auto target_volume(Target target) {
  return jacobian_energy(detail::TargetVolume<Target>{std::move(target)});
}

/// Σ weights[v] |x[v] - targets.row(v)|². `targets` is vertices × N, and both are copied once.
template <class Matrix>
auto soft_targets(const Eigen::MatrixBase<Matrix>& targets, const Eigen::VectorXd& weights) {
  using Data = detail::SoftTargets<Eigen::MatrixXd, Eigen::VectorXd>;
  const auto data = std::make_shared<const Data>(Data{targets.template cast<double>(), weights});
  return vertex_energy([data](const auto& x, int vertex) { return (*data)(x, vertex); });
}

/// The same with the mean over all vertices.
template <class Matrix>
auto soft_targets(const Eigen::MatrixBase<Matrix>& targets) {
  const auto count = static_cast<double>(targets.rows());
  return soft_targets(targets, Eigen::VectorXd::Constant(targets.rows(), 1 / count));
}

}  // namespace diffgrid::energies
