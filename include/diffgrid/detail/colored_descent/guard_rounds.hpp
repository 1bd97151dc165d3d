#pragma once

#include "diffgrid/detail/base/totals.hpp"
#include "diffgrid/detail/colored_descent/guard.hpp"
#include "diffgrid/detail/colored_descent/placement.hpp"
#include "diffgrid/detail/colored_descent/refit.hpp"
#include "diffgrid/options.hpp"

namespace diffgrid::detail {

/// The guard, as a fused program. It measures the cells, and shortens or undoes moves until no cell
/// is inverted. Vertices of one colour can share a cell, so a reset can invert another cell. The
/// rounds end when each cell is proven positive or has all its corners where they were, which was
/// valid.
template <class Topology>
struct GuardRounds {
  using T = typename Topology::Scalar;
  State<Topology> state;
  Range moving;
  Range cells;
  Guard guard;
  T* momentum;  ///< if set, the vertices that were reset are refitted
  Total smallest_volume;
  Total resets;
  Total backtracks;

  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void operator()(Loops& loops) const {
    Index reset_count = 0;
    int backtrack_count = 0;
    T smallest = 0;
    while (true) {
      if (reset_count == 0) slide_on_boundary(loops, state, moving, true);
      smallest = static_cast<T>(loops.template reduce_batches<T>(
          cells, MeasureCells<Topology>{state, reset_count > 0}, Minimum{}));
      if (smallest > 0 || guard == Guard::none) break;
      if (guard == Guard::line_search && backtrack_count < tuning::max_line_search_steps) {
        loops.template for_each_batch<T>(moving,
                                         Backtrack<Topology>{state, T(tuning::line_search_factor)});
        ++backtrack_count;
        continue;
      }
      const auto count = static_cast<Index>(
          loops.template reduce_batches<T>(moving, ResetVertices<Topology>{state}, Sum{}));
      if (count == 0) break;
      reset_count += count;
    }
    slide_on_boundary(loops, state, moving, false);
    if (reset_count > 0 && momentum != nullptr)
      loops.template for_each_batch<T>(moving, Refit<Topology>{state, momentum});
    if (!is_first_thread()) return;
    smallest_volume.add(smallest);
    resets.add(static_cast<double>(reset_count));
    backtracks.add(backtrack_count);
  }
};

}  // namespace diffgrid::detail
