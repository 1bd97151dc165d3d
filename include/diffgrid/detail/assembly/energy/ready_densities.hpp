#pragma once

// The formulas of the ready energies. Each is a functor, which any back end can run.

#include <Eigen/Core>

#include "diffgrid/detail/assembly/energy/hessians.hpp"
#include "diffgrid/detail/base/real_constant.hpp"

namespace diffgrid::detail {

struct SymmetricDirichlet {
  template <class Invariants>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J) const {
    return J.squared_norm + J.inverse_squared_norm;
  }
};

struct NeoHookean {
  RealConstant shear_modulus;
  RealConstant lame_lambda;

  template <class Invariants>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J) const {
    using L = typename DualTraits<typename Invariants::Scalar>::Lane;
    const auto log_volume = log(J.determinant);
    return shear_modulus.for_lanes<L>() *
               ((J.squared_norm - Invariants::dimension) / 2 - log_volume) +
           lame_lambda.for_lanes<L>() / 2 * square(log_volume);
  }
};

struct Conformal {
  template <class Invariants>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J) const {
    constexpr int N = Invariants::dimension;
    return J.squared_norm / (N == 2 ? J.determinant : pow(J.determinant, 2.0 / N)) - N;
  }
};

struct VolumeError {
  template <class Invariants, class Target>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J, const Target& target) const {
    return square(log(J.determinant / target));
  }
};

/// Symmetric Dirichlet, divided by the simplex's weight in the mean, so that all count the same.
struct MeshMotion {
  RealConstant simplex_count;

  template <class Store>
  MeshMotion bind(const Store& store) const {
    return {static_cast<double>(store.element_count)};
  }

  template <class Invariants, class Simplices>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J, const Simplices& at) const {
    using L = typename DualTraits<typename Invariants::Scalar>::Lane;
    const L share =
        at.cells.template weight<L>(at.slot, at.simplex) * L(simplex_count.for_lanes<L>());
    return SymmetricDirichlet{}(J)*Dual<L, 0>(zero_unless(L(0) < share, L(1) / share), {});
  }
};

/// Stands in for an energy's data where that is one number, or a function of the simplex.
template <class Target>
struct TargetVolume {
  Target target;

  template <class Store>
  TargetVolume bind(const Store& store) const {
    store.backend().require_readable_memory(target);
    if constexpr (requires { typename Target::PlainObject; })
      require(target.size() >= store.element_count,
              "an Eigen expression of target volumes needs an entry for each of the ",
              store.element_count, " simplices, not ", target.size(),
              "; for one per cell, pass a vector");
    return *this;
  }

  template <class Invariants, class Simplices>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J, const Simplices& at) const {
    using L = typename DualTraits<typename Invariants::Scalar>::Lane;
    if constexpr (std::is_same_v<Target, RealConstant>) {
      return VolumeError{}(J, target.template for_lanes<L>());
    } else {
      using T = typename Lanes<L>::Scalar;
      const L targets = make_lanes<L>(
          [&](int lane) { return at.label(lane) >= 0 ? T(target(at.label(lane))) : T(1); });
      return VolumeError{}(J, Dual<L, 0>(targets, {}));
    }
  }
};

/// Its data is a weight, and then the coordinates of a target.
struct SoftTarget {
  template <class Point, class Row>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& x, const Row& row) const {
    typename Point::Scalar sum = 0;
    DIFFGRID_UNROLL
    for (int axis = 0; axis < Point::RowsAtCompileTime; ++axis)
      sum += square(x[axis] - row[axis + 1]);
    return sum * row[0];
  }
};

/// The rotation nearest to a matrix with a positive determinant, by Higham's iteration. It
/// converges quadratically, so a change of √ε leaves an error of ε.
template <class L, int N>
DIFFGRID_HOST_DEVICE Mat<L, N> nearest_rotation(Mat<L, N> matrix) {
  L change(1);
  for (int step = 0; step < 20 && any(L(epsilon<typename Lanes<L>::Scalar>) < change); ++step) {
    const Mat<L, N> adjugate = cofactors(matrix);
    const Mat<L, N> inverse = scaled_by(adjugate, L(1) / dot(matrix[0], adjugate[0]));
    const L balance = sqrt(sqrt(squared_norm(inverse) / squared_norm(matrix)));
    const auto next = scaled_by(matrix, balance * L(0.5)) + scaled_by(inverse, L(0.5) / balance);
    change = squared_norm(next - matrix);
    matrix = next;
  }
  return matrix;
}

/// Σ (σ - 1)², which the invariants do not give in closed form.
struct AsRigidAsPossible {
  template <class Store>
  AsRigidAsPossible bind(const Store& /*store*/) const {
    return {};
  }
  template <class Argument>
  static void require_derivatives() {}

  /// The distance is least at R, so R's own derivative adds nothing.
  template <class L, int N, class Simplices>
  DIFFGRID_HOST_DEVICE JacobianNumber<L, N> operator()(const Mat<L, N>& J,
                                                       const Simplices& /*at*/) const {
    const Mat<L, N> strain = J - nearest_rotation(J);
    return with_stress(squared_norm(strain), strain + strain);
  }
};

template <class L, int N, class Simplices>
DIFFGRID_HOST_DEVICE Hessian<N, L> hessian_in_modes(const AsRigidAsPossible& /*density*/,
                                                    const Mat<L, N>& /*J*/,
                                                    const SingularValues<L, N>& svd,
                                                    const Hessian<N, L>& /*modes*/,
                                                    const Simplices& /*at*/) {
  Hessian<N, L> result{};
  for (int mode = 0; mode < N * N; ++mode) {
    const int i = mode / N;
    const int j = mode % N;
    result[mode][mode] = i > j ? L(2) - L(4) / (svd.values[i] + svd.values[j]) : L(2);
  }
  return result;
}

}  // namespace diffgrid::detail
