#pragma once

namespace diffgrid {

/// The argument of an isotropic_energy(): what no rotation changes about an N × N Jacobian J. In 2D
/// and 3D these determine its singular values. A member that the lambda does not read costs
/// nothing.
template <class Number, int N>
struct Invariants {
  using Scalar = Number;
  static constexpr int dimension = N;

  Number squared_norm;          ///< |J|² = Σ σ²
  Number determinant;           ///< det J = Π σ
  Number inverse_squared_norm;  ///< |J⁻¹|² = Σ σ⁻²
};

}  // namespace diffgrid
