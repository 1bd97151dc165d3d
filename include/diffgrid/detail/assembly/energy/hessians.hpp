#pragma once

// Positive semi-definite Hessians of densities, for the Newton system of a mesh.

#include "diffgrid/detail/assembly/energy/terms.hpp"
#include "diffgrid/detail/assembly/singular_values.hpp"

namespace diffgrid::detail {

/// Second derivatives by the entries of a Jacobian, row by row.
template <int N, class L = double>
using Hessian = Mat<L, N * N>;

/// The Hessian in SingularValues::modes(), by forward differences along them. The difference's step
/// is a small part of the least singular value, but well above the rounding error.
template <class Density, class L, int N, class Simplices>
DIFFGRID_HOST_DEVICE Hessian<N, L> hessian_in_modes(const Density& density, const Mat<L, N>& J,
                                                    const SingularValues<L, N>& svd,
                                                    const Hessian<N, L>& modes,
                                                    const Simplices& at) {
  using T = typename Lanes<L>::Scalar;
  constexpr int M = N * N;
  L least = abs(svd.values[0]);
  for (int i = 1; i < N; ++i) least = lesser(least, svd.values[i]);
  const L step = greater(L(100 * epsilon<T>) * sqrt(dot(svd.values, svd.values)),
                         L(T(sizeof(T) == 4 ? 3e-3 : 1e-5)) * least);
  Vec<Vec<L, M>, M + 1> slopes;
  DIFFGRID_NO_UNROLL
  for (int mode = 0; mode <= M; ++mode) {
    Mat<L, N> perturbed = J;
    DIFFGRID_UNROLL
    for (int k = 0; k < M; ++k)
      if (mode < M) perturbed[k / N][k % N] = J[k / N][k % N] + modes[mode][k] * step;
    slopes[mode] = density(perturbed, at).derivatives;
  }
  const L factor = L(0.5) / step;
  DIFFGRID_NO_UNROLL
  for (int mode = 0; mode < M; ++mode) slopes[mode] = (slopes[mode] - slopes[M]) * factor;
  Hessian<N, L> result;
  DIFFGRID_NO_UNROLL
  for (int p = 0; p < M; ++p) {
    DIFFGRID_NO_UNROLL
    for (int q = 0; q <= p; ++q)
      result[p][q] = result[q][p] = dot(slopes[p], modes[q]) + dot(slopes[q], modes[p]);
  }
  return result;
}

/// The same in closed form for ψ(a, b, c) with a = Σ σ², b = Π σ and c = Σ σ⁻². With ψᵢ = ∂ψ / ∂σᵢ,
/// the scalings have the Hessian ∂ψᵢ / ∂σⱼ, a flip (ψᵢ - ψⱼ) / (σᵢ - σⱼ), and a twist
/// (ψᵢ + ψⱼ) / (σᵢ + σⱼ). Both quotients are divided out here, so equal values do no harm.
template <class Formula, class L, int N, class Simplices>
DIFFGRID_HOST_DEVICE Hessian<N, L> hessian_in_modes(const IsotropicDensity<Formula>& density,
                                                    const Mat<L, N>& /*J*/,
                                                    const SingularValues<L, N>& svd,
                                                    const Hessian<N, L>& /*modes*/,
                                                    const Simplices& at) {
  using Number = Dual<L, N>;
  const auto sigma = make_vec<N>([&](int i) { return Number::variable(svd.values[i], i); });
  const auto others = [&](int i) {
    return N == 2 ? sigma[(i + 1) % N] : sigma[(i + 1) % N] * sigma[(i + 2) % N];
  };
  const auto inverse = make_vec<N>([&](int i) { return 1 / sigma[i]; });
  const Vec<Number, 3> invariants{{dot(sigma, sigma), sigma[0] * others(0), dot(inverse, inverse)}};
  const auto psi = density.template of_invariants<N>(invariants, at).derivatives;
  Hessian<N, L> result{};
  DIFFGRID_NO_UNROLL
  for (int i = 0; i < N; ++i) {
    const int j = (i + 1) % N;
    Number slope = psi[0] * sigma[i] * 2 + psi[1] * others(i);
    L both = psi[0].value + psi[0].value;
    L opposite = N == 2 ? psi[1].value : psi[1].value * svd.values[(i + 2) % N];
    if constexpr (N == 3) {
      slope -= psi[2] * inverse[i] * square(inverse[i]) * 2;
      const L x = inverse[i].value;
      const L y = inverse[j].value;
      const L factor = (psi[2].value + psi[2].value) * x * y;
      both = both + factor * x * y;
      opposite = opposite - factor * (x * x + y * y);
    }
    DIFFGRID_UNROLL
    for (int k = 0; k < N; ++k) result[(N + 1) * i][(N + 1) * k] = slope.derivatives[k];
    const int flip = i < j ? N * i + j : N * j + i;
    const int twist = i < j ? N * j + i : N * i + j;
    result[flip][flip] = both - opposite;
    result[twist][twist] = both + opposite;
  }
  return result;
}

template <class Part, class T, class L, int N, class Simplices>
DIFFGRID_HOST_DEVICE Hessian<N, L> hessian_in_modes(const Scaled<Part, T>& density,
                                                    const Mat<L, N>& J,
                                                    const SingularValues<L, N>& svd,
                                                    const Hessian<N, L>& modes,
                                                    const Simplices& at) {
  return scaled_by(hessian_in_modes(density.part, J, svd, modes, at), as_value<L>(density.factor));
}

template <class First, class Second, class L, int N, class Simplices>
DIFFGRID_HOST_DEVICE Hessian<N, L> hessian_in_modes(const Added<First, Second>& density,
                                                    const Mat<L, N>& J,
                                                    const SingularValues<L, N>& svd,
                                                    const Hessian<N, L>& modes,
                                                    const Simplices& at) {
  return hessian_in_modes(density.first, J, svd, modes, at) +
         hessian_in_modes(density.second, J, svd, modes, at);
}

/// A density may know an approximation that leads to the minimum in fewer steps than its Hessian:
/// one that is positive semi-definite, and nearer to the Hessian as `newton_blend` rises to 1.
template <class Density, class Jacobian, class Simplices>
concept HasHessianApproximation = requires(const Density& density, const Jacobian& J,
                                           const Simplices& at) {
  density.approximate_hessian(J, at, 1.0);
};

/// Adds a density's positive semi-definite Hessian in each simplex of a mesh, unless it overflows.
template <int N, class T, class Density>
struct AddHessian {
  MeshCells<N, T> cells;
  Field<const T, N> positions;
  Hessian<N>* hessians;
  Density density;
  double weight;
  double newton_blend;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index slot, L /*lanes*/) const {
    const SimplexBatch<MeshCells<N, T>> at{cells, {}, slot, 0};
    const auto J = cells.jacobian(slot, 0, cells.template corners<L>(positions, slot, L(0) < L(1)));
    if constexpr (HasHessianApproximation<Density, Mat<L, N>, decltype(at)>) {
      add(density.approximate_hessian(J, at, newton_blend), hessians + slot, abs(weight));
    } else {
      const SingularValues<L, N> svd(J);
      const Hessian<N, L> modes = svd.modes();
      add(absolute_value(hessian_in_modes(density, J, svd, modes, at), modes), hessians + slot,
          abs(weight));
    }
  }

  template <class L>
  DIFFGRID_HOST_DEVICE static void add(const Hessian<N, L>& own, Hessian<N>* sums, double factor) {
    constexpr int M = N * N;
    L trace(0);
    for (int k = 0; k < M; ++k) trace = trace + own[k][k];
    DIFFGRID_NO_UNROLL
    for (int k = 0; k < M * M; ++k) {
      const auto values = unpacked(zero_unless(is_finite(trace), own[k / M][k % M]));
      DIFFGRID_UNROLL
      for (int lane = 0; lane < Lanes<L>::width; ++lane)
        sums[lane][k / M][k % M] += factor * values[lane];
    }
  }
};

}  // namespace diffgrid::detail
