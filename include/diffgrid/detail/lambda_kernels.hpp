#pragma once

// Kernels that evaluate a user's lambda on dual numbers.

#include <Eigen/Core>
#include <type_traits>

#include "diffgrid/dual.hpp"
#include "diffgrid/error.hpp"
#include "diffgrid/kernels/cell_terms.hpp"

namespace diffgrid::detail {

/// nvcc does not let the host ask what a device lambda returns, so there this checks nothing.
template <class Lambda, class Argument>
void require_derivatives() {
#if !defined(__CUDACC__)
  require(!std::is_arithmetic_v<std::invoke_result_t<const Lambda&, Argument&, int>>,
          "an energy's lambda returns a plain number, which has no derivatives and would move "
          "nothing; compute the result from the lambda's argument without .value, and leave the "
          "return type to auto");
#endif
}

/// Returns the energy of one vertex, and adds its gradient if asked. The arrays are by slot if
/// `vertex_of` is set.
template <int N, class T, class Lambda, bool WithGradient>
struct VertexTerm {
  using Argument = Eigen::Matrix<Dual<T, N>, N, 1>;
  const int* vertex_of;
  Field<const T, N> positions;
  Field<T, N> gradient;
  Lambda lambda;
  T weight;

  DIFFGRID_FLATTEN DIFFGRID_ALWAYS_INLINE DIFFGRID_HOST_DEVICE double operator()(Index at) const {
    const int vertex = vertex_of != nullptr ? vertex_of[at] : static_cast<int>(at);
    if (vertex < 0) return 0;
    const auto here = positions.template get<T>(at);
    Argument x;
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) x[axis] = Dual<T, N>::variable(here[axis], axis);
    const Dual<T, N> term = lambda(x, vertex);
    if constexpr (WithGradient) gradient.add(at, term.derivatives * weight);
    return term.value;
  }
};

/// A lambda of a simplex's corners. It is called once for each corner that needs a gradient, with
/// that corner's coordinates as the variables.
template <int N, class T, class Lambda>
struct CornerTerm {
  using Argument = Eigen::Matrix<Dual<T, N>, N, N + 1>;
  Lambda lambda;

  DIFFGRID_HOST_DEVICE SimplexForces<N, T> operator()(const SimplexView<N, T>& simplex) const {
    SimplexForces<N, T> result{};
    bool has_value = false;
    DIFFGRID_UNROLL
    for (int variable = 0; variable <= N; ++variable) {
      if (!simplex.is_selected[variable] && (has_value || variable < N)) continue;
      Argument x;
      DIFFGRID_UNROLL
      for (int k = 0; k <= N; ++k) {
        DIFFGRID_UNROLL
        for (int axis = 0; axis < N; ++axis)
          x(axis, k) = Dual<T, N>::variable(simplex.corners[k][axis], k == variable ? axis : -1);
      }
      const Dual<T, N> term = lambda(x, simplex.label);
      result.value = term.value;
      result.forces[variable] = term.derivatives;
      has_value = true;
    }
    return result;
  }
};

/// A lambda of a simplex's Jacobian, whose entry (i, j) is variable N i + j.
template <int N, class T, class Lambda>
struct JacobianTerm {
  using Number = Dual<T, N * N>;
  using Argument = Eigen::Matrix<Number, N, N>;
  Lambda lambda;

  DIFFGRID_HOST_DEVICE Number at(const Mat<T, N>& jacobian, int label) const {
    Argument variables;
    DIFFGRID_UNROLL
    for (int k = 0; k < N * N; ++k)
      variables(k / N, k % N) = Number::variable(jacobian[k / N][k % N], k);
    return lambda(variables, label);
  }

  DIFFGRID_HOST_DEVICE SimplexForces<N, T> operator()(const SimplexView<N, T>& simplex) const {
    const Number term = at(simplex.shape.jacobian(simplex.corners), simplex.label);
    Mat<T, N> stress;
    DIFFGRID_UNROLL
    for (int k = 0; k < N * N; ++k)
      stress[k / N][k % N] = term.derivatives[k] * simplex.shape.share;
    return {term.value * simplex.shape.share, simplex.shape.by_corners(stress)};
  }
};

/// Second derivatives by the entries of a Jacobian.
template <int N>
using Curvature = Mat<double, N * N>;

/// A functor may know a better model of itself than its Hessian: one that is positive
/// semi-definite, and nearer to the Hessian as `boldness` rises from 0 to 1.
template <class Lambda, int N>
concept ModelsItself = requires(const Lambda& lambda, const Mat<double, N>& jacobian) {
  lambda.curvature(jacobian, 0, 1.0);
};

/// Adds a Jacobian term's curvature in each simplex of a mesh.
template <int N, class T, class Lambda>
struct AddCurvature {
  ListedCells<N, T> cells;
  Field<const T, N> positions;
  Curvature<N>* curvatures;
  JacobianTerm<N, T, Lambda> term;
  double weight;
  double boldness;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE void operator()(Index cell) const
      requires(!ModelsItself<Lambda, N>) {
    add(cell, by_differences(jacobian_of(cell), cells.label(cell, 0)));
  }

  /// A functor's own model need not be fit for a device.
  DIFFGRID_FLATTEN void operator()(Index cell) const requires ModelsItself<Lambda, N> {
    add(cell, term.lambda.curvature(converted<double>(jacobian_of(cell)), cells.label(cell, 0),
                                    boldness));
  }

  DIFFGRID_HOST_DEVICE Mat<T, N> jacobian_of(Index cell) const {
    return cells.shapes[cell].jacobian(positions_of(positions, cells.simplices[cell]));
  }

  DIFFGRID_HOST_DEVICE void add(Index cell, const Curvature<N>& own) const {
    if (is_finite(squared_norm(own))) curvatures[cell] = curvatures[cell] + scaled_by(own, weight);
  }

  /// The nudge is a small part of the least singular value, but well above the rounding error.
  DIFFGRID_HOST_DEVICE Curvature<N> by_differences(const Mat<T, N>& jacobian, int label) const {
    const T least = abs(determinant(jacobian)) / sqrt(squared_norm(cofactors(jacobian)));
    const T nudge = greater(100 * epsilon<T> * sqrt(squared_norm(jacobian)),
                            T(sizeof(T) == 4 ? 3e-3 : 1e-5) * least);
    Vec<Vec<double, N * N>, N * N + 1> slopes;
    DIFFGRID_NO_UNROLL
    for (int k = 0; k <= N * N; ++k) {
      Mat<T, N> nudged = jacobian;
      if (k < N * N) nudged[k / N][k % N] += nudge;
      slopes[k] = converted<double>(term.at(nudged, label).derivatives);
    }
    return make_vec<N * N>([&](int k) { return (slopes[k] - slopes[N * N]) * (1.0 / nudge); });
  }
};

}  // namespace diffgrid::detail
