#pragma once

// Values on a lattice that are fitted to samples, and carried on to where there are none.

#include <utility>
#include <vector>

#include "diffgrid/cpu/backend.hpp"

namespace diffgrid::detail {

/// A symmetric matrix that couples each point of a 2D lattice to its eight neighbours, as the
/// normal equations of a linear or bilinear fit do. Points are numbered row by row.
class StencilMatrix {
 public:
  StencilMatrix() = default;
  StencilMatrix(Index columns, Index rows)
      : columns_(columns), rows_(rows), entries_(columns * rows + offset(4)) {}

  /// For two neighbours with lower ≤ upper.
  float& operator()(Index lower, Index upper) {
    const Index step = upper - lower;
    return entries_[lower + offset(4)][static_cast<int>(step < 2 ? step : step - columns_ + 3)];
  }

  /// Adds factor × w wᵀ, for weights on the corners of a cell, row by row.
  void add_outer_product(Index first, const Vec<float, 4>& w, float factor) {
    Vec<float, 5>* top = &entries_[first + offset(4)];
    Vec<float, 5>* bottom = top + columns_;
    const Vec<float, 4> v = w * factor;
    top[0][0] += v[0] * w[0];
    top[0][1] += v[0] * w[1];
    top[0][3] += v[0] * w[2];
    top[0][4] += v[0] * w[3];
    top[1][0] += v[1] * w[1];
    top[1][2] += v[1] * w[2];
    top[1][3] += v[1] * w[3];
    bottom[0][0] += v[2] * w[2];
    bottom[0][1] += v[2] * w[3];
    bottom[1][0] += v[3] * w[3];
  }

  /// Adds one column's share of the Kronecker product (w wᵀ) ⊗ C, where w weighs the row of `top`
  /// and the one below it, and C is tridiagonal. `couplings` is the column's row of C.
  void add_separable(Index top, const Vec<float, 3>& couplings, const Vec<float, 2>& w) {
    Vec<float, 5>& upper = entries_[top + offset(4)];
    Vec<float, 5>& lower = entries_[top + columns_ + offset(4)];
    unrolled<2>([&](int k) {
      upper[k] += couplings[k + 1] * (w[0] * w[0]);
      lower[k] += couplings[k + 1] * (w[1] * w[1]);
    });
    unrolled<3>([&](int k) { upper[k + 2] += couplings[k] * (w[0] * w[1]); });
  }

  float diagonal(Index point) const { return row(point)[0]; }

  /// Calls visit(neighbour, entry) for the eight neighbours. One beyond the lattice has the entry
  /// 0. The left one comes last, since a sweep has only just computed its value.
  template <class Visit>
  void for_each_neighbor(Index point, const Visit& visit) const {
    unrolled<4>([&](int k) {
      visit(point + offset(4 - k), row(point)[4 - k]);
      visit(point - offset(4 - k), row(point - offset(4 - k))[4 - k]);
    });
  }

  /// vector += factor × a column of the matrix.
  void add_column(Index point, float factor, float* vector) const {
    vector[point] += diagonal(point) * factor;
    for_each_neighbor(point, [&](Index other, float entry) {
      if (entry != 0) vector[other] += entry * factor;
    });
  }

  /// One sweep of projected Gauss-Seidel on A x = b, where project(point, value) keeps a value
  /// within its bounds. Points with an empty row are skipped. Rows of one parity run in parallel.
  template <class Value, class Project>
  void sweep(Value* x, const Value* b, const Project& project, const Cpu& cpu) const {
    for (const int parity : {1, 0}) {
      const auto relax_row = [&](Index half_row) DIFFGRID_FLATTEN {
        const Index y = 2 * half_row + parity;
        for (Index column = 0, point = y * columns_; column < columns_; ++column, ++point) {
          if (!(diagonal(point) > 0)) continue;
          const bool is_inner = column > 0 && column + 1 < columns_ && y > 0 && y + 1 < rows_;
          Value residual = b[point];
          for_each_neighbor(point, [&](Index other, float entry) {
            if (is_inner || entry != 0) residual = residual - x[other] * entry;
          });
          x[point] = project(point, residual * (1 / diagonal(point)));
        }
      };
      cpu.for_each(0, (rows_ + 1 - parity) / 2, relax_row, 16);
    }
  }

 private:
  /// To the point itself, the one on its right, and the three below it from the left.
  Index offset(int k) const { return k < 2 ? k : columns_ + k - 3; }
  const Vec<float, 5>& row(Index point) const { return entries_[point + offset(4)]; }

  Index columns_ = 0;
  Index rows_ = 0;
  std::vector<Vec<float, 5>> entries_;  ///< by offset(), after a margin of zeros
};

/// The state of a lattice's point in extrapolate(). All points on the border are known or excluded.
enum class Known : char { no, queued, yes, excluded };

/// Fills unknown values ring by ring, up to `rings` away from the known ones. A ring grows by the
/// offsets in `steps`, and each value in it becomes the mean of the known ones at those in
/// `stencil`.
template <class Value>
void extrapolate(Value* values, std::vector<Known>& states, const std::vector<Index>& steps,
                 const std::vector<Index>& stencil, Index rings = largest<Index>) {
  std::vector<Index> next;
  const auto enqueue = [&](Index point) {
    if (states[point] != Known::no) return;
    states[point] = Known::queued;
    next.push_back(point);
  };
  for (Index point = 0; point < std::ssize(states); ++point) {
    if (states[point] != Known::no) continue;
    for (const Index step : steps)
      if (states[point + step] == Known::yes) enqueue(point);
  }
  for (; rings > 0 && !next.empty(); --rings) {
    const std::vector<Index> ring = std::exchange(next, {});
    for (const Index point : ring) {
      Value sum(0.0F);
      float count = 0;
      for (const Index step : steps) enqueue(point + step);
      for (const Index offset : stencil) {
        if (states[point + offset] != Known::yes) continue;
        sum = sum + values[point + offset];
        ++count;
      }
      values[point] = sum * (1 / count);
    }
    for (const Index point : ring) states[point] = Known::yes;
  }
}

}  // namespace diffgrid::detail
