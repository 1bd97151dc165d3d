#pragma once

// The passes over the levels of a multigrid. The host runs them on the large levels, and a fused
// program on the rest, whose loops are so short that launches would take most of their time.

#include "diffgrid/detail/linear/multigrid/kernels.hpp"
#include "diffgrid/detail/linear/multigrid/lattice_transfer.hpp"

namespace diffgrid::detail {

template <int N, class T>
struct Hierarchy {
  using Vector = Field<T, N>;
  using Pass = Relax<N, T>;

  /// The maps are from and to the next finer level.
  struct Level {
    MultigridLevel<N, T> arrays;
    Range points;
    LatticeTransfer<N, T> transfer;
    LatticeMap<N, T> restriction{};
    LatticeMap<N, T> prolongation{};
    Vec<LatticeMap<N, T>, N> edge_restrictions{};  ///< for the edges along each axis
  };

  const Level* levels;  ///< in the memory of whoever runs the passes
  int last;
  int mass_columns;
  // The finest level borrows these.
  Vector right;
  Vector solution;
  Vector spare;

  DIFFGRID_HOST_DEVICE MultigridLevel<N, T> arrays(int depth) const {
    MultigridLevel<N, T> level = levels[depth].arrays;
    if (depth > 0) return level;
    level.right = right;
    level.solution = solution;
    level.spare = spare;
    return level;
  }

  /// No loop of the passes below has more items.
  DIFFGRID_HOST_DEVICE Index values(int depth) const { return N * levels[depth].points.end; }

  /// Finds the coefficients of the level below `depth`.
  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void coarsen(Loops& loops, int depth) const {
    const MultigridLevel<N, T> fine = arrays(depth);
    const Level& next = levels[depth + 1];
    const MultigridLevel<N, T>& coarse = next.arrays;
    loops.template for_each_batch<T>(levels[depth].points, CoarsenAnchors<N, T>{fine, true});
    next.transfer.apply(loops, next.restriction, fine.spare, coarse.right);
    next.transfer.apply(loops, next.restriction, fine.solution, coarse.solution, 1);
    next.transfer.apply(loops, next.restriction, fine.anchors, coarse.anchors);
    next.transfer.apply(loops, next.restriction, fine.mass, coarse.mass, mass_columns);
    loops.template for_each_batch<T>(next.points, CoarsenAnchors<N, T>{coarse, false});
    for (int axis = 0; axis < N; ++axis)
      next.transfer.apply(loops, next.edge_restrictions[axis],
                          {fine.weights.data + axis * fine.weights.stride},
                          {coarse.weights.data + axis * coarse.weights.stride}, 1);
  }

  /// Smooths a level from zero, and hands its residual to the next.
  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void descend(Loops& loops, int depth) const {
    smooth(loops, depth, Pass::first_sweep);
    if (depth == last) return;
    const Level& next = levels[depth + 1];
    relax(loops, depth, Pass::residual, true);
    next.transfer.apply(loops, next.restriction, arrays(depth).spare, next.arrays.right);
  }

  /// Adds the next level's correction, and smooths.
  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void ascend(Loops& loops, int depth) const {
    const Level& next = levels[depth + 1];
    next.transfer.apply(loops, next.prolongation, next.arrays.solution, arrays(depth).spare);
    relax(loops, depth, Pass::add_correction, false);
    smooth(loops, depth, Pass::sweep);
  }

 private:
  /// A pass from `solution` to `spare`, or the other way.
  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_NOINLINE DIFFGRID_HOST_DEVICE void relax(Loops& loops, int depth,
                                                    typename Pass::Kind kind, bool to_spare,
                                                    T weight = 0) const {
    const MultigridLevel<N, T> level = arrays(depth);
    loops.template for_each_batch<T>(levels[depth].points,
                                     Pass{level, kind, to_spare ? level.solution : level.spare,
                                          to_spare ? level.spare : level.solution, weight},
                                     2048);
  }

  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void smooth(Loops& loops, int depth, typename Pass::Kind first) const {
    relax(loops, depth, first, true, T(tuning::first_smoothing_weight));
    relax(loops, depth, Pass::sweep, false, T(tuning::second_smoothing_weight));
  }
};

/// The coefficients of all levels below `first`.
template <int N, class T>
struct CoarsenLevels {
  Hierarchy<N, T> hierarchy;
  int first;

  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void operator()(Loops& loops) const {
    for (int depth = first; depth < hierarchy.last; ++depth)
      if (!loops.may_skip(hierarchy.values(depth))) hierarchy.coarsen(loops, depth);
  }
};

/// A V-cycle from the level `first` down.
template <int N, class T>
struct VCycle {
  Hierarchy<N, T> hierarchy;
  int first;

  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void operator()(Loops& loops) const {
    for (int depth = first; depth <= hierarchy.last; ++depth)
      if (!loops.may_skip(hierarchy.values(depth))) hierarchy.descend(loops, depth);
    for (int depth = hierarchy.last - 1; depth >= first; --depth)
      if (!loops.may_skip(hierarchy.values(depth))) hierarchy.ascend(loops, depth);
  }
};

}  // namespace diffgrid::detail
