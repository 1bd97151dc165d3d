#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <concepts>
#include <type_traits>
#include <utility>

#include "diffgrid/detail/energy/terms.hpp"
#include "diffgrid/dual.hpp"
#include "diffgrid/invariants.hpp"

namespace diffgrid {
namespace detail {

/// The energies below have `double evaluate(context, weight)`, which hands each of their terms to
/// the context of Optimizer or solve(), and returns the weighted loss.
struct ComposedEnergy {};

template <class Energy>
concept Composed = std::derived_from<std::remove_cvref_t<Energy>, ComposedEnergy>;

template <class Energy, class Context>
double evaluate(Energy& energy, Context& context, double weight) {
  if constexpr (Composed<Energy>) {
    return energy.evaluate(context, weight);
  } else {
    return context.add_gradient_of(energy, weight);
  }
}

template <class Formula>
struct VertexEnergy : ComposedEnergy {
  Formula formula;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    constexpr int N = Context::dimension;
    Formula::template require_derivatives<Eigen::Matrix<Dual<typename Context::Scalar, N>, N, 1>>();
    return context.add_vertex_terms(formula.bind(context.vertex_data()), weight);
  }
};

template <class Formula>
struct ElementEnergy : ComposedEnergy {
  Formula formula;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    using Term = CornerTerm<decltype(formula.bind(context.simplex_data()))>;
    Formula::template require_derivatives<
        typename Term::template Corners<typename Context::Scalar, Context::dimension>>();
    return context.add_simplex_terms(Term{formula.bind(context.simplex_data())}, weight);
  }
};

template <class Density>
struct JacobianEnergy : ComposedEnergy {
  Density density;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    using Term = JacobianTerm<decltype(density.bind(context.simplex_data()))>;
    Density::template require_derivatives<
        JacobianMatrix<typename Context::Scalar, Context::dimension>>();
    return context.add_simplex_terms(Term{density.bind(context.simplex_data())}, weight);
  }
};

template <class Density>
JacobianEnergy<Density> energy_of_density(Density density) {
  return {{}, std::move(density)};
}

template <class Energy>
struct ScaledEnergy : ComposedEnergy {
  // A user's object may keep state between calls even when the sum around it is const.
  mutable Energy energy;
  double factor;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    return detail::evaluate(energy, context, weight * factor);
  }
};

template <class First, class Second>
struct EnergySum : ComposedEnergy {
  First first;
  Second second;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    const double loss = first.evaluate(context, weight);
    return loss + second.evaluate(context, weight);
  }
};

// With a concept in place of enable_if, clang 14 would first declare these for two doubles.
template <class Energy, std::enable_if_t<Composed<Energy>, int> = 0>
ScaledEnergy<Energy> operator*(double factor, Energy energy) {
  return {{}, std::move(energy), factor};
}

template <class Density>
auto operator*(double factor, JacobianEnergy<Density> energy) {
  return energy_of_density(scale_density(std::move(energy.density), factor));
}

template <class Energy, std::enable_if_t<Composed<Energy>, int> = 0>
auto operator*(Energy energy, double factor) {
  return factor * std::move(energy);
}

template <class First, class Second, std::enable_if_t<Composed<First> && Composed<Second>, int> = 0>
EnergySum<First, Second> operator+(First first, Second second) {
  return {{}, std::move(first), std::move(second)};
}

template <class First, class Second>
auto operator+(JacobianEnergy<First> first, JacobianEnergy<Second> second) {
  return energy_of_density(add_densities(std::move(first.density), std::move(second.density)));
}

template <class First, class Second, std::enable_if_t<Composed<First> && Composed<Second>, int> = 0>
auto operator-(First first, Second second) {
  return std::move(first) + -1.0 * std::move(second);
}

}  // namespace detail

// The lambda of each kind of energy has one of three forms:
//
//   lambda(x)         runs on several elements at once, in vector registers. It branches with
//                     select(condition, a, b).
//   lambda(x, datum)  does too. `data` is an Eigen vector or matrix with a row per element, of
//   which
//                     the energy keeps a copy. The datum is a number, or that row as a column
//                     vector.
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
/// corner. Here and below, the data of a grid has a row per simplex or a row per cell.
template <class Lambda>
detail::ElementEnergy<detail::Formula<Lambda>> element_energy(Lambda lambda) {
  return {{}, {std::move(lambda)}};
}

template <class Lambda, class Matrix>
auto element_energy(Lambda lambda, const Eigen::DenseBase<Matrix>& data) {
  auto formula = detail::formula_with(std::move(lambda), detail::copy_data(data));
  return detail::ElementEnergy<decltype(formula)>{{}, std::move(formula)};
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

}  // namespace diffgrid
