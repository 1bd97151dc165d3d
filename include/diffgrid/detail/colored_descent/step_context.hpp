#pragma once

#include <memory>
#include <vector>

#include "diffgrid/detail/assembly/cell_sums.hpp"
#include "diffgrid/detail/assembly/domain_access.hpp"
#include "diffgrid/detail/assembly/energy/terms.hpp"
#include "diffgrid/detail/assembly/stencil_sums.hpp"
#include "diffgrid/detail/colored_descent/engine.hpp"

namespace diffgrid::detail {

template <class Domain, class Backend>
using EngineOf = decltype(DomainAccess::make_engine(std::declval<Domain&>(), Options{},
                                                    std::declval<Backend>()));

/// Its address tells one list of types from another.
template <class... Types>
inline char type_tag = 0;

/// The context in which Optimizer evaluates an energy: it is given the energy's terms one by one,
/// and adds their gradient for the slots that move. The loss of lambdas goes to the engine's
/// totals.
template <class Domain, class Backend>
struct StepContext {
  using Scalar = typename Domain::Scalar;
  static constexpr int dimension = Domain::dimension;

  const Domain& domain;
  EngineOf<Domain, Backend>& engine;
  DataStore<Scalar, Backend>& vertex_store;
  std::shared_ptr<void>& simplex_state;  ///< a Simplices, made and compiled only if it is used
  std::shared_ptr<void>& stencil_state;  ///< likewise a StencilSums
  Range moving;
  int color;  ///< of the slots that move, or -1 for all
  bool needs_loss;

  auto vertex_data() {
    return binder_of(vertex_store, domain.vertex_count(), [this](const auto& data) {
      require_rows(data, domain.vertex_count(), "vertices");
      const Index slots = engine.layout().slot_count;
      std::vector<int> copy;
      const int* vertex_of = on_host(engine.backend(), engine.state().vertex_of, slots, copy);
      return ArrangedData<Scalar>(data, slots, 1, [&](Index slot, int) { return vertex_of[slot]; });
    });
  }

  auto simplex_data() { return simplices().sums.simplex_data(); }

  template <class Formula>
  double add_vertex_terms(const Formula& formula, double weight) {
    const auto& state = engine.state();
    const auto factor = static_cast<Scalar>(weight);
    const VertexTerm<dimension, Scalar, Formula, true> term{
        state.vertex_of, 0, state.position, state.gradient, formula, factor};
    if (!needs_loss) {
      engine.backend().template for_each_batch<Scalar>(moving, term);
      return 0;
    }
    add_loss(moving, term, weight);
    const Range all = engine.layout().vertices();
    const VertexTerm<dimension, Scalar, Formula, false> still{
        state.vertex_of, 0, state.position, {}, formula, factor};
    for (const Range range : {Range{all.begin, moving.begin}, Range{moving.end, all.end}})
      add_loss(range, still, weight);
    return 0;
  }

  template <class Term>
  double add_simplex_terms(const Term& term, double weight) {
    Simplices& own = simplices();
    const auto& state = engine.state();
    const bool has_gradient = moving.begin < moving.end;
    const Selection selection{has_gradient && color < 0 ? nullptr : own.colors,
                              has_gradient ? color : -1, needs_loss};
    const auto next_total = [&] { return loss_total(weight); };
    if constexpr (Simplices::reads_slots) {
      own.sums.add_at_slots(term, state.position, selection, {state.gradient, moving, own.slot_of},
                            weight, next_total());
    } else {
      const Range all = engine.layout().vertices();
      engine.backend().for_each(
          all.begin, all.end,
          CopyToRows<Scalar, dimension>{state.vertex_of, state.position, own.positions});
      own.sums.add_by_slot(term, own.positions, selection,
                           {state.gradient, moving, state.vertex_of}, weight, next_total);
    }
    return 0;
  }

  template <int K, class Formula>
  void add_stencil_terms(const std::shared_ptr<const StencilRows>& rows, const Formula& formula,
                         double weight) {
    using Sums = StencilSums<dimension, Scalar, Backend>;
    const auto& state = engine.state();
    if (!stencil_state) {
      std::vector<int> vertex_of(engine.layout().slot_count);
      engine.backend().copy(state.vertex_of, std::ssize(vertex_of), vertex_of.data());
      stencil_state = std::make_shared<Sums>(vertex_of, engine.backend());
    }
    static_cast<Sums*>(stencil_state.get())
        ->template add<K>(rows, formula, state.position, state.gradient, moving, weight,
                          loss_total(weight));
  }

  Total loss_total(double weight) {
    return needs_loss ? engine.totals().add_to(StepTotal::loss, weight) : Total{};
  }

  template <class Kernel>
  void add_loss(Range slots, const Kernel& kernel, double weight) {
    if (slots.begin < slots.end)
      engine.backend().template reduce_batches_into<Scalar>(loss_total(weight), slots, kernel,
                                                            Sum{});
  }

  template <class Function>
  double add_gradient_of(Function& function, double weight) {
    return weight * engine.add_gradient_of(function, moving, weight);
  }

  struct Simplices {
    using Geometry = decltype(DomainAccess::geometry(std::declval<Domain>()));

    /// The CPU copies a grid's positions into the order of the vertices, for its batches.
    static constexpr bool reads_slots = !Geometry::is_mesh && !Backend::shares_host_memory;

    Simplices(const Domain& domain, const EngineOf<Domain, Backend>& engine)
        : geometry(DomainAccess::geometry(domain)),
          arena(engine.backend()),
          colors(arena.upload(domain.colors().data(), domain.vertex_count())),
          sums(geometry, arena, reads_slots ? engine.layout().slot_count : 0) {
      if constexpr (reads_slots) {
        int* slots = arena.template zeros<int>(domain.vertex_count());
        arena.backend().for_each(0, engine.layout().slot_count,
                                 FindSlots{engine.state().vertex_of, slots});
        slot_of = slots;
      } else {
        positions = sums.new_vector();
      }
    }

    Geometry geometry;
    Arena<Backend> arena;
    const int* colors;
    CellSums<Geometry, Backend> sums;
    Field<Scalar, dimension> positions;  ///< by vertex
    const int* slot_of = nullptr;
  };

  Simplices& simplices() {
    if (!simplex_state) simplex_state = std::make_shared<Simplices>(domain, engine);
    return *static_cast<Simplices*>(simplex_state.get());
  }
};

}  // namespace diffgrid::detail
