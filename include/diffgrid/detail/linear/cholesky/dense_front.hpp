#pragma once

// The dense work of a sparse factorisation. Most fronts are small, and Eigen's blocked kernels
// would spend their time on set-up, and add ten seconds to every user's build.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <mutex>
#include <vector>

#include "diffgrid/cpu/backend.hpp"

namespace diffgrid::detail {

/// Values that start at a line of the cache, so that no batch straddles two.
class AlignedDoubles {
 public:
  AlignedDoubles() = default;
  explicit AlignedDoubles(Index count)
      : count_(count), memory_(new double[count + line / sizeof(double)]) {}

  Index size() const { return memory_ ? count_ : 0; }
  double* get() const {
    return memory_.get() + -reinterpret_cast<std::uintptr_t>(memory_.get()) % line / sizeof(double);
  }

 private:
  static constexpr std::size_t line = 64;
  Index count_ = 0;
  std::unique_ptr<double[]> memory_;
};

/// Keeps the largest fronts' memory for later ones. The system takes longer to hand out fresh pages
/// than a front takes to fill them.
class FrontMemory {
 public:
  /// At least `count` values, which are undefined.
  AlignedDoubles take(Index count) {
    if (count < min_kept) return AlignedDoubles(count);
    const std::lock_guard lock(mutex_);
    const auto fits = std::find_if(kept_.begin(), kept_.end(),
                                   [&](const AlignedDoubles& own) { return own.size() >= count; });
    if (fits == kept_.end()) {
      if (!kept_.empty()) kept_.erase(kept_.begin());
      return AlignedDoubles(count + count / 2);  // Pages that are never touched cost nothing.
    }
    AlignedDoubles result = std::move(*fits);
    kept_.erase(fits);
    return result;
  }

  void give_back(AlignedDoubles memory) {
    if (memory.size() < min_kept) return;
    const std::lock_guard lock(mutex_);
    const auto larger = std::find_if(kept_.begin(), kept_.end(), [&](const AlignedDoubles& own) {
      return own.size() > memory.size();
    });
    kept_.insert(larger, std::move(memory));
  }

 private:
  static constexpr Index min_kept = 1 << 15;
  std::mutex mutex_;
  std::vector<AlignedDoubles> kept_;  ///< from small to large
};

/// The lower triangle of a symmetric matrix, by columns. A column runs from the tile of rows that
/// holds its diagonal entry to some padding below the last row.
template <class L>
class DenseFront {
 public:
  static constexpr int width = Lanes<L>::width;

  DenseFront() = default;
  DenseFront(Index size, FrontMemory& memory)
      : size_(size), height_((size + std::max(width, 4) + tile_rows - 2) / tile_rows * tile_rows) {
    const Index count = height_ * (height_ + tile_rows) / 2;
    values_ = memory.take(count);
    std::fill_n(values_.get(), count, 0.0);
  }

  void release(FrontMemory& memory) { memory.give_back(std::move(values_)); }

  /// To be indexed by the row.
  double* column(Index j) {
    const Index top = j - j % tile_rows;
    return values_.get() + top * (2 * height_ - top + tile_rows) / 2 + (j - top) * stride_at(j) -
           top;
  }

  /// Leaves the columns of the Cholesky factor in the first `count`, with their diagonal inverted,
  /// and the Schur complement in the rest. Returns false if a pivot was not positive.
  bool eliminate(Index count, const Cpu& cpu) {
    const Index tiles = (size_ + tile_rows - 1) / tile_rows;
    const Index depth = std::min(count, panel_columns);
    const AlignedDoubles packed(tiles * tile_rows * depth);
    for (Index first = 0; first < count; first += panel_columns) {
      const Index end = std::min(first + panel_columns, count);
      Panel panel{packed.get(), depth * tile_rows, 0};
      for (Index group = first; group < end; group += tile_columns) {
        const Range columns{group, std::min(group + tile_columns, end)};
        subtract(columns, {group / tile_rows, tiles}, panel);
        for (Index j = columns.begin; j < columns.end; ++j)
          if (!finish_column(j, group, panel)) return false;
      }
      // A task takes a band of rows, whose part of the panel stays in the cache.
      const auto update_band = [&](Index band) {
        const Range rows{std::max(tiles - (band + 1) * band_tiles, end / tile_rows),
                         tiles - band * band_tiles};
        for (Index j = end; j < std::min(rows.end * tile_rows, size_);) {
          const Index next = std::min(j - j % tile_columns + tile_columns, size_);
          subtract({j, next}, {std::max(rows.begin, j / tile_rows), rows.end}, panel);
          j = next;
        }
      };
      cpu.for_each(0, (tiles - end / tile_rows + band_tiles - 1) / band_tiles, update_band, 1);
    }
    return true;
  }

