#pragma once

// Sums over simplices, and their gradients.

#include "diffgrid/detail/assembly/cells.hpp"

namespace diffgrid::detail {

/// The vertices that need a gradient: those of one colour, or all if there are no colours. Terms
/// that run one lane at a time use it to skip work.
struct Selection {
  const int* colors = nullptr;
  int color = 0;
  bool needs_loss = true;

  DIFFGRID_HOST_DEVICE bool has(Index vertex) const {
    return colors == nullptr || colors[vertex] == color;
  }
};

/// One simplex of each cell in a batch of slots.
template <class Cells>
struct SimplexBatch {
  const Cells& cells;
  Selection selection;
  Index slot;
  int simplex;

  /// The row in simplices(); negative if the lane has no cell.
  DIFFGRID_HOST_DEVICE int label(int lane) const {
    return cells.labels[slot + lane] * Cells::simplex_count + simplex;
  }

  DIFFGRID_HOST_DEVICE bool is_selected(int lane, int k) const {
    return selection.has(cells.vertex(slot + lane, cells.corner(simplex, k)));
  }

  DIFFGRID_HOST_DEVICE bool is_needed(int lane) const {
    if (label(lane) < 0) return false;
    bool result = selection.needs_loss;
    for (int k = 0; k <= Cells::dimension && !result; ++k) result = is_selected(lane, k);
    return result;
  }
};

/// Returns the sum of a term over the simplices of a cell, and stores the cell's forces.
/// term(simplices, corners, forces) returns its value, and adds its derivatives to `forces`.
template <class Cells, class Term>
struct SumCell {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  Cells cells;
  Field<const T, N> positions;
  Field<T, N> forces;
  Index first_slot;  ///< whose forces come first
  Selection selection;
  Term term;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    if constexpr (Term::template takes_one_lane<T, N>) {
      return sum_one_by_one<L>(slot, [&](Index at) {
        const bool is_idle =
            !Cells::is_lattice && !SimplexBatch<Cells>{cells, selection, at, 0}.is_needed(0);
        return is_idle ? T(0) : sum<T>(at);
      });
    } else {
      return sum<L>(slot);
    }
  }

  template <class L>
  DIFFGRID_HOST_DEVICE L sum(Index slot) const {
    const Mask<L> exists = is_labelled<L>(cells.labels, slot);
    const auto corners = cells.template corners<L>(positions, slot, exists);
    auto own = make_vec<Cells::corner_count>([](int) { return zero_vec<L, N>(); });
    L total(0);
    if constexpr (Cells::simplex_count == 1) {
      total = term(SimplexBatch<Cells>{cells, selection, slot, 0}, corners, own);
    } else {
      DIFFGRID_UNROLL_ON_DEVICE
      for (int s = 0; s < Cells::simplex_count; ++s)
        total = total + term(SimplexBatch<Cells>{cells, selection, slot, s}, corners, own);
    }
    cells.store_forces(forces, slot - first_slot, make_vec<Cells::corner_count>([&](int k) {
                         return zero_unless(exists, own[k]);
                       }));
    return zero_unless(exists, total);
  }
};

/// Adds the forces of a slab of a lattice's cells to the gradient. Beyond the slab they are zero.
template <int N, class T>
struct GatherLatticeForces {
  Vec<int, 1 << N> offsets;
  Field<T, N> forces;
  Index first_slot;
  Field<T, N> gradient;
  T weight;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index vertex, L /*lanes*/) const {
    auto sum = zero_vec<L, N>();
    DIFFGRID_UNROLL
    for (int k = 0; k < 1 << N; ++k)
      sum = sum + LatticeCells<N, T>::forces_on(forces, k).template get<L>(vertex - first_slot -
                                                                           offsets[k]);
    gradient.add(vertex, sum * L(weight));
  }
};

/// Adds the forces of a mesh's simplices to a gradient, which is by slot if `vertex_of` is set.
/// Stars differ in size, so this takes one vertex at a time.
template <int N, class T>
struct GatherMeshForces {
  MeshCells<N, T> cells;
  Field<T, N> forces;
  const int* vertex_of;
  Field<T, N> gradient;
  T weight;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE void operator()(Index at) const {
    const Index vertex = vertex_of != nullptr ? vertex_of[at] : at;
    if (vertex < 0) return;
    auto sum = zero_vec<T, N>();
    for (Index i = cells.star_begin[vertex], end = cells.star_begin[vertex + 1]; i < end; ++i)
      sum =
          sum + Field<const T, N>{forces.data, 1}.template get<T>(Index{cells.star_corners[i]} * N);
    gradient.add(at, sum * weight);
  }
};

/// The terms that solve() needs beside the user's energy. They share one kernel, to be compiled
/// once.
template <class T>
struct AuxiliaryTerm {
  enum Kind {
    /// |J|² / 2 - ln det J - N / 2, for J over `scale`. It is least for a rotation, and keeps a
    /// simplex from collapsing under an energy that would not.
    barrier,
    // The other kinds return det J, and put a number per vertex in the first component of its
    // force.
    inverse_heights,  ///< Σ 1 / its height in each simplex
    inverse_rest_heights,
    laplacian,  ///< the diagonal of the Hessian of |J|² / 2
  };
  template <class Scalar, int N>
  static constexpr bool takes_one_lane = false;
  Kind kind;
  T inverse_scale = 1;

  template <class Cells, class L, int N, int Count>
  DIFFGRID_HOST_DEVICE L operator()(const SimplexBatch<Cells>& at,
                                    const Vec<Vec<L, N>, Count>& corners,
                                    Vec<Vec<L, N>, Count>& forces) const {
    const L weight = at.cells.template weight<L>(at.slot, at.simplex);
    const Mat<L, N> jacobian =
        scaled_by(at.cells.jacobian(at.slot, at.simplex, corners), L(inverse_scale));
    const Mat<L, N> adjugate = cofactors(jacobian);
    const L ratio = dot(jacobian[0], adjugate[0]);
    const L floored = greater(abs(ratio), L(epsilon<T> * epsilon<T>));
    const Mat<L, N> inverse = scaled_by(adjugate, L(1) / floored);
    if (kind == barrier) {
      at.cells.add_stress(at.slot, at.simplex, jacobian - inverse, weight * L(inverse_scale),
                          forces);
      return weight * ((squared_norm(jacobian) - L(N)) * L(0.5) - log(floored));
    }
    DIFFGRID_UNROLL_ON_DEVICE
    for (int k = 0; k <= N; ++k) {
      const Vec<L, N> rest =
          at.cells.template gradient<L>(at.slot, at.simplex, k) * L(inverse_scale);
      const Vec<L, N> now = times(inverse, rest);
      const L square = kind == inverse_heights ? dot(now, now) : dot(rest, rest);
      L& sum = forces[at.cells.corner(at.simplex, k)][0];
      sum = sum + (kind == laplacian ? weight * square : sqrt(square));
    }
    return weight * ratio;
  }
};

}  // namespace diffgrid::detail
