#pragma once

// The quality of a simplex, from the Jacobian J that takes a regular cell to its own. It is 1 at
// best, and 0 if the simplex is flat.
//
// - A triangle or a tetrahedron has the mean ratio, N det J^(2/N) / |J|².
// - A corner of a quad or a hexahedron has the scaled Jacobian: det J over the lengths of its
// columns.

#include <cmath>

#include "diffgrid/detail/assembly/energy/hessians.hpp"
#include "diffgrid/detail/assembly/geometry.hpp"

namespace diffgrid::detail {

/// It is negative for an inverted simplex. `number_in_box` is as in SimplexOrigin.
template <int N>
double simplex_quality(const Vec<Vec<double, N>, N + 1>& corners, int orientation,
                       int number_in_box) {
  const Mat<double, N> edges = edges_of(corners);
  const double size = std::sqrt(squared_norm(edges));
  if (!(size > 0)) return 0;
  const Mat<double, N> unit = scaled_by(edges, 1 / size);
  double volume = orientation * determinant(unit);
  if (number_in_box >= 0) {
    for (const auto& edge : unit.items) volume /= std::max(std::sqrt(dot(edge, edge)), 1e-300);
    return volume;
  }
  // |J|² and det J follow from the sum of all squared edges and the volume.
  double squares = 1;
  for (int i = 0; i < N; ++i)
    for (int j = 0; j < i; ++j) squares += dot(unit[i] - unit[j], unit[i] - unit[j]);
  const double area = N == 2 ? std::sqrt(3.0) * volume : 3 * std::cbrt(2 * volume * volume);
  return std::copysign(2 * area / squares, volume);
}

/// (reference / quality)^power + size_weight × ln² det J. A high power makes the worst simplices
/// count alone. In a box, the logarithm of the quality is a blend of the two measures.
template <class T>
struct QualityEnergy {
  T power;
  T log_reference;
  T size_weight;
  T box_blend;      ///< the scaled Jacobian's part
  const T* in_box;  ///< 1 or 0 for each simplex of the whole mesh

  template <class Store>
  QualityEnergy bind(const Store& /*store*/) const {
    return *this;
  }
  template <class Argument>
  static void require_derivatives() {}

  template <class L, int N>
  struct Parts {
    L penalty;        ///< the first term
    Mat<L, N> slope;  ///< of -ln quality
    L log_volume;
    Mat<L, N> inverse;         ///< J⁻ᵀ
    Vec<L, N> column_weights;  ///< the slope is J scaled by these, less a multiple of J⁻ᵀ
  };

  template <class L, int N, class Simplices>
  DIFFGRID_HOST_DEVICE Parts<L, N> parts(const Mat<L, N>& J, const Simplices& at) const {
    const L blend = L(box_blend) * make_lanes<L>([&](int lane) {
                      return at.label(lane) < 0 ? T(0) : in_box[at.label(lane)];
                    });
    const Mat<L, N> adjugate = cofactors(J);
    const L volume = dot(J[0], adjugate[0]);
    const Mat<L, N> inverse = scaled_by(adjugate, L(1) / volume);
    const Mat<L, N> columns = transposed(J);
    const auto squares = make_vec<N>([&](int k) { return dot(columns[k], columns[k]); });
    L product(1);
    unrolled<N>([&](int k) { product = product * squares[k]; });
    const L sum = squared_norm(J);
    const L log_volume = log(volume);
    const L volume_power = blend + (L(1) - blend) * L(T(2) / N);
    const L log_quality = volume_power * log_volume - blend * L(T(0.5)) * log(product) -
                          (L(1) - blend) * log(sum * L(T(1) / N));
    const auto weights =
        make_vec<N>([&](int k) { return blend / squares[k] + (L(2) - blend - blend) / sum; });
    const Mat<L, N> slope =
        make_vec<N>([&](int i) { return scaled(J[i], weights) - inverse[i] * volume_power; });
    return {exp(lesser(L(power) * (L(log_reference) - log_quality), L(max_exponent))), slope,
            log_volume, inverse, weights};
  }

  template <class L, int N, class Simplices>
  DIFFGRID_HOST_DEVICE JacobianNumber<L, N> operator()(const Mat<L, N>& J,
                                                       const Simplices& at) const {
    const Parts<L, N> own = parts(J, at);
    const L size_slope = L(size_weight) * own.log_volume;
    return with_stress(own.penalty + size_slope * own.log_volume,
                       scaled_by(own.slope, L(power) * own.penalty) +
                           scaled_by(own.inverse, size_slope + size_slope));
  }

  /// Gauss-Newton's, and a diagonal for the convex part of the logarithm's own Hessian.
  template <class L, int N, class Simplices>
  DIFFGRID_HOST_DEVICE Hessian<N, L> approximate_hessian(const Mat<L, N>& J, const Simplices& at,
                                                         double /*newton_blend*/) const {
    const Parts<L, N> own = parts(J, at);
    const L factor = L(power) * own.penalty;
    Hessian<N, L> result;
    for (int row = 0; row < N * N; ++row)
      for (int k = 0; k < N * N; ++k)
        result[row][k] =
            factor * L(power + 1) * own.slope[row / N][row % N] * own.slope[k / N][k % N] +
            L(2 * size_weight) * own.inverse[row / N][row % N] * own.inverse[k / N][k % N] +
            (row == k ? factor * own.column_weights[k % N] : L(0));
    return result;
  }

 private:
  /// Its exponential is finite in floats, and far above any value at the start.
  static constexpr T max_exponent = 60;
};

}  // namespace diffgrid::detail
