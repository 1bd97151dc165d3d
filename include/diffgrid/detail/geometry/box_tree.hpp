#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::detail {

template <int N>
struct Bounds {
  Vec<double, N> low = make_vec<N>([](int) { return largest<double>; });
  Vec<double, N> high = make_vec<N>([](int) { return -largest<double>; });

  void extend(const Vec<double, N>& point) { extend(Bounds{point, point}); }
  void extend(const Bounds& other) {
    for (int axis = 0; axis < N; ++axis) {
      low[axis] = std::min(low[axis], other.low[axis]);
      high[axis] = std::max(high[axis], other.high[axis]);
    }
  }

  bool touches(const Bounds& other) const {
    for (int axis = 0; axis < N; ++axis)
      if (other.high[axis] < low[axis] || high[axis] < other.low[axis]) return false;
    return true;
  }

  double squared_distance(const Vec<double, N>& point) const {
    double sum = 0;
    for (int axis = 0; axis < N; ++axis) {
      const double gap = std::max({low[axis] - point[axis], point[axis] - high[axis], 0.0});
      sum += gap * gap;
    }
    return sum;
  }
};

/// A hierarchy of boxes, split at medians so that its depth does not depend on how items cluster.
template <int N>
class BoxTree {
 public:
  explicit BoxTree(const std::vector<Bounds<N>>& boxes) : items_(boxes.size()) {
    std::iota(items_.begin(), items_.end(), 0);
    if (!items_.empty()) build(boxes, 0, static_cast<int>(items_.size()));
  }

  /// Calls visit(item) for at least every item whose box touches `query`.
  template <class Visit>
  void for_each_near(const Bounds<N>& query, Visit&& visit) const {
    for (std::size_t at = 0; at < nodes_.size();) {
      const Node& node = nodes_[at];
      const bool touches = node.box.touches(query);
      if (touches && node.is_leaf())
        for (int i = node.begin; i < node.end; ++i) visit(items_[i]);
      at = touches ? at + 1 : node.next;
    }
  }

  /// Updates the boxes of items that have moved. Queries stay correct, and are as quick after small
  /// moves.
  void refit(const std::vector<Bounds<N>>& boxes) {
    for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node) {
      node->box = {};
      if (node->is_leaf()) {
        for (int i = node->begin; i < node->end; ++i) node->box.extend(boxes[items_[i]]);
      } else {
        const Node& first = *(node - 1);
        node->box.extend(first.box);
        node->box.extend(nodes_[first.next].box);
      }
    }
  }

  /// Calls visit(a, b) once for at least every two items whose boxes touch.
  template <class Visit>
  void for_each_pair(Visit&& visit) const {
    if (!nodes_.empty()) pair_up(0, 0, visit);
  }

  /// The least squared_distance(item), which must be no less than that to the item's box.
  template <class Distance>
  double nearest(const Vec<double, N>& point, Distance&& squared_distance) const {
    double best = std::numeric_limits<double>::infinity();
    if (!nodes_.empty()) descend(0, point, squared_distance, best);
    return best;
  }

  /// Calls visit(box, items of a leaf or else none, number of nodes in the subtree) for each node,
  /// in depth-first order.
  template <class Visit>
  void for_each_node(const Visit& visit) const {
    for (std::size_t at = 0; at < nodes_.size(); ++at) {
      const Node& node = nodes_[at];
      visit(node.box,
            std::span(items_).subspan(node.begin, node.is_leaf() ? node.end - node.begin : 0),
            node.next - static_cast<int>(at));
    }
  }

 private:
  /// Nodes are in depth-first order; `next` is the first node after this one's subtree.
  struct Node {
    Bounds<N> box;
    int begin = 0;
    int end = 0;
    int next = 0;

    bool is_leaf() const { return end - begin <= 4; }
  };

  void build(const std::vector<Bounds<N>>& boxes, int begin, int end) {
    const std::size_t at = nodes_.size();
    Node node{{}, begin, end};
    Bounds<N> centers;
    for (int i = begin; i < end; ++i) {
      node.box.extend(boxes[items_[i]]);
      centers.extend(boxes[items_[i]].low + boxes[items_[i]].high);
    }
    nodes_.push_back(node);
    if (!node.is_leaf()) {
      const Vec<double, N> spread = centers.high - centers.low;
      const auto axis =
          static_cast<int>(std::max_element(spread.items, spread.items + N) - spread.items);
      const int middle = begin + (end - begin) / 2;
      std::nth_element(items_.begin() + begin, items_.begin() + middle, items_.begin() + end,
                       [&](int a, int b) {
                         return boxes[a].low[axis] + boxes[a].high[axis] <
                                boxes[b].low[axis] + boxes[b].high[axis];
                       });
      build(boxes, begin, middle);
      build(boxes, middle, end);
    }
    nodes_[at].next = static_cast<int>(nodes_.size());
  }

  template <class Visit>
  void pair_up(int a, int b, Visit& visit) const {
    const Node& one = nodes_[a];
    const Node& other = nodes_[b];
    if (!one.box.touches(other.box)) return;
    if (one.is_leaf() && other.is_leaf()) {
      for (int i = one.begin; i < one.end; ++i)
        for (int j = a == b ? i + 1 : other.begin; j < other.end; ++j) visit(items_[i], items_[j]);
      return;
    }
    if (one.end - one.begin < other.end - other.begin) std::swap(a, b);
    const int second = nodes_[a + 1].next;
    pair_up(a + 1, a == b ? second : b, visit);
    pair_up(second, a == b ? second : b, visit);
    if (a == b) pair_up(a + 1, a + 1, visit);
  }

  template <class Distance>
  void descend(int at, const Vec<double, N>& point, Distance& squared_distance,
               double& best) const {
    const Node& node = nodes_[at];
    if (node.is_leaf()) {
      for (int i = node.begin; i < node.end; ++i)
        best = std::min(best, squared_distance(items_[i]));
      return;
    }
    const int second = nodes_[at + 1].next;
    std::array children{std::pair{nodes_[at + 1].box.squared_distance(point), at + 1},
                        std::pair{nodes_[second].box.squared_distance(point), second}};
    if (children[1] < children[0]) std::swap(children[0], children[1]);
    for (const auto& [distance, child] : children)
      if (distance < best) descend(child, point, squared_distance, best);
  }

  std::vector<int> items_;
  std::vector<Node> nodes_;
};

}  // namespace diffgrid::detail
