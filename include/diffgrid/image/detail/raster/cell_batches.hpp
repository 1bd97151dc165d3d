#pragma once

// Runs a function on all cells of a grid so that it may add to their corners without atomics.

#include <type_traits>

#include "diffgrid/image/detail/raster/scanline.hpp"

namespace diffgrid::image::detail {

/// Work items are runs of cells along a row. Runs of one pass share no vertex.
template <class L, class Function>
struct CellRuns {
  static constexpr int width = Lanes<L>::width;
  Function function;
  int columns;
  int run_length;
  int pass;  ///< bit 0: the parity of the row; bit 1: of the run within it

  DIFFGRID_HOST_DEVICE int runs_per_row() const {
    return ((columns - 2) / run_length + 2 - pass / 2) / 2;
  }

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE double operator()(Index run) const {
    const Function local = function;
    const Index row_start = (2 * (run / runs_per_row()) + pass % 2) * columns;
    const Index first = (2 * (run % runs_per_row()) + pass / 2) * run_length;
    const Index end = first + run_length < columns ? first + run_length : columns - 1;
    const auto numbers = make_vec<width>([](int lane) { return static_cast<float>(lane); });
    L total(0);
    for (Index cell = first; cell < end; cell += width) {
      // The last batch backs up to end with the row, and leaves out the lanes that it repeats.
      const Index repeated = cell + width > end ? cell + width - end : 0;
      const Mask<L> active = L(static_cast<float>(repeated)) <= load<L>(numbers.items, Index{0});
      total = total + local.template on_cells<L>(row_start + cell - repeated, active);
    }
    const auto lanes = unpacked(total);
    double sum = 0;
    for (const float lane : lanes.items) sum += lane;
    return sum;
  }
};

/// Returns the sum of function.on_cells<L>(top-left vertex, active lanes).
template <class Function, class Backend>
double sum_over_cells(const PixelGrid& grid, const Function& function, const Backend& backend) {
  const auto sum_with = [&]<class L>(L /*lanes*/) {
    // A CPU thread streams along a whole row; a GPU needs a thread per cell.
    const int run_length = Backend::shares_host_memory ? grid.columns : 1;
    double sum = 0;
    for (int pass = 0; pass < 4; ++pass) {
      const CellRuns<L, Function> runs{function, grid.columns, run_length, pass};
      sum += backend.reduce(0, Index{runs.runs_per_row()} * ((grid.rows - pass % 2) / 2), runs,
                            Sum{}, 1);
    }
    return sum;
  };
  using Widest = typename Backend::template Lanes<float>;
  return grid.columns > Lanes<Widest>::width ? sum_with(Widest(0)) : sum_with(0.0F);
}

/// Calls visit(std::integral_constant<int, C>, first channel) for groups of three channels, and
/// then for single ones.
template <class Visit>
void for_each_channel_group(int channels, const Visit& visit) {
  int first = 0;
  for (; first + 3 <= channels; first += 3) visit(std::integral_constant<int, 3>{}, first);
  for (; first < channels; ++first) visit(std::integral_constant<int, 1>{}, first);
}

}  // namespace diffgrid::image::detail
