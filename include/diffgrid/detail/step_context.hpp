#pragma once

#include <memory>
#include <vector>

#include "diffgrid/detail/embedding.hpp"
#include "diffgrid/solver/assembly.hpp"

namespace diffgrid::detail {

template <class Domain, class Backend>
using EngineOf = decltype(DomainAccess::make_engine(std::declval<Domain&>(), Options{},
                                                    std::declval<Backend>()));

/// Its address tells one list of types from another.
template <class... Types>
inline char type_tag = 0;

/// What Optimizer shows to an energy: it takes the energy's terms one by one, and adds their
/// gradient for the slots that move.
template <class Domain, class Backend>
struct StepContext {
  using Scalar = typename Domain::Scalar;
  static constexpr int dimension = Domain::dimension;

  const Domain& domain;
  EngineOf<Domain, Backend>& engine;
  std::shared_ptr<void>& simplex_state;  ///< a Simplices, made and compiled only if it is used
  Range moving;
  int color;  ///< of the slots that move, or -1 for all
  bool needs_loss;

  template <class Lambda>
  double add_vertex_terms(const Lambda& lambda, double weight) {
    const auto& state = engine.state();
    const Backend& backend = engine.backend();
    const auto factor = static_cast<Scalar>(weight);
    double loss =
        backend.reduce(moving.begin, moving.end,
                       VertexTerm<dimension, Scalar, Lambda, true>{state.vertex_of, state.position,
                                                                   state.gradient, lambda, factor});
    if (needs_loss) {
      const Range all = engine.layout().vertices();
      const VertexTerm<dimension, Scalar, Lambda, false> still{
          state.vertex_of, state.position, {}, lambda, factor};
      loss += backend.reduce(all.begin, moving.begin, still);
      loss += backend.reduce(moving.end, all.end, still);
    }
    return weight * loss;
  }

  template <class Term>
  double add_simplex_terms(const Term& term, double weight) {
    if (!simplex_state) simplex_state = std::make_shared<Simplices>(domain, engine.backend());
    const auto& simplices = *static_cast<const Simplices*>(simplex_state.get());
    const bool has_gradient = moving.begin < moving.end;
    const Selection selection{has_gradient && color < 0 ? nullptr : simplices.colors,
                              has_gradient ? color : -1, needs_loss};
    return simplices.sums.add(
        term, engine.published_rows(),
        {engine.state().gradient, moving, engine.state().vertex_of, selection}, weight);
  }

  template <class Function>
  double add_gradient_of(Function& function, double weight) {
    return weight * engine.add_gradient_of(function, moving, weight);
  }

  struct Simplices {
    Simplices(const Domain& domain, const Backend& backend)
        : geometry(DomainAccess::geometry(domain)),
          arena(backend),
          colors(arena.upload(domain.colors().data(), domain.vertex_count())),
          sums(geometry.upload(arena), arena) {}

    decltype(DomainAccess::geometry(std::declval<Domain>())) geometry;
    Arena<Backend> arena;
    const int* colors;
    CellSums<typename decltype(geometry)::Cells, Backend> sums;
  };
};

}  // namespace diffgrid::detail
