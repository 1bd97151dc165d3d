#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/detail/adjacency.hpp"

namespace diffgrid::uv::detail {

using namespace diffgrid::detail;

/// A column per vertex.
using Points = Eigen::Matrix2Xd;

/// A sparse symmetric matrix with a 2 × 2 block for each vertex and each directed edge of a graph.
class BlockMatrix {
 public:
  /// edges(add) calls add(a, b) for pairs of vertices, in any order and as often as it likes.
  template <class Edges>
  BlockMatrix(Index vertices, const Edges& edges)
      : graph_(Adjacency::of_edges(vertices, edges)), blocks_(vertices + graph_.item_count()) {
    clear();
  }

  const Adjacency& graph() const { return graph_; }
  void clear() { std::fill(blocks_.begin(), blocks_.end(), Eigen::Matrix2d::Zero()); }

  bool has(int row, int column) const {
    return std::binary_search(graph_[row].begin(), graph_[row].end(), column);
  }

  Eigen::Matrix2d& operator()(int row, int column) {
    if (row == column) return blocks_[row];
    const auto neighbors = graph_[row];
    return edge_block(
        row, std::lower_bound(neighbors.begin(), neighbors.end(), column) - neighbors.begin());
  }

  const Eigen::Matrix2d& diagonal(int row) const { return blocks_[row]; }

  /// The block of `row` and its neighbour number `k`.
  Eigen::Matrix2d& edge_block(int row, Index k) {
    return blocks_[graph_.size() + graph_.start(row) + k];
  }
  const Eigen::Matrix2d& edge_block(int row, Index k) const {
    return blocks_[graph_.size() + graph_.start(row) + k];
  }

 private:
  Adjacency graph_;
  std::vector<Eigen::Matrix2d> blocks_;
};

}  // namespace diffgrid::uv::detail
