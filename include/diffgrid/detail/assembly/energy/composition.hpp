#pragma once

// The objects that vertex_energy() and its like return, and their sums and multiples.

#include <concepts>
#include <utility>
#include <vector>

#include "diffgrid/detail/assembly/energy/terms.hpp"
#include "diffgrid/detail/assembly/stencil_sums.hpp"

namespace diffgrid::detail {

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

template <int K, class Formula>
struct StencilEnergy : ComposedEnergy {
  std::shared_ptr<const StencilRows> rows;
  Formula formula;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    if (rows->count() > 0) context.template add_stencil_terms<K>(rows, formula, weight);
    return 0;
  }
};

template <int K, class Matrix, class Formula>
StencilEnergy<K, Formula> energy_of_stencils(const Eigen::DenseBase<Matrix>& matrix,
                                             Formula formula) {
  static_assert(K >= 1 && std::is_integral_v<typename Matrix::Scalar>,
                "diffgrid: a stencil is a row of one or more integers");
  require(matrix.cols() == K || matrix.rows() == 0, "stencil_energy<", K, "> needs ", K,
          " columns, not ", matrix.cols());
  const auto& source = matrix.derived().eval();
  StencilRows rows{{}, K};
  for (Index row = 0; row < source.rows(); ++row)
    for (int k = 0; k < K; ++k)
      rows.vertices.push_back(std::in_range<int>(source(row, k)) ? static_cast<int>(source(row, k))
                                                                 : -1);
  return {{}, std::make_shared<const StencilRows>(std::move(rows)), std::move(formula)};
}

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

template <class Energy>
struct EnergyList : ComposedEnergy {
  mutable std::vector<Energy> terms;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    double loss = 0;
    for (Energy& term : terms) loss += detail::evaluate(term, context, weight);
    return loss;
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

}  // namespace diffgrid::detail
