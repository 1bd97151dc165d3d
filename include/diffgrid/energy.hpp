#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

#include "diffgrid/detail/lambda_kernels.hpp"
#include "diffgrid/dual.hpp"

namespace diffgrid {
namespace detail {

/// One evaluation of an energy.
struct Request {
  Range moving;  ///< the slots that need a gradient
  bool needs_loss = true;
  double weight = 1;
};

/// The energies below have `double evaluate(engine, request)`, which adds the weighted gradient to
/// the engine's and returns the weighted loss.
struct ComposedEnergy {};

template <class Energy>
concept Composed = std::derived_from<std::remove_cvref_t<Energy>, ComposedEnergy>;

template <class Energy, class Engine>
double evaluate(Energy& energy, Engine& engine, const Request& request) {
  if constexpr (Composed<Energy>) {
    return energy.evaluate(engine, request);
  } else {
    return request.weight * engine.add_gradient_of(energy, request.moving, request.weight);
  }
}

template <class Lambda>
struct VertexEnergy : ComposedEnergy {
  Lambda lambda;

  template <class Engine>
  double evaluate(Engine& engine, const Request& request) const {
    using Topology = typename Engine::Topology;
    const auto weight = static_cast<typename Topology::Scalar>(request.weight);
    const auto& backend = engine.backend();
    const Range all = engine.layout().vertices();
    const Range moving = request.moving;
    double loss =
        backend.reduce(moving.begin, moving.end,
                       VertexTerm<Topology, Lambda, true>{engine.state(), lambda, weight});
    if (request.needs_loss) {
      const VertexTerm<Topology, Lambda, false> still{engine.state(), lambda, weight};
      loss += backend.reduce(all.begin, moving.begin, still);
      loss += backend.reduce(moving.end, all.end, still);
    }
    return request.weight * loss;
  }
};

template <class Lambda>
struct ElementEnergy : ComposedEnergy {
  Lambda lambda;

  template <class Engine>
  double evaluate(Engine& engine, const Request& request) const {
    using Topology = typename Engine::Topology;
    const auto weight = static_cast<typename Topology::Scalar>(request.weight);
    engine.backend().for_each(
        request.moving.begin, request.moving.end,
        GatherElementGradient<Topology, Lambda>{engine.state(), lambda, weight}, 256);
    if (!request.needs_loss) return 0;
    const Range cells = engine.layout().cells;
    return request.weight *
           engine.backend().reduce(cells.begin, cells.end,
                                   CellTerms<Topology, Lambda>{engine.state(), lambda});
  }
};

template <class Energy>
struct ScaledEnergy : ComposedEnergy {
  // A user's object may keep state between calls even when the sum around it is const.
  mutable Energy energy;
  double factor;

  template <class Engine>
  double evaluate(Engine& engine, Request request) const {
    request.weight *= factor;
    return detail::evaluate(energy, engine, request);
  }
};

template <class First, class Second>
struct EnergySum : ComposedEnergy {
  First first;
  Second second;

  template <class Engine>
  double evaluate(Engine& engine, const Request& request) const {
    const double loss = first.evaluate(engine, request);
    return loss + second.evaluate(engine, request);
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
detail::ElementEnergy<Lambda> element_energy(Lambda lambda) {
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
