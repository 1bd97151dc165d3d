#pragma once

// The singular value decomposition of a Jacobian, and Hessians in the basis that it gives (Smith,
// de Goes and Kim, "Analytic Eigensystems for Isotropic Distortion Energies"). Jacobi's rotations
// need no branch for a single matrix, so all of this runs on a batch of matrices at once.

#include "diffgrid/detail/base/matrix.hpp"

namespace diffgrid::detail {

/// The plane rotation that makes the symmetric matrix [first, coupling; coupling, second] diagonal.
template <class L>
struct JacobiRotation {
  L tangent;
  L cosine;

  DIFFGRID_HOST_DEVICE JacobiRotation(L first, L second, L coupling) {
    // The size is divided out, since the entries' squares may overflow.
    const L size =
        abs(second - first) + abs(coupling) + L(smallest_normal<typename Lanes<L>::Scalar>);
    const L half = (second - first) * L(0.5) / size;
    coupling = coupling / size;
    const L root = sqrt(half * half + coupling * coupling);
    tangent = zero_unless(L(0) < root, coupling / select(half < L(0), half - root, half + root));
    cosine = L(1) / sqrt(L(1) + tangent * tangent);
  }

  template <int M>
  DIFFGRID_HOST_DEVICE void apply(Vec<L, M>& a, Vec<L, M>& b) const {
    const Vec<L, M> first = (a - b * tangent) * cosine;
    b = (b + a * tangent) * cosine;
    a = first;
  }
};

/// J = Σ values[i] left[i] right[i]ᵀ, in no order. Both frames are rotations, so the first value
/// has the sign of det J.
template <class L, int N>
struct SingularValues {
  Vec<L, N> values;
  Mat<L, N> left;
  Mat<L, N> right;

  /// Hestenes' method rotates the columns until they are orthogonal, which finds small values as
  /// accurately as large ones.
  DIFFGRID_NOINLINE DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE explicit SingularValues(Mat<L, N> J)
      : right(identity<L, N>()) {
    using T = typename Lanes<L>::Scalar;
    constexpr int sweeps = N == 2 ? 1 : 3;
    // A singular matrix would leave a direction undefined, so it is perturbed slightly.
    const L shift =
        zero_unless(determinant(J) == L(0), L(T(1e-5)) * sqrt(squared_norm(J) + L(T(1e-6))));
    J = J + scaled_by(right, shift);
    left = transposed(J);
    DIFFGRID_NO_UNROLL
    for (int turn = 0; turn < sweeps * N * (N - 1) / 2; ++turn) {
      const int p = turn % N;
      const int q = (turn + 1) % N;
      const JacobiRotation<L> rotation(dot(left[p], left[p]), dot(left[q], left[q]),
                                       dot(left[p], left[q]));
      rotation.apply(left[p], left[q]);
      rotation.apply(right[p], right[q]);
    }
    values = make_vec<N>([&](int i) { return sqrt(dot(left[i], left[i])); });
    values[0] = select(determinant(J) < L(0), -values[0], values[0]);
    left = make_vec<N>(
        [&](int i) { return left[i] * zero_unless(!(values[i] == L(0)), L(1) / values[i]); });
  }

  /// An orthonormal basis of changes to J, with entries row by row. Mode N i + j scales value i if
  /// i = j, flips the pair if i < j, and twists it if i > j. The Hessian of an isotropic energy
  /// couples only the scalings.
  DIFFGRID_NOINLINE DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE Mat<L, N * N> modes() const {
    using T = typename Lanes<L>::Scalar;
    Mat<L, N * N> result;
    DIFFGRID_NO_UNROLL
    for (int mode = 0; mode < N * N; ++mode) {
      const int i = mode / N;
      const int j = mode % N;
      const T own = i == j ? T(1) : T(0.7071067811865476);
      const Vec<L, N> a = left[i] * L(own);
      const Vec<L, N> b = left[j] * L(i == j ? 0 : i < j ? own : -own);
      result[mode] = make_vec<N * N>(
          [&](int k) { return a[k / N] * right[j][k % N] + b[k / N] * right[i][k % N]; });
    }
    return result;
  }
};

/// The matrix that is `in_basis` in the orthonormal rows of `basis`, with its negative eigenvalues
/// negated. Such a Hessian leads downhill, and unlike one with them cut to zero it stays stiff
/// where the energy changes fast (Chen et al., "Stabler Neo-Hookean Simulation"). Weak couplings
/// are dropped, so this is quick in a basis that is nearly one of eigenvectors.
template <class L, int M>
DIFFGRID_NOINLINE DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE Mat<L, M> absolute_value(Mat<L, M> in_basis,
                                                                                 Mat<L, M> basis) {
  using T = typename Lanes<L>::Scalar;
  constexpr int max_sweeps = 5;  // each doubles the digits, and a preconditioner needs few
  constexpr T weak = 0.01;       // a coupling, over the geometric mean of the two diagonal entries
  bool has_rotated = true;
  for (int sweep = 0; sweep < max_sweeps && has_rotated; ++sweep) {
    has_rotated = false;
    DIFFGRID_NO_UNROLL
    for (int p = 0; p < M; ++p) {
      DIFFGRID_NO_UNROLL
      for (int q = p + 1; q < M; ++q) {
        const L coupling = in_basis[p][q];
        if (!any(L(weak * weak) * abs(in_basis[p][p] * in_basis[q][q]) < coupling * coupling))
          continue;
        has_rotated = true;
        const JacobiRotation<L> rotation(in_basis[p][p], in_basis[q][q], coupling);
        const L first = in_basis[p][p] - rotation.tangent * coupling;
        const L second = in_basis[q][q] + rotation.tangent * coupling;
        rotation.apply(basis[p], basis[q]);
        rotation.apply(in_basis[p], in_basis[q]);
        in_basis[p][p] = first;
        in_basis[q][q] = second;
        in_basis[p][q] = in_basis[q][p] = L(0);
        DIFFGRID_NO_UNROLL
        for (int k = 0; k < M; ++k) {
          in_basis[k][p] = in_basis[p][k];
          in_basis[k][q] = in_basis[q][k];
        }
      }
    }
  }
  Mat<L, M> result;
  DIFFGRID_NO_UNROLL
  for (int row = 0; row < M; ++row) {
    auto sum = zero_vec<L, M>();
    DIFFGRID_NO_UNROLL
    for (int k = 0; k < M; ++k) sum = sum + basis[k] * (abs(in_basis[k][k]) * basis[k][row]);
    result[row] = sum;
  }
  return result;
}

}  // namespace diffgrid::detail
