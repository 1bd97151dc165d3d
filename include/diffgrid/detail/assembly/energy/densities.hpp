#pragma once

// Functions of the Jacobian. density(J, simplices) returns a Dual whose variable N i + j is J(i,
// j).

#include <Eigen/Core>
#include <Eigen/LU>

#include "diffgrid/detail/assembly/energy/formula.hpp"
#include "diffgrid/detail/base/matrix.hpp"
#include "diffgrid/invariants.hpp"

namespace diffgrid::detail {

template <class L, int N>
using JacobianNumber = Dual<L, N * N>;

template <class L, int N>
using JacobianMatrix = Eigen::Matrix<JacobianNumber<L, N>, N, N>;

template <class L, int N>
DIFFGRID_HOST_DEVICE inline JacobianNumber<L, N> with_stress(L value, const Mat<L, N>& stress) {
  return JacobianNumber<L, N>::with_slopes(value, [&](int k) { return stress[k / N][k % N]; });
}

template <int N, class L>
DIFFGRID_HOST_DEVICE inline Mat<L, N> stress_of(const JacobianNumber<L, N>& number) {
  return make_mat<N>([&](int i, int j) { return number.derivatives[N * i + j]; });
}

/// The argument of a lambda with no index. Its entries are the variables themselves, so the
/// derivatives of its norm, determinant and inverse are known, at a tenth of the cost of carrying
/// them through each product. A copy may be changed, and so takes the general way.
template <class L, int N>
class Jacobian : public JacobianMatrix<L, N> {
 public:
  using Base = JacobianMatrix<L, N>;
  using Number = JacobianNumber<L, N>;
  using Base::operator=;

  DIFFGRID_HOST_DEVICE explicit Jacobian(const Mat<L, N>& values) : holds_variables_(true) {
    unrolled<N * N>([&](int k) {
      this->data()[k % N * N + k / N] = Number::variable(values[k / N][k % N], k);
    });
  }
  DIFFGRID_HOST_DEVICE Jacobian(const Jacobian& other) : Base(other) {}
  DIFFGRID_HOST_DEVICE Jacobian& operator=(const Jacobian& other) {
    Base::operator=(other);
    return *this;
  }

  DIFFGRID_HOST_DEVICE Number squaredNorm() const {
    const Mat<L, N> J = values();
    return by_variables(with_stress(squared_norm(J), J + J));
  }

  DIFFGRID_HOST_DEVICE Number determinant() const {
    const Mat<L, N> J = values();
    const Mat<L, N> slopes = cofactors(J);
    return by_variables(with_stress(detail::dot(J[0], slopes[0]), slopes));
  }

  /// ∂ J⁻¹(i, j) / ∂ J(a, b) = -J⁻¹(i, a) J⁻¹(b, j).
  DIFFGRID_HOST_DEVICE Base inverse() const {
    const Mat<L, N> J = values();
    const Mat<L, N> slopes = cofactors(J);
    const Mat<L, N> inverse = transposed(scaled_by(slopes, L(1) / detail::dot(J[0], slopes[0])));
    Base result;
    unrolled<N * N>([&](int k) {
      const int i = k % N;
      const int j = k / N;
      result.data()[k] = by_variables(Number::with_slopes(
          inverse[i][j], [&](int by) { return -inverse[i][by / N] * inverse[by % N][j]; }));
    });
    return result;
  }

 private:
  DIFFGRID_HOST_DEVICE Mat<L, N> values() const {
    return make_mat<N>([&](int i, int j) { return this->data()[N * j + i].value; });
  }

  /// The chain rule, from derivatives by this matrix's entries to those by the variables.
  DIFFGRID_HOST_DEVICE Number by_variables(const Number& by_entries) const {
    if (holds_variables_) return by_entries;
    return chained(by_entries, *this);
  }

  /// The arguments are copies, so that the caller's can stay in registers.
  DIFFGRID_NOINLINE DIFFGRID_HOST_DEVICE static Number chained(Number by_entries, Base entries) {
    Number result(by_entries.value, {});
    for (int k = 0; k < N * N; ++k)
      result.derivatives = result.derivatives + entries.data()[k % N * N + k / N].derivatives *
                                                    by_entries.derivatives[k];
    return result;
  }

  bool holds_variables_ = false;
};

/// A formula of the whole matrix.
template <class Formula>
struct MatrixDensity {
  Formula formula;

