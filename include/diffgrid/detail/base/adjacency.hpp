#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// Sorts the items and removes repeats.
template <class Item>
void sort_unique(std::vector<Item>& items) {
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

/// A list of integers for each of a number of keys, in compressed sparse row form.
class Adjacency {
 public:
  Adjacency() = default;

  /// Calls pairs(add) twice, to count and to fill; add(key, item) appends to a key's list.
  template <class Pairs>
  Adjacency(Index keys, const Pairs& pairs) : begin_(keys + 2) {
    pairs([&](Index key, Index) { ++begin_[key + 2]; });
    std::partial_sum(begin_.begin(), begin_.end(), begin_.begin());
    items_.resize(begin_.back());
    pairs([&](Index key, Index item) { items_[begin_[key + 1]++] = static_cast<int>(item); });
    begin_.pop_back();
  }

  /// The sorted neighbours of each vertex. edges(add) calls add(a, b), with repeats allowed.
  template <class Edges>
  static Adjacency of_edges(Index vertices, const Edges& edges) {
    Adjacency graph(vertices, [&](auto add) {
      edges([&](int a, int b) {
        if (a == b) return;
        add(a, b);
        add(b, a);
      });
    });
    auto kept = graph.items_.begin();
    for (Index key = 0; key < vertices; ++key) {
      const auto first = graph.items_.begin() + graph.begin_[key];
      const auto last = graph.items_.begin() + graph.begin_[key + 1];
      std::sort(first, last);
      graph.begin_[key] = kept - graph.items_.begin();
      std::for_each(first, std::unique(first, last), [&](int item) { *kept++ = item; });
    }
    graph.items_.erase(kept, graph.items_.end());
    graph.items_.shrink_to_fit();
    graph.begin_.back() = graph.item_count();
    return graph;
  }

  const std::vector<Index>& starts() const { return begin_; }
  const std::vector<int>& items() const { return items_; }
  Index item_count() const { return std::ssize(items_); }
  /// How many items the keys before `key` have.
  Index start(Index key) const { return begin_[key]; }
  Index size() const { return static_cast<Index>(begin_.size()) - 1; }

  std::span<const int> operator[](Index key) const {
    return {items_.data() + begin_[key], items_.data() + begin_[key + 1]};
  }

 private:
  std::vector<Index> begin_{0};
  std::vector<int> items_;
};

}  // namespace diffgrid::detail
