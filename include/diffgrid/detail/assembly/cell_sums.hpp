#pragma once

#include <algorithm>

#include "diffgrid/detail/assembly/cell_terms.hpp"
#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/base/copy_kernels.hpp"
#include "diffgrid/detail/base/totals.hpp"

namespace diffgrid::detail {

/// Sums terms over the simplices of a grid or a mesh, with their gradients.
template <class Geometry, class Backend>
class CellSums {
 public:
  using Cells = typename Geometry::Cells;
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  using Vector = Field<T, N>;
  /// Cells per task: a few microseconds of work.
  static constexpr Index grain = N <= 2 ? 512 : 128;

  /// A gradient that is stored by slot, of which a range is wanted.
  struct SlotGradient {
    Vector values;
    Range range;
    const int* order;  ///< the vertex of each slot, or for add_at_slots() the slot of each vertex
  };

  /// The geometry and the arena must outlive this. `vertex_slots` is for add_at_slots().
  DIFFGRID_NOINLINE CellSums(const Geometry& geometry, Arena<Backend>& arena,
                             Index vertex_slots = 0)
      : cells(geometry.upload(arena)),
        backend(arena.backend()),
        geometry_(geometry),
        arena_(arena),
        store_(backend),
        margin_(round_up_to_block(cells.margin() + 1)) {
    // The CPU takes a lattice in slabs, whose forces stay in its cache until they are gathered.
    const Index slabs = Cells::is_lattice && Backend::shares_host_memory
                            ? 1 + cells.slot_count / std::max<Index>(32'768, 6 * margin_)
                            : 1;
    slab_ = round_up_to_block((cells.slot_count + slabs - 1) / slabs);
    // An odd number of blocks keeps the arrays from contending for one set of the cache.
    forces_.stride = std::max(slab_ + margin_, vertex_slots) | block_size;
    forces_.data = arena.template zeros<T>(force_arrays * forces_.stride + 2 * margin_) + margin_;
  }

  Cells cells;
  Backend backend;

  /// The vertices, and the padding that fills their last block.
  Range vertices() const { return {0, round_up_to_block(cells.vertex_count)}; }

  /// Zeros with a row per vertex, and a margin around each column as wide as any stencil.
  DIFFGRID_NOINLINE Vector new_vector(int columns = N) {
    const Index stride = vertices().end + margin_;
    return {arena_.template zeros<T>(columns * stride + margin_) + margin_, stride};
  }

  DIFFGRID_NOINLINE void clear(Vector vector, int columns = N) const {
    backend.template for_each_batch<T>({0, columns * vector.stride}, Fill<T>{vector.data, 0}, 8192);
  }

  auto simplex_data() {
    return binder_of(store_, geometry_.source_simplex_count(),
                     [this](const auto& data) { return geometry_.arrange(data); });
  }

  /// Adds `weight` times the gradient of the sum. Each part of the sum itself goes to next_total().
  /// Both vectors are from new_vector().
  template <class Term, class NextTotal>
  void add(const Term& term, Field<const T, N> positions, Vector gradient, double weight,
           const NextTotal& next_total) {
    add_slabs(term, positions, {}, {gradient, {0, cells.vertex_count}, nullptr}, weight,
              next_total);
  }

  /// The same for an Optimizer, whose gradient is by slot.
  template <class Term, class NextTotal>
  void add_by_slot(const Term& term, Field<const T, N> positions, const Selection& selection,
                   const SlotGradient& gradient, double weight, const NextTotal& next_total) {
    SlotGradient target = gradient;
    if constexpr (Cells::is_lattice) {
      if (by_vertex_.data == nullptr) by_vertex_ = new_vector();
      clear(target.values = by_vertex_);
    }
    add_slabs(term, positions, selection, target, weight, next_total);
    if constexpr (Cells::is_lattice)
      backend.for_each(gradient.range.begin, gradient.range.end,
                       AddFromRows<T, N>{gradient.order, gradient.values, by_vertex_, 1});
  }

  /// The same for a lattice whose positions are by slot too, with one lane at a time.
  template <class Term>
  void add_at_slots(const Term& term, Field<const T, N> positions, const Selection& selection,
                    const SlotGradient& gradient, double weight, const Total& total) {
    using BySlot = LatticeCellsBySlot<N, T>;
    const SumCell<BySlot, Term> kernel{
        {cells, gradient.order, gradient.range}, positions, forces_, 0, selection, term};
    backend.template reduce_batches_into<T>(total, {0, cells.slot_count}, kernel, Sum{});
    backend.template for_each_batch<T>(
        gradient.range,
        GatherLatticeForces<N, T>{{}, forces_, 0, gradient.values, static_cast<T>(weight)});
  }

 private:
  static constexpr int force_arrays = N * Cells::corner_count;

  template <class Term, class NextTotal>
  void add_slabs(const Term& term, Field<const T, N> positions, const Selection& selection,
                 const SlotGradient& gradient, double weight, const NextTotal& next_total) {
    SumCell<Cells, Term> kernel{cells, positions, forces_, 0, selection, term};
    for (; kernel.first_slot < cells.slot_count; kernel.first_slot += slab_) {
      backend.template reduce_batches_into<T>(next_total(), slab_at(kernel.first_slot), kernel,
                                              Sum{}, grain);
      gather(kernel.first_slot, gradient, weight);
    }
  }

  Range slab_at(Index first) const { return {first, std::min(first + slab_, cells.slot_count)}; }

  /// A lattice's gradient is always by vertex.
  DIFFGRID_NOINLINE void gather(Index first, const SlotGradient& gradient, double weight) const {
    if constexpr (Cells::is_lattice) {
      const Index end = slab_at(first).end;
      for (int array = 0; array < force_arrays && end - first < slab_; ++array)
        backend.template for_each_batch<T>({end - first, slab_},
                                           Fill<T>{forces_.data + array * forces_.stride, 0}, 8192);
      backend.template for_each_batch<T>(
          {first, std::min(end + margin_, vertices().end)},
          GatherLatticeForces<N, T>{cells.offsets, forces_, first, gradient.values,
                                    static_cast<T>(weight)});
    } else {
      backend.for_each(gradient.range.begin, gradient.range.end,
                       GatherMeshForces<N, T>{cells, forces_, gradient.order, gradient.values,
                                              static_cast<T>(weight)},
                       grain);
    }
  }

  const Geometry& geometry_;
  Arena<Backend>& arena_;
  DataStore<T, Backend> store_;
  Index margin_;
  Index slab_ = 0;
  Vector forces_;
  Vector by_vertex_;
};

}  // namespace diffgrid::detail
