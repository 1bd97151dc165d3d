#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"

namespace diffgrid::detail {

/// A sparse symmetric matrix with a square block, by rows, for each vertex and each directed edge
/// of a graph.
class BlockMatrix {
 public:
  BlockMatrix(Adjacency graph, int block_size)
      : graph_(std::move(graph)),
        block_size_(block_size),
        values_((graph_.size() + graph_.item_count()) * block_size * block_size) {}

  const Adjacency& graph() const { return graph_; }
  int block_size() const { return block_size_; }

  bool has(int row, int column) const {
    return std::binary_search(graph_[row].begin(), graph_[row].end(), column);
  }

  /// A row's diagonal block, which those of its neighbours follow in their order.
  double* blocks_of(Index row) { return values_.data() + offset(row); }
  const double* blocks_of(Index row) const { return values_.data() + offset(row); }
  void clear_row(Index row) { std::fill(blocks_of(row), blocks_of(row + 1), 0.0); }

  double* block(int row, int column) {
    if (row == column) return blocks_of(row);
    const auto neighbors = graph_[row];
    const auto at = neighbors.size() < 16
                        ? std::find(neighbors.begin(), neighbors.end(), column)
                        : std::lower_bound(neighbors.begin(), neighbors.end(), column);
    return blocks_of(row) + (at - neighbors.begin() + 1) * block_size_ * block_size_;
  }

 private:
  Index offset(Index row) const { return (row + graph_.start(row)) * block_size_ * block_size_; }

  Adjacency graph_;
  int block_size_;
  std::vector<double> values_;
};

}  // namespace diffgrid::detail
