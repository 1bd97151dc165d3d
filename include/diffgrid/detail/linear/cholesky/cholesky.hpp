#pragma once

// Multifrontal Cholesky factorisation on a nested dissection. Each separator is eliminated in a
// dense front, and a level of the tree runs in parallel. Eigen's own sparse solvers go a column at
// a time, and take several times as long.

#include <algorithm>
#include <vector>

#include "diffgrid/detail/linear/cholesky/block_matrix.hpp"
#include "diffgrid/detail/linear/cholesky/dense_front.hpp"
#include "diffgrid/detail/linear/cholesky/nested_dissection.hpp"

namespace diffgrid::detail {

/// A factor's layout depends on the vector width, and files of one program may be compiled for
/// different ones. Behind this interface, the code that made a factor is also the code that uses
/// it.
class Factorization {
 public:
  struct Cost {
    double entries = 0;   ///< of the factor; they grow with the square of the block size
    double products = 0;  ///< to find it; they grow with the cube
  };

  virtual ~Factorization() = default;

  /// The position of each vertex in the order of elimination. Of the matrix, only blocks whose
  /// column does not come before their row are read.
  virtual const std::vector<int>& places() const = 0;

  /// For blocks of one number.
  virtual Cost cost() const = 0;

  /// Returns false if the matrix, on the same graph, is not positive definite. The rows and columns
  /// of vertices that are `held`, which may be null, are taken to be those of the identity.
  virtual bool factorize(const BlockMatrix& matrix, const char* held) = 0;

  /// In place, for `count` columns of a number per vertex. A right side is as many columns as a
  /// block has rows.
  virtual void solve(double* columns, int count, Index stride) = 0;
};

template <class L = CpuLanes<double>>
class Cholesky final : public Factorization {
 public:
  Cholesky(const Adjacency& graph, const Cpu& cpu) : cpu_(cpu), place_(graph.size()) {
    Dissection dissection(graph, cpu);
    order_ = std::move(dissection.order);
    for (int at = 0; at < std::ssize(order_); ++at) place_[order_[at]] = at;
    fronts_.resize(dissection.nodes.size());
    for (std::size_t i = 0; i < fronts_.size(); ++i) fronts_[i].node = dissection.nodes[i];
    levels_ = std::move(dissection.levels);
    levels_.resize(std::min(levels_.size(),
                            graph.size() < tuning::serial_vertices ? 1 : tuning::parallel_levels));
    in_postorder([&](Front& front) { find_border(front, graph); });
  }

  const std::vector<int>& places() const override { return place_; }

  Cost cost() const override {
    Cost sum;
    for (const Front& front : fronts_) {
      const double own = front.node.end - front.node.own;
      const double mean_rows = own / 2 + static_cast<double>(front.border.size());
      sum.entries += own * mean_rows;
      sum.products += own * mean_rows * mean_rows / 2;
    }
    return sum;
  }

  bool factorize(const BlockMatrix& matrix, const char* held) override {
    if (std::exchange(block_, matrix.block_size()) != matrix.block_size())
      for (Front& front : fronts_) front.factor = {};
    FrontMemory memory;
    in_postorder([&](Front& front) { eliminate(front, matrix, held, memory); });
    return std::all_of(fronts_.begin(), fronts_.end(),
                       [](const Front& front) { return front.is_definite; });
  }

  void solve(double* columns, int count, Index stride) override {
    const Columns values{columns, count / block_, stride};
    in_postorder([&](Front& front) { substitute_forward(front, values); });
    for (const Range& level : levels_)
      cpu_.for_each(
          level.begin, level.end,
          [&](Index i) { substitute_back(fronts_[i], values, &level == &levels_.back()); }, 1);
  }

 private:
  struct Front {
    Separator node;
    std::vector<int> border;     ///< later places that this subtree touches, in order
    std::vector<int> vertices;   ///< of its own places, and then of those
    std::vector<int> in_parent;  ///< the row of each in the parent's front
    DenseFront<L> dense;         ///< until the parent has taken its Schur complement
    FactorColumns<L> factor;
    std::vector<double> work;
    bool is_definite = true;

    int own_count() const { return node.end - node.own; }
    int row_of(int place) const {
      if (place < node.end) return place - node.own;
      return own_count() + static_cast<int>(std::lower_bound(border.begin(), border.end(), place) -
                                            border.begin());
    }
  };

  struct Columns {
    double* data;
    int sides;
    Index stride;
  };

  Index own_rows(const Front& front) const { return Index{block_} * front.own_count(); }
  Index rows(const Front& front) const {
    return own_rows(front) + block_ * std::ssize(front.border);
  }

  template <class Visit>
  void for_each_child(const Front& front, const Visit& visit) {
    for (const int child : front.node.children)
      if (child >= 0) visit(fronts_[child]);
  }

  template <class Visit>
  void after_children(Front& front, const Visit& visit) {
    for_each_child(front, [&](Front& child) { after_children(child, visit); });
    visit(front);
  }

  /// Whole subtrees go to threads below the last of levels_, and single fronts above it.
  template <class Visit>
  void in_postorder(const Visit& visit) {
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
      const bool whole = level == levels_.rbegin();
      cpu_.for_each(
          level->begin, level->end,
          [&](Index i) { whole ? after_children(fronts_[i], visit) : visit(fronts_[i]); }, 1);
    }
  }

