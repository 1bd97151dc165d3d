#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <concepts>
#include <type_traits>
#include <utility>

#include "diffgrid/detail/lambda_kernels.hpp"
#include "diffgrid/dual.hpp"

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

template <class Lambda>
struct VertexEnergy : ComposedEnergy {
  Lambda lambda;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    using Term = VertexTerm<Context::dimension, typename Context::Scalar, Lambda, true>;
    require_derivatives<Lambda, typename Term::Argument>();
    return context.add_vertex_terms(lambda, weight);
  }
};

/// `Kind` is CornerTerm or JacobianTerm.
template <template <int, class, class> class Kind, class Lambda>
struct SimplexEnergy : ComposedEnergy {
  Lambda lambda;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    using Term = Kind<Context::dimension, typename Context::Scalar, Lambda>;
    require_derivatives<Lambda, typename Term::Argument>();
    return context.add_simplex_terms(Term{lambda}, weight);
  }
};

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

template <Composed Energy>
ScaledEnergy<Energy> operator*(double factor, Energy energy) {
  return {{}, std::move(energy), factor};
}

template <Composed Energy>
ScaledEnergy<Energy> operator*(Energy energy, double factor) {
  return factor * std::move(energy);
}

template <Composed First, Composed Second>
EnergySum<First, Second> operator+(First first, Second second) {
  return {{}, std::move(first), std::move(second)};
}

template <Composed First, Composed Second>
auto operator-(First first, Second second) {
  return std::move(first) + -1.0 * std::move(second);
}

}  // namespace detail

/// The sum over vertices of lambda(x, vertex), where x is an Eigen N-vector of Dual numbers.
/// The lambda is copied freely and called from several threads: capture large data by reference.
template <class Lambda>
detail::VertexEnergy<Lambda> vertex_energy(Lambda lambda) {
  return {{}, std::move(lambda)};
}

/// The sum over the rows of simplices() of lambda(x, simplex), where x is an Eigen N × (N + 1)
/// matrix of Dual numbers with a column per corner.
template <class Lambda>
detail::SimplexEnergy<detail::CornerTerm, Lambda> element_energy(Lambda lambda) {
  return {{}, std::move(lambda)};
}

/// The mean, weighted by rest volume, over the rows of simplices() of lambda(J, simplex), where J
/// is the Eigen N × N matrix of Dual numbers that takes the simplex's rest shape to its present
/// one.
template <class Lambda>
detail::SimplexEnergy<detail::JacobianTerm, Lambda> jacobian_energy(Lambda lambda) {
  return {{}, std::move(lambda)};
}

/// An energy with its own gradient: `double function(positions, gradient)` returns the loss and
/// fills `gradient`, which arrives as zeros; both are vertices × N. The optimiser takes such a
/// callable as it is; wrap it to add or scale it, inside std::ref to avoid the copy.
template <class Function>
detail::ScaledEnergy<Function> gradient_energy(Function function) {
  return {{}, std::move(function), 1};
}

}  // namespace diffgrid
