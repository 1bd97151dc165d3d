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
/// gradient for the slots that move. The loss of lambdas goes to the engine's totals.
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
    const auto factor = static_cast<Scalar>(weight);
    run(moving,
        VertexTerm<dimension, Scalar, Lambda, true>{state.vertex_of, state.position, state.gradient,
                                                    lambda, factor},
        weight);
    if (!needs_loss) return 0;
    const Range all = engine.layout().vertices();
    const VertexTerm<dimension, Scalar, Lambda, false> still{
        state.vertex_of, state.position, {}, lambda, factor};
    for (const Range range : {Range{all.begin, moving.begin}, Range{moving.end, all.end}})
      engine.totals().add_loss(range, still, weight, vertex_grain);
    return 0;
  }

  template <class Term>
  double add_simplex_terms(const Term& term, double weight) {
    if (!simplex_state) simplex_state = std::make_shared<Simplices>(domain, engine.backend());
    const auto& simplices = *static_cast<const Simplices*>(simplex_state.get());
    const bool has_gradient = moving.begin < moving.end;
    const Selection selection{has_gradient && color < 0 ? nullptr : simplices.colors,
                              has_gradient ? color : -1, needs_loss};
    const auto& sums = simplices.sums;
    run({0, sums.cells.count}, sums.kernel(term, engine.published_rows(), selection), weight,
        sums.grain);
    sums.gather({engine.state().gradient, moving, engine.state().vertex_of}, weight);
    return 0;
  }

  template <class Function>
  double add_gradient_of(Function& function, double weight) {
    return weight * engine.add_gradient_of(function, moving, weight);
  }

  static constexpr Index vertex_grain = 1024;

  /// The values that the kernel returns are summed only if someone asks for the loss.
  template <class Kernel>
  void run(Range range, const Kernel& kernel, double weight, Index grain = vertex_grain) {
    if (needs_loss) return engine.totals().add_loss(range, kernel, weight, grain);
    engine.backend().for_each(range.begin, range.end, kernel, grain);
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