 private:
  /// A tile's sums fill twelve of the sixteen vector registers, and its rows are whole groups.
  static constexpr int tile_batches = 3;
  static constexpr Index tile_rows = tile_batches * width;
  static constexpr Index tile_columns = width >= 4 ? 4 : 3;
  static constexpr Index panel_columns = 192;
  static constexpr Index band_tiles = 168 / tile_rows;

  /// From a column to the next in the same tile.
  Index stride_at(Index j) const { return height_ - (j - j % tile_rows); }

  /// Finished columns, copied so that each tile of rows has all its columns together.
  struct Panel {
    double* values;
    Index tile_stride;
    Index columns;
  };

  /// Rank-k update A -= L Lᵀ by the panel's columns, of some tiles within one group of columns.
  DIFFGRID_FLATTEN DIFFGRID_NOINLINE void subtract(Range columns, Range tiles, Panel panel) {
    const Index group = columns.begin - columns.begin % tile_columns;
    const double* const factors =
        panel.values + group / tile_rows * panel.tile_stride + group % tile_rows;
    double* const values = column(group);
    const Index stride = stride_at(group);
    for (Index tile = tiles.begin; tile < tiles.end && panel.columns > 0; ++tile) {
      const double* const rows = panel.values + tile * panel.tile_stride;
      unrolled<tile_columns>(
          [&](int j) { prefetch<tile_rows + 4>(values, j * stride + tile * tile_rows); });
      auto sums = make_vec<tile_columns>([](int) { return zero_vec<L, tile_batches>(); });
      for (Index at = 0; at < panel.columns * tile_rows; at += tile_rows) {
        const auto part = make_vec<tile_batches>(
            [&](int i) { return in_register(load<L>(rows, at + i * width)); });
        unrolled<tile_columns>([&](int j) { sums[j] = sums[j] + part * L(factors[at + j]); });
      }
      unrolled<tile_columns>([&](int j) {
        if (group + j < columns.begin || group + j >= columns.end) return;
        const Field<double, tile_batches> target{values + j * stride, width};
        target.set(tile * tile_rows, target.template get<L>(tile * tile_rows) - sums[j]);
      });
    }
  }

  DIFFGRID_FLATTEN bool finish_column(Index j, Index group, Panel& panel) {
    double* const own = column(j);
    const double* const earlier = column(group);
    const Index stride = stride_at(group);
    const Index before = (j - group) * stride;
    double pivot = own[j];
    for (Index k = 0; k < before; k += stride) pivot -= earlier[k + j] * earlier[k + j];
    if (!(pivot > 0)) return false;
    const double inverse = 1 / std::sqrt(pivot);
    double* packed =
        panel.values + group / tile_rows * panel.tile_stride + panel.columns++ * tile_rows;
    for (Index row = group - group % tile_rows, end = size_; row < end; row += tile_rows) {
      auto part = Field<const double, tile_batches>{own, width}.template get<L>(row);
      for (Index k = 0; k < before; k += stride)
        part = part - Field<const double, tile_batches>{earlier + k, width}.template get<L>(row) *
                          L(earlier[k + j]);
      for (double* target : {own + row, packed})
        Field<double, tile_batches>{target, width}.set(0, part * L(inverse));
      packed += panel.tile_stride;
    }
    own[j] = inverse;
    return true;
  }

