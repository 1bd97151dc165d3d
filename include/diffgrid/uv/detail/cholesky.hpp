#pragma once

// Multifrontal Cholesky factorisation on a nested dissection. Each separator is eliminated in a
// dense front, so the work is done by Eigen's blocked kernels and a level of the tree runs in
// parallel. Eigen's own sparse solvers go a column at a time, and take several times as long.

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "diffgrid/uv/detail/block_matrix.hpp"
#include "diffgrid/uv/detail/dissection.hpp"

namespace diffgrid::uv::detail {

class Cholesky {
 public:
  Cholesky(const Adjacency& graph, const Cpu& cpu) : cpu_(cpu), place_(graph.size()) {
    Dissection dissection(graph, cpu);
    order_ = std::move(dissection.order);
    for (int at = 0; at < std::ssize(order_); ++at) place_[order_[at]] = at;
    fronts_.resize(dissection.nodes.size());
    for (std::size_t i = 0; i < fronts_.size(); ++i) fronts_[i].node = dissection.nodes[i];
    levels_ = std::move(dissection.levels);
    levels_.resize(std::min<std::size_t>(levels_.size(), 5));
    from_leaves([&](Front& front) { find_border(front, graph); });
  }

  /// Returns false if the matrix, on the same graph, is not positive definite.
  bool factorize(const BlockMatrix& matrix) {
    from_leaves([&](Front& front) { eliminate(front, matrix); });
    return std::all_of(fronts_.begin(), fronts_.end(),
                       [](const Front& front) { return front.is_definite; });
  }

  Points solve(const Points& right) {
    Points values = right(Eigen::indexing::all, order_);
    from_leaves([&](Front& front) { substitute_forward(front, values); });
    for (const Range& level : levels_)
      cpu_.for_each(
          level.begin, level.end,
          [&](Index i) { substitute_back(fronts_[i], values, &level == &levels_.back()); }, 1);
    return values(Eigen::indexing::all, place_);
  }

 private:
  struct Front {
    Separator node;
    std::vector<int> border;     ///< later places that this subtree touches, in order
    std::vector<int> in_parent;  ///< the row of each in the parent's front
    Eigen::MatrixXd factor;      ///< the columns of L for the node's own places
    Eigen::MatrixXd update;      ///< the Schur complement on the border, until the parent takes it
    Eigen::VectorXd work;
    bool is_definite = true;

    Index own_size() const { return Index{2} * (node.end - node.own); }
    Index border_size() const { return 2 * std::ssize(border); }
    int row_of(int place) const {
      if (place < node.end) return place - node.own;
      return node.end - node.own +
             static_cast<int>(std::lower_bound(border.begin(), border.end(), place) -
                              border.begin());
    }
  };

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
  void from_leaves(const Visit& visit) {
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
    std::sort(border.begin(), border.end());
    border.erase(std::unique(border.begin(), border.end()), border.end());
    border.shrink_to_fit();
    for_each_child(front, [&](Front& child) {
      for (const int place : child.border) child.in_parent.push_back(front.row_of(place));
    });
  }

  void assemble(Front& front, const BlockMatrix& matrix) {
    const Index own = front.own_size();
    front.factor.setZero(own + front.border_size(), own);
    front.update.setZero(front.border_size(), front.border_size());
    for (int at = front.node.own; at < front.node.end; ++at) {
      const int vertex = order_[at];
      const Index column = Index{2} * (at - front.node.own);
      front.factor.block<2, 2>(column, column) = matrix.diagonal(vertex);
      const auto neighbors = matrix.graph()[vertex];
      for (Index k = 0; k < std::ssize(neighbors); ++k)
        if (place_[neighbors[k]] > at)
          front.factor.block<2, 2>(Index{2} * front.row_of(place_[neighbors[k]]), column) =
              matrix.edge_block(vertex, k).transpose();
    }
    for_each_child(front, [&](Front& child) {
      const Index count = std::ssize(child.in_parent);
      for (Index j = 0; j < count; ++j) {
        const Index column = Index{2} * child.in_parent[j];
        Eigen::MatrixXd& target = column < own ? front.factor : front.update;
        const Index shift = column < own ? 0 : own;
        for (Index i = j; i < count; ++i)
          target.block<2, 2>(Index{2} * child.in_parent[i] - shift, column - shift) +=
              child.update.block<2, 2>(2 * i, 2 * j);
      }
      child.update.resize(0, 0);
    });
  }

  void eliminate(Front& front, const BlockMatrix& matrix) {
    assemble(front, matrix);
    if (front.own_size() == 0) return;
    Eigen::Ref<Eigen::MatrixXd> pivot = front.factor.topRows(front.own_size());
    front.is_definite = Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(pivot).info() == Eigen::Success;
    if (front.border.empty()) return;
    auto below = front.factor.bottomRows(front.border_size());
    pivot.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(below);
    front.update.selfadjointView<Eigen::Lower>().rankUpdate(below, -1);
  }

  void substitute_forward(Front& front, Points& values) {
    const Index own = front.own_size();
    Eigen::Map<Eigen::VectorXd> mine(values.data() + Index{2} * front.node.own, own);
    front.work.setZero(own + front.border_size());
    front.work.head(own) = mine;
    for_each_child(front, [&](Front& child) {
      for (Index i = 0; i < std::ssize(child.in_parent); ++i)
        front.work.segment<2>(Index{2} * child.in_parent[i]) +=
            child.work.segment<2>(child.own_size() + 2 * i);
    });
    for (Index j = 0; j < own; ++j) {
      const Index rest = front.work.size() - j - 1;
      mine[j] = front.work[j] / front.factor(j, j);
      front.work.tail(rest) -= mine[j] * front.factor.col(j).tail(rest);
    }
  }

  void substitute_back(Front& front, Points& values, bool whole_subtree) {
    const Index own = front.own_size();
    Eigen::Map<Eigen::VectorXd> mine(values.data() + Index{2} * front.node.own, own);
    for (Index i = 0; i < std::ssize(front.border); ++i)
      front.work.segment<2>(own + 2 * i) = values.col(front.border[i]);
    for (Index j = own - 1; j >= 0; --j) {
      const Index rest = front.work.size() - j - 1;
      mine[j] = front.work[j] =
          (mine[j] - front.factor.col(j).tail(rest).dot(front.work.tail(rest))) /
          front.factor(j, j);
    }
    if (whole_subtree)
      for_each_child(front, [&](Front& child) { substitute_back(child, values, true); });
  }

  Cpu cpu_;
  std::vector<int> order_;
  std::vector<int> place_;
  std::vector<Front> fronts_;
  std::vector<Range> levels_;
};

}  // namespace diffgrid::uv::detail
