#pragma once

// A fill-reducing order for the graph of a mesh: cut it in two through few vertices, number those
// last, and do the same in each half.

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/linear/tuning.hpp"

namespace diffgrid::detail {

/// A subtree holds places [first, end) of the order, and its root holds [own, end).
struct Separator {
  int first = 0;
  int own = 0;
  int end = 0;
  std::array<int, 2> children{-1, -1};
};

/// A cut is a level set of a breadth-first distance. Neighbours differ by at most one in it, also
/// within a smaller part, so the same few distance fields serve several levels of the tree.
///
/// A template, so that only those who factorise compile it.
template <class Graph>
class Dissection {
 public:
  Dissection(const Graph& graph, const Cpu& cpu)
      : order(graph.size()), graph_(graph), distances_(graph.size()), queue_(graph.size()) {
    std::iota(order.begin(), order.end(), 0);
    nodes.push_back({0, 0, static_cast<int>(graph.size())});
    has_distances_.push_back(0);
    for (Index begin = 0; begin < std::ssize(nodes);) {
      const Index end = std::ssize(nodes);
      levels.push_back({begin, end});
      std::vector<int> middles(end - begin);
      cpu.for_each(
          begin, end,
          [&](Index node) { middles[node - begin] = split(nodes[node], has_distances_[node]); }, 1);
      for (Index node = begin; node < end; ++node) add_children(node, middles[node - begin]);
      begin = end;
    }
  }

  std::vector<int> order;        ///< the vertex at each place
  std::vector<Separator> nodes;  ///< level by level from the root
  std::vector<Range> levels;

 private:
  static constexpr int fields = tuning::dissection_fields;
  /// In place of a distance. A part is bordered only by separators, so a search stays inside it.
  static constexpr int unreached = -1;
  static constexpr int in_separator = -2;

  void add_children(Index node, int middle) {
    const Separator parent = nodes[node];
    const std::array bounds{parent.first, middle, parent.own};
    for (int at = parent.own; at < parent.end; ++at) distances_[order[at]].fill(in_separator);
    for (int side = 0; side < 2; ++side) {
      if (bounds[side] == bounds[side + 1]) continue;
      nodes[node].children[side] = static_cast<int>(nodes.size());
      nodes.push_back({bounds[side], bounds[side], bounds[side + 1]});
      has_distances_.push_back(has_distances_[node]);
    }
  }

  /// Orders a node's vertices as two halves and their separator. Returns where the halves meet.
  int split(Separator& node, char& has_distances) {
    const std::span<int> part(&order[node.first], node.end - node.first);
    const auto size = static_cast<double>(part.size());
    if (size <= tuning::dissection_leaf) return node.first;
    if (has_distances != 0) {
      // The best cut of a square mesh has √size vertices, and so a cost of 4 / size^1.5.
      const Cut cut = best_cut(part);
      const double square_cost = 4 / (size * std::sqrt(size));
      const double limit = size <= tuning::large_part ? 1 : tuning::max_inherited_cut * square_cost;
      if (cut.cost < limit) return split_at(cut, node, part);
    }
    has_distances = find_distances(part) ? 1 : 0;
    if (has_distances != 0) return split_at(best_cut(part), node, part);
    node.own = node.end;
    return place_of(std::partition(part.begin(), part.end(),
                                   [&](int v) { return distances_[v][0] != unreached; }));
  }

  /// Fills one field within a part. Returns the vertices that it reached, the nearest first.
  std::span<const int> breadth_first(std::span<int> part, int source, int field) {
    for (const int vertex : part) distances_[vertex][field] = unreached;
    int* const queue = &queue_[place_of(part.begin())];
    std::size_t count = 0;
    distances_[queue[count++] = source][field] = 0;
    for (std::size_t next = 0; next < count; ++next) {
      const int further = distances_[queue[next]][field] + 1;
      for (const int neighbor : graph_[queue[next]])
        if (distances_[neighbor][field] == unreached)
          distances_[queue[count++] = neighbor][field] = further;
    }
    return {queue, count};
  }

  /// Each field's source is the vertex farthest from those before it. Returns false if the part is
  /// not connected; the first field has then reached one piece.
  bool find_distances(std::span<int> part) {
    const std::span<const int> reached = breadth_first(part, part[0], 0);
    if (reached.size() < part.size()) return false;
    for (int field = 0, source = reached.back();; ++field) {
      breadth_first(part, source, field);
      if (field + 1 == fields) return true;
      int farthest = -1;
      for (const int vertex : part) {
        const auto& own = distances_[vertex];
        const int nearest = *std::min_element(own.begin(), own.begin() + field + 1);
        if (nearest <= farthest) continue;
        farthest = nearest;
        source = vertex;
      }
    }
  }

  struct Cut {
    double cost = largest<double>;
    int field = 0;
    int level = 0;
  };

  /// Minimises the size of a level set over the product of the two halves' sizes.
  Cut best_cut(std::span<const int> part) const {
    std::array<int, fields> least = distances_[part[0]];
    std::array<int, fields> most = least;
    for (const int vertex : part)
      for (int field = 0; field < fields; ++field) {
        least[field] = std::min(least[field], distances_[vertex][field]);
        most[field] = std::max(most[field], distances_[vertex][field]);
      }
    int span = 0;
    for (int field = 0; field < fields; ++field) span = std::max(span, most[field] - least[field]);
    std::vector<std::array<int, fields>> counts(span + 1);
    for (const int vertex : part)
      for (int field = 0; field < fields; ++field)
        ++counts[distances_[vertex][field] - least[field]][field];
    const auto size = static_cast<double>(part.size());
    Cut best;
    for (int field = 0; field < fields; ++field) {
      double below = 0;
      for (int level = 0; below + counts[level][field] < size; below += counts[level++][field]) {
        const double above = size - below - counts[level][field];
        const double cost = counts[level][field] / ((below + 0.01) * (above + 0.01));
        if (cost < best.cost) best = {cost, field, least[field] + level};
      }
    }
    return best;
  }

  /// Only those vertices of the level set that have a neighbour beyond it are in the separator.
  int split_at(const Cut& cut, Separator& node, std::span<int> part) {
    const auto is_beyond = [&](int v) { return distances_[v][cut.field] > cut.level; };
    const auto own = std::partition(part.begin(), part.end(), [&](int v) {
      return distances_[v][cut.field] != cut.level ||
             std::none_of(graph_[v].begin(), graph_[v].end(), is_beyond);
    });
    const auto middle = std::partition(part.begin(), own, [&](int v) { return !is_beyond(v); });
    node.own = place_of(own);
    return place_of(middle);
  }

  int place_of(std::span<int>::iterator at) const {
    return static_cast<int>(std::to_address(at) - order.data());
  }

  const Graph& graph_;
  std::vector<std::array<int, fields>> distances_;
  std::vector<int> queue_;
  std::vector<char> has_distances_;  ///< per node
};

}  // namespace diffgrid::detail
