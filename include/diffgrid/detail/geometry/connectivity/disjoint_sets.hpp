#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// Union-find. A set is named by its lowest member.
class DisjointSets {
 public:
  explicit DisjointSets(Index count) : parent_(count) {
    std::iota(parent_.begin(), parent_.end(), 0);
  }

  int find(int member) {
    while (parent_[member] != member) member = parent_[member] = parent_[parent_[member]];
    return member;
  }

  /// Returns false if they were in one set already.
  bool join(int a, int b) {
    a = find(a);
    b = find(b);
    parent_[std::max(a, b)] = std::min(a, b);
    return a != b;
  }

 private:
  std::vector<int> parent_;
};

/// Per index below `count`, the lowest index with an equal key(index).
template <class Key>
std::vector<int> first_with_equal_key(Index count, const Key& key) {
  std::vector<std::pair<decltype(key(0)), int>> sorted;
  sorted.reserve(count);
  for (int i = 0; i < count; ++i) sorted.emplace_back(key(i), i);
  std::sort(sorted.begin(), sorted.end());
  std::vector<int> first(count);
  for (Index i = 0; i < count; ++i) {
    const bool repeats = i > 0 && sorted[i].first == sorted[i - 1].first;
    first[sorted[i].second] = repeats ? first[sorted[i - 1].second] : sorted[i].second;
  }
  return first;
}

}  // namespace diffgrid::detail
