#pragma once

// The sums and the guard of a step. A device queues them, and its results come back all at once.

#include <utility>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/colored_descent/guard.hpp"

namespace diffgrid::detail {

struct Totals {
  double loss = 0;
  double gradient_size = 0;
  double smallest_volume = 0;  ///< after the last guard
  Index resets = 0;
};

/// Each back end specialises it.
template <class Topology, class Backend>
class StepTotals;

template <class Topology>
class StepTotals<Topology, Cpu> {
 public:
  using T = typename Topology::Scalar;

  explicit StepTotals(const Cpu& cpu) : cpu_(cpu) {}

  template <class Kernel>
  void add_loss(Range range, const Kernel& kernel, double weight) {
    totals_.loss += weight * cpu_.reduce_batches<T>(range, kernel, Sum{});
  }

  template <class Kernel>
  void add_gradient_size(Range range, const Kernel& kernel) {
    totals_.gradient_size += cpu_.reduce_batches<T>(range, kernel, Sum{});
  }

  /// Measures the cells, and if `resets` puts back moved vertices until no cell is inverted.
  /// Vertices of one colour can share a cell, so a reset can invert another cell. The rounds end
  /// when each cell is proven positive or has all its corners where they were, which was valid.
  /// Returns false if it is known that nothing was put back.
  bool guard(const State<Topology>& state, Range moving, Range cells, bool resets) {
    bool has_reset = false;
    for (;; has_reset = true) {
      totals_.smallest_volume =
          cpu_.reduce_batches<T>(cells, MeasureCells<Topology>{state, has_reset}, Minimum{});
      if (!resets || totals_.smallest_volume > 0) return has_reset;
      const auto count =
          static_cast<Index>(cpu_.reduce_batches<T>(moving, ResetVertices<Topology>{state}, Sum{}));
      if (count == 0) return has_reset;
      totals_.resets += count;
    }
  }

  /// The sums start again from zero.
  Totals take() { return std::exchange(totals_, {.smallest_volume = totals_.smallest_volume}); }

 private:
  Cpu cpu_;
  Totals totals_;
};

}  // namespace diffgrid::detail