  void find_border(Front& front, const Adjacency& graph) {
    std::vector<int>& border = front.border;
    for (int at = front.node.own; at < front.node.end; ++at)
      for (const int neighbor : graph[order_[at]]) border.push_back(place_[neighbor]);
    for_each_child(front, [&](Front& child) {
      border.insert(border.end(), child.border.begin(), child.border.end());
    });
    std::erase_if(border, [&](int place) { return place < front.node.end; });
    sort_unique(border);
    border.shrink_to_fit();
    front.vertices.reserve(front.own_count() + border.size());
    front.vertices.assign(order_.begin() + front.node.own, order_.begin() + front.node.end);
    for (const int place : border) front.vertices.push_back(order_[place]);
    for_each_child(front, [&](Front& child) {
      for (const int place : child.border) child.in_parent.push_back(front.row_of(place));
    });
  }

  void add_own_entries(Front& front, const BlockMatrix& matrix, const char* held) {
    const auto is_held = [&](int place) { return held != nullptr && held[order_[place]] != 0; };
    for (int at = front.node.own; at < front.node.end; ++at) {
      if (is_held(at)) {
        for (int i = block_ * (at - front.node.own), end = i + block_; i < end; ++i)
          front.dense.column(i)[i] = 1;
        continue;
      }
      const auto neighbors = matrix.graph()[order_[at]];
      const double* block = matrix.blocks_of(order_[at]);
      for (Index k = -1; k < std::ssize(neighbors); ++k, block += block_ * block_) {
        const int place = k < 0 ? at : place_[neighbors[k]];
        if (place < at || is_held(place)) continue;
        const Index row = Index{block_} * front.row_of(place);
        for (int i = 0; i < block_; ++i)
          for (int j = place == at ? i : 0; j < block_; ++j)
            front.dense.column(block_ * (at - front.node.own) + i)[row + j] = block[i * block_ + j];
      }
    }
  }

  /// Adds a child's Schur complement to its parent's front. Rows come in runs that are consecutive
  /// in the parent too, and those are added in batches.
  DIFFGRID_FLATTEN void extend_add(Front& front, Front& child) {
    constexpr int width = Lanes<L>::width;
    struct Run {
      int begin;
      int end;
      int shift;  ///< from a row of the complement to the parent's
    };
    std::vector<Run> runs;
    for (int at = 0; at < std::ssize(child.in_parent); ++at) {
      const int shift = block_ * (child.in_parent[at] - at);
      if (runs.empty() || runs.back().shift != shift) runs.push_back({block_ * at, 0, shift});
      runs.back().end = block_ * (at + 1);
    }
    const Index skipped = own_rows(child);
    for (auto own = runs.begin(); own != runs.end(); ++own) {
      for (int j = own->begin; j < own->end; ++j) {
        double* const column = front.dense.column(j + own->shift);
        const double* const source = child.dense.column(skipped + j) + skipped;
        for (auto run = own; run != runs.end(); ++run) {
          double* const target = column + run->shift;
          const Index end = run->end;
          Index i = std::max(run->begin, j);
          for (; i + width <= end; i += width)
            store(target, i, load<L>(target, i) + load<L>(source, i));
          for (; i < end; ++i) target[i] += source[i];
        }
      }
    }
  }

  void eliminate(Front& front, const BlockMatrix& matrix, const char* held, FrontMemory& memory) {
    const Index own = own_rows(front);
    front.dense = DenseFront<L>(rows(front), memory);
    add_own_entries(front, matrix, held);
    for_each_child(front, [&](Front& child) {
      extend_add(front, child);
      child.dense.release(memory);
    });
    front.is_definite = front.dense.eliminate(own, cpu_);
    front.factor.take(front.dense, own, rows(front));
    if (front.border.empty()) front.dense.release(memory);
  }

  /// Calls visit(entry of the front's work, the user's value) for a range of the front's vertices.
  template <class Visit>
  void for_each_value(Front& front, const Columns& values, Range rows, const Visit& visit) {
    if (rows.begin == rows.end) return;  // An empty front has no memory to point into.
    const int* const vertices = front.vertices.data();
    const int block = block_;
    for (int side = 0; side < values.sides; ++side)
      for (int i = 0; i < block; ++i) {
        double* const work = front.work.data() + side * front.factor.padded_rows() + i;
        double* const column = values.data + (side * block + i) * values.stride;
        for (Index row = rows.begin; row < rows.end; ++row)
          visit(work[row * block], column[vertices[row]]);
      }
  }

  DIFFGRID_NOINLINE void substitute_forward(Front& front, const Columns& values) {
    const Index size = front.factor.padded_rows();
    front.work.assign(values.sides * size, 0);
    for_each_value(front, values, {0, front.own_count()},
                   [](double& work, double value) { work = value; });
    for (int side = 0; side < values.sides; ++side) {
      double* work = front.work.data() + side * size;
      for_each_child(front, [&](Front& child) {
        const double* rest =
            child.work.data() + side * child.factor.padded_rows() + own_rows(child);
        const int block = block_;
        for (int i = 0; i < block; ++i)
          for (Index at = 0; at < std::ssize(child.in_parent); ++at)
            work[child.in_parent[at] * block + i] += rest[at * block + i];
      });
    }
    front.factor.substitute_forward(front.work.data(), values.sides);
  }

  DIFFGRID_NOINLINE void substitute_back(Front& front, const Columns& values, bool whole_subtree) {
    for_each_value(front, values, {front.own_count(), std::ssize(front.vertices)},
                   [](double& work, double value) { work = value; });
    front.factor.substitute_back(front.work.data(), values.sides);
    for_each_value(front, values, {0, front.own_count()},
                   [](double work, double& value) { value = work; });
    if (whole_subtree)
      for_each_child(front, [&](Front& child) { substitute_back(child, values, true); });
  }

  int block_ = 1;
  Cpu cpu_;
  std::vector<int> order_;
  std::vector<int> place_;
  std::vector<Front> fronts_;
  std::vector<Range> levels_;
};

}  // namespace diffgrid::detail