  Index size_ = 0;
  Index height_ = 0;  ///< with the padding
  AlignedDoubles values_;
};

/// The columns of the Cholesky factor that one front has found, arranged for substitution. Each
/// group of columns has its square on the diagonal, and then its other rows batch by batch. So a
/// pass over the right side serves a whole group, and memory is read in order.
template <class L>
class FactorColumns {
 public:
  static constexpr int width = Lanes<L>::width;
  static constexpr int group_size = std::max(width, 4);

  /// The length of a right side.
  Index padded_rows() const { return rows_; }

  void take(DenseFront<L>& front, Index columns, Index rows) {
    columns_ = columns;
    rows_ = (rows + group_size - 1) / group_size * group_size;
    const Index groups = (columns + group_size - 1) / group_size;
    values_.resize(groups * group_size * (2 * rows_ - (groups - 1) * group_size) / 2);
    double* next = values_.data();
    for (Index first = 0; first < columns; first += group_size) {
      const auto count = static_cast<int>(std::min<Index>(group_size, columns - first));
      for (int j = 0; j < count; ++j) {
        const double* column = front.column(first + j) + first;
        std::copy(column + j, column + std::min<Index>(group_size, rows - first),
                  next + j * group_size + j);
        for (Index row = group_size; row < rows_ - first; row += width)
          store(next, row * group_size + j * width, load<L>(column, row));
      }
      next += (rows_ - first) * group_size;
    }
  }

  /// x = L⁻¹ x in the front's own rows; the others lose what those contribute to them.
  DIFFGRID_FLATTEN DIFFGRID_NOINLINE void substitute_forward(double* sides, int count) const {
    const double* group = values_.data();
    for (Index first = 0; first < columns_; first += group_size) {
      const Index rows = rows_ - first;
      const Index own = columns_ - first;
      for (double* x = sides + first; x < sides + count * rows_; x += rows_) {
        auto solved = make_vec<group_size>([&](int i) { return x[i]; });
        unrolled<group_size>([&](int j) {
          if (j < own) solved[j] *= group[j * group_size + j];
          unrolled<group_size>([&](int i) {
            if (i > j) solved[i] -= group[j * group_size + i] * solved[j];
          });
          x[j] = solved[j];
        });
        const auto factors = make_vec<group_size>([&](int j) { return L(solved[j]); });
        for (Index row = group_size; row < rows; row += width)
          store(x, row, load<L>(x, row) - dot(batch_at(group, row), factors));
      }
      group += rows * group_size;
    }
  }

  /// x = L⁻ᵀ x in the front's own rows, given the solution in the others.
  DIFFGRID_FLATTEN DIFFGRID_NOINLINE void substitute_back(double* sides, int count) const {
    const double* group = values_.data() + values_.size();
    for (Index first = (columns_ + group_size - 1) / group_size * group_size - group_size;
         first >= 0; first -= group_size) {
      const Index rows = rows_ - first;
      const Index own = columns_ - first;
      group -= rows * group_size;
      for (double* x = sides + first; x < sides + count * rows_; x += rows_) {
        auto sums = zero_vec<L, group_size>();
        // The rows that were solved last come last, so that the others need not wait for them.
        for (Index row = rows - width; row >= group_size; row -= width)
          sums = sums + batch_at(group, row) * load<L>(x, row);
        auto solved = make_vec<group_size>([&](int j) { return x[j] - sum_of_lanes(sums[j]); });
        unrolled<group_size>([&](int turn) {
          const int j = group_size - 1 - turn;
          unrolled<group_size>([&](int i) {
            if (i > j) solved[j] -= group[j * group_size + i] * solved[i];
          });
          if (j < own) x[j] = solved[j] *= group[j * group_size + j];
        });
      }
    }
  }

 private:
  static Vec<L, group_size> batch_at(const double* group, Index row) {
    return Field<const double, group_size>{group, width}.template get<L>(row * group_size);
  }

  Index columns_ = 0;
  Index rows_ = 0;
  std::vector<double> values_;  ///< zero where a group has no column or no row
};

}  // namespace diffgrid::detail