  template <class Store>
  auto bind(const Store& store) const {
    return MatrixDensity<decltype(formula.bind(store))>{formula.bind(store)};
  }
  template <class Argument>
  static void require_derivatives() {
    Formula::template require_derivatives<Argument>();
  }

  template <class L, int N, class Simplices>
  DIFFGRID_HOST_DEVICE JacobianNumber<L, N> operator()(const Mat<L, N>& J,
                                                       const Simplices& at) const {
    using T = typename Lanes<L>::Scalar;
    if constexpr (Formula::template takes_index<JacobianMatrix<T, N>>) {
      const auto entries = make_vec<N * N>([&](int k) { return unpacked(J[k / N][k % N]); });
      return lane_by_lane<L, N * N>(at, [&](int lane) -> JacobianNumber<T, N> {
        JacobianMatrix<T, N> variables;
        unrolled<N * N>([&](int k) {
          variables(k / N, k % N) = JacobianNumber<T, N>::variable(entries[k][lane], k);
        });
        int label = at.label(lane);
        return formula.lambda(variables, label);
      });
    } else {
      return formula(Jacobian<L, N>(J), at);
    }
  }
};

/// A formula of the invariants, which are its only variables.
template <class Formula>
struct IsotropicDensity {
  Formula formula;

  /// In 2D, |J⁻¹|² = |J|² / det² J needs no variable of its own.
  template <int N>
  static constexpr int variable_count = N == 2 ? 2 : 3;

  template <class Store>
  auto bind(const Store& store) const {
    return IsotropicDensity<decltype(formula.bind(store))>{formula.bind(store)};
  }
  template <class Argument>
  static void require_derivatives() {}

  /// With its derivatives by |J|², det J and |J⁻¹|².
  template <int N, class Value, class Simplices>
  DIFFGRID_HOST_DEVICE auto of_invariants(const Vec<Value, 3>& values, const Simplices& at) const {
    using Number = Dual<Value, variable_count<N>>;
    Invariants<Number, N> invariants{Number::variable(values[0], 0), Number::variable(values[1], 1),
                                     Number::variable(values[2], 2)};
    if constexpr (N == 2)
      invariants.inverse_squared_norm = invariants.squared_norm / square(invariants.determinant);
    return formula(invariants, at);
  }

  /// With G = J⁻ᵀ, the three invariants have the gradients 2 J, det J G and -2 G Gᵀ G.
  template <class L, int N, class Simplices>
  DIFFGRID_HOST_DEVICE JacobianNumber<L, N> operator()(const Mat<L, N>& J,
                                                       const Simplices& at) const {
    const Mat<L, N> adjugate = cofactors(J);
    const L volume = dot(J[0], adjugate[0]);
    const Mat<L, N> G = scaled_by(adjugate, L(1) / volume);
    const auto result = of_invariants<N>(Vec<L, 3>{{squared_norm(J), volume, squared_norm(G)}}, at);
    const auto& slopes = result.derivatives;
    Mat<L, N> stress = scaled_by(J, slopes[0] + slopes[0]) + scaled_by(adjugate, slopes[1]);
    if constexpr (N != 2) {
      const Mask<L> is_used = !(slopes[2] == L(0));
      if (any(is_used)) {
        const Mat<L, N> cubic = transposed_times(transposed(G), transposed_times(G, G));
        stress = make_vec<N>([&](int row) {
          return stress[row] - zero_unless(is_used, cubic[row] * (slopes[2] + slopes[2]));
        });
      }
    }
    return with_stress(result.value, stress);
  }
};

// Sums and multiples stay one density, so that they take one pass over the cells. Those of
// isotropic densities stay isotropic.

template <class Density>
Scaled<Density> scale_density(Density density, double factor) {
  return {std::move(density), factor};
}

template <class Formula>
IsotropicDensity<Scaled<Formula>> scale_density(IsotropicDensity<Formula> density, double factor) {
  return {{std::move(density.formula), factor}};
}

template <class First, class Second>
Added<First, Second> add_densities(First first, Second second) {
  return {std::move(first), std::move(second)};
}

template <class First, class Second>
IsotropicDensity<Added<First, Second>> add_densities(IsotropicDensity<First> first,
                                                     IsotropicDensity<Second> second) {
  return {{std::move(first.formula), std::move(second.formula)}};
}

}  // namespace diffgrid::detail
