#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <concepts>
#include <type_traits>
#include <utility>
#include <vector>

#include "diffgrid/detail/assembly/energy/composition.hpp"
#include "diffgrid/dual.hpp"
#include "diffgrid/invariants.hpp"

namespace diffgrid {

// The lambda of each kind of energy has one of three forms:
//
//   lambda(x)         runs on several elements at once, in vector registers. It branches with
//                     select(condition, a, b).
//   lambda(x, datum)  does too. `data` is an Eigen vector or matrix with a row per element, and is
//                     copied. The datum is a number, or that row as a column vector.
//   lambda(x, index)  takes one element at a time and may do anything, but is several times slower.
//
// Its numbers are Dual. It is copied freely and called from several threads, so it should capture
// anything large by reference.

/// The sum over the vertices, where x is an Eigen N-vector.
template <class Lambda>
detail::VertexEnergy<detail::Formula<Lambda>> vertex_energy(Lambda lambda) {
  return {{}, {std::move(lambda)}};
}

template <class Lambda, class Matrix>
auto vertex_energy(Lambda lambda, const Eigen::DenseBase<Matrix>& data) {
  auto formula = detail::formula_with(std::move(lambda), detail::copy_data(data));
  return detail::VertexEnergy<decltype(formula)>{{}, std::move(formula)};
}

/// The sum over the rows of simplices(), where x is an Eigen N × (N + 1) matrix with a column per
/// corner. Here and below, the data has a row per simplex or a row per cell.
template <class Lambda>
detail::ElementEnergy<detail::Formula<Lambda>> element_energy(Lambda lambda) {
  return {{}, {std::move(lambda)}};
}

template <class Lambda, class Matrix>
auto element_energy(Lambda lambda, const Eigen::DenseBase<Matrix>& data) {
  auto formula = detail::formula_with(std::move(lambda), detail::copy_data(data));
  return detail::ElementEnergy<decltype(formula)>{{}, std::move(formula)};
}

/// The sum over the rows of `stencils`, each of which lists K vertices: an edge, a hinge, or a
/// vertex and its ring. x is an Eigen N × K matrix with a column for each. A row may repeat a
/// vertex.
template <int K, class Rows, class Lambda>
auto stencil_energy(const Eigen::DenseBase<Rows>& stencils, Lambda lambda) {
  return detail::energy_of_stencils<K>(stencils, detail::Formula<Lambda>{std::move(lambda)});
}

template <int K, class Rows, class Lambda, class Matrix>
auto stencil_energy(const Eigen::DenseBase<Rows>& stencils, Lambda lambda,
                    const Eigen::DenseBase<Matrix>& data) {
  return detail::energy_of_stencils<K>(
      stencils, detail::formula_with(std::move(lambda), detail::copy_data(data)));
}

/// The mean, weighted by rest volume, over the rows of simplices(), where x is the Eigen N × N
/// matrix J that takes the simplex's rest shape to its present one.
template <class Lambda>
detail::JacobianEnergy<detail::MatrixDensity<detail::Formula<Lambda>>> jacobian_energy(
    Lambda lambda) {
  return {{}, {{std::move(lambda)}}};
}

template <class Lambda, class Matrix>
auto jacobian_energy(Lambda lambda, const Eigen::DenseBase<Matrix>& data) {
  auto formula = detail::formula_with(std::move(lambda), detail::copy_data(data));
  return detail::energy_of_density(detail::MatrixDensity<decltype(formula)>{std::move(formula)});
}

/// The same mean, where x is the Invariants of J. It has fewer variables, and a Hessian in closed
/// form. There is no form with an index.
template <class Lambda>
detail::JacobianEnergy<detail::IsotropicDensity<detail::Formula<Lambda>>> isotropic_energy(
    Lambda lambda) {
  return {{}, {{std::move(lambda)}}};
}

template <class Lambda, class Matrix>
auto isotropic_energy(Lambda lambda, const Eigen::DenseBase<Matrix>& data) {
  auto formula = detail::formula_with(std::move(lambda), detail::copy_data(data));
  return detail::energy_of_density(detail::IsotropicDensity<decltype(formula)>{std::move(formula)});
}

/// An energy with its own gradient: `double function(positions, gradient)` returns the loss and
/// fills `gradient`, which arrives as zeros; both are vertices × N. The optimiser takes such a
/// callable as it is; wrap it to add or scale it, inside std::ref to avoid the copy.
template <class Function>
detail::ScaledEnergy<Function> gradient_energy(Function function) {
  return {{}, std::move(function), 1};
}

/// The sum of any number of energies of one type, for terms that are chosen at run time.
template <class Energy>
detail::EnergyList<Energy> sum_of(std::vector<Energy> terms) {
  return {{}, std::move(terms)};
}

}  // namespace diffgrid
