#pragma once

// The dense work of a sparse factorisation. Most fronts are small, and Eigen's blocked kernels
// would spend their time packing, and add ten seconds to every user's build.

#include <algorithm>
#include <cmath>
#include <memory>

#include "diffgrid/cpu/backend.hpp"

namespace diffgrid::detail {

/// The lower triangle of a symmetric matrix, by columns that are padded so that a tile may overrun.
template <class L>
class DenseFront {
 public:
  static constexpr int width = Lanes<L>::width;

  DenseFront() = default;
  explicit DenseFront(Index size)
      : size_(size), stride_(size + tile_rows * width), values_(new double[size * stride_]) {
    // No tile reaches further above the diagonal than it is wide.
    for (Index j = 0; j < size; ++j)
      std::fill(column(j) + std::max<Index>(j - tile_columns, 0), column(j + 1), 0.0);
  }

  double* column(Index j) { return values_.get() + j * stride_; }

  /// Leaves the columns of the Cholesky factor in the first `count`, with their diagonal inverted,
  /// and the Schur complement in the rest. Returns false if a pivot was not positive.
  bool eliminate(Index count, const Cpu& cpu) {
    for (Index panel = 0; panel < count; panel += panel_columns) {
      const Index end = std::min(panel + panel_columns, count);
      for (Index group = panel; group < end; group += tile_columns) {
        const Range columns{group, std::min(group + tile_columns, end)};
        subtract(columns, {panel, group});
        for (Index j = columns.begin; j < columns.end; ++j)
          if (!finish_column(j, group)) return false;
      }
      const auto update = [&](Index group) {
        const Index first = end + group * tile_columns;
        subtract({first, std::min(first + tile_columns, size_)}, {panel, end});
      };
      cpu.for_each(0, (size_ - end + tile_columns - 1) / tile_columns, update, 24);
    }
    return true;
  }

 private:
  static constexpr int tile_rows = 2;  ///< in batches
  static constexpr Index tile_columns = 4;
  static constexpr Index panel_columns = 48;  ///< few enough for a tall panel to stay in cache

  /// Takes from up to a tile's columns what the finished columns `by` owe them.
  DIFFGRID_FLATTEN DIFFGRID_NOINLINE void subtract(Range columns, Range by) {
    const Index stride = stride_;
    double* const values = values_.get();
    for (Index row = columns.begin; row < size_ && by.begin < by.end; row += tile_rows * width) {
      auto sums = make_vec<tile_columns>([](int) { return zero_vec<L, tile_rows>(); });
      for (const double* source = values + by.begin * stride; source < values + by.end * stride;
           source += stride) {
        const auto part =
            make_vec<tile_rows>([&](int i) { return load<L>(source, row + i * width); });
        DIFFGRID_UNROLL
        for (int j = 0; j < tile_columns; ++j)
          sums[j] = sums[j] + part * L(source[columns.begin + j]);
      }
      DIFFGRID_UNROLL
      for (int j = 0; j < tile_columns; ++j)
        if (columns.begin + j < columns.end)
          Field<double, tile_rows>{values + (columns.begin + j) * stride, width}.add(
              row, sums[j] * L(-1));
    }
  }

  DIFFGRID_FLATTEN bool finish_column(Index j, Index group) {
    double* const own = column(j);
    double pivot = own[j];
    for (Index k = group; k < j; ++k) pivot -= column(k)[j] * column(k)[j];
    if (!(pivot > 0)) return false;
    const double inverse = 1 / std::sqrt(pivot);
    for (Index row = group; row < size_; row += width) {
      L part = load<L>(own, row);
      for (Index k = group; k < j; ++k) part = part - load<L>(column(k), row) * L(column(k)[j]);
      store(own, row, part * L(inverse));
    }
    own[j] = inverse;
    return true;
  }

  Index size_ = 0;
  Index stride_ = 0;
  std::unique_ptr<double[]> values_;
};

}  // namespace diffgrid::detail
