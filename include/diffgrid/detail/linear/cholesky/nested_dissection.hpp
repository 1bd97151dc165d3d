#pragma once

// A fill-reducing order for the graph of a mesh: cut it in two through few vertices, number those
// last, and do the same in each half.

#include <algorithm>
#include <array>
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

/// A template, so that only those who factorise compile it.
template <class Graph>
class Dissection {
 public:
  Dissection(const Graph& graph, const Cpu& cpu)
      : order(graph.size()), graph_(graph), part_(graph.size()), queue_(graph.size()) {
    std::iota(order.begin(), order.end(), 0);
    for (auto& distance : distances_) distance.resize(graph.size());
    nodes.push_back({0, 0, static_cast<int>(graph.size())});
    for (Index begin = 0; begin < std::ssize(nodes);) {
      const Index end = std::ssize(nodes);
      levels.push_back({begin, end});
      std::vector<int> middles(end - begin);
      cpu.for_each(
          begin, end, [&](Index node) { middles[node - begin] = split(nodes[node]); }, 1);
      for (Index node = begin; node < end; ++node) add_children(node, middles[node - begin]);
      begin = end;
    }
  }

  std::vector<int> order;        ///< the vertex at each place
  std::vector<Separator> nodes;  ///< level by level from the root
  std::vector<Range> levels;

 private:
  void add_children(Index node, int middle) {
    const Separator parent = nodes[node];
    const std::array bounds{parent.first, middle, parent.own};
    for (int at = parent.first; at < parent.end; ++at)
      part_[order[at]] = at >= parent.own ? -1 : bounds[at < middle ? 0 : 1];
    for (int side = 0; side < 2; ++side) {
      if (bounds[side] == bounds[side + 1]) continue;
      nodes[node].children[side] = static_cast<int>(nodes.size());
      nodes.push_back({bounds[side], bounds[side], bounds[side + 1]});
    }
  }

  /// Breadth-first distances within a node's part. Returns how many vertices were reached; they
  /// are in queue_ from node.first on.
  int breadth_first(const Separator& node, int source, std::vector<int>& distance) {
    for (int at = node.first; at < node.end; ++at) distance[order[at]] = -1;
    int* queue = &queue_[node.first];
    int count = 0;
    distance[queue[count++] = source] = 0;
    for (int next = 0; next < count; ++next) {
      const int vertex = queue[next];
      for (const int neighbor : graph_[vertex])
        if (part_[neighbor] == node.first && distance[neighbor] < 0)
          distance[queue[count++] = neighbor] = distance[vertex] + 1;
    }
    return count;
  }

  struct Cut {
    double cost = largest<double>;
    int field = 0;
    int level = 0;
  };

  /// Every level set of a distance field is a separator. This minimises its size over the product
  /// of the two halves' sizes.
  Cut best_level(std::span<const int> vertices, int field, Cut best) const {
    std::vector<int> counts;
    for (const int vertex : vertices) {
      const std::size_t level = distances_[field][vertex];
      if (level >= counts.size()) counts.resize(level + 1);
      ++counts[level];
    }
    double below = 0;
    for (int level = 0; level < std::ssize(counts); below += counts[level++]) {
      const double above = static_cast<double>(vertices.size()) - below - counts[level];
      const double cost = counts[level] / ((below + 0.01) * (above + 0.01));
      if (cost < best.cost) best = {cost, field, level};
    }
    return best;
  }

  /// Orders a node's vertices as two halves and their separator. Returns where the halves meet.
  int split(Separator& node) {
    const std::span<int> vertices(&order[node.first], node.end - node.first);
    if (vertices.size() <= tuning::dissection_leaf) return node.first;
    return breadth_first(node, vertices[0], distances_[0]) < std::ssize(vertices)
               ? split_pieces(node, vertices)
               : split_connected(node, vertices);
  }

  int split_pieces(Separator& node, std::span<int> vertices) {
    node.own = node.end;
    return place_of(std::partition(vertices.begin(), vertices.end(),
                                   [&](int v) { return distances_[0][v] >= 0; }));
  }

  int split_connected(Separator& node, std::span<int> vertices) {
    // Tries sources far from one another: each is the farthest from those before it.
    const int tries = vertices.size() > tuning::large_part ? 4 : 1;
    Cut best;
    int source = queue_[node.end - 1];
    for (int field = 0; field < tries; ++field) {
      breadth_first(node, source, distances_[field]);
      best = best_level(vertices, field, best);
      int farthest = -1;
      for (const int vertex : vertices) {
        int nearest = distances_[0][vertex];
        for (int earlier = 1; earlier <= field; ++earlier)
          nearest = std::min(nearest, distances_[earlier][vertex]);
        if (nearest <= farthest) continue;
        farthest = nearest;
        source = vertex;
      }
    }
    const std::vector<int>& distance = distances_[best.field];
    const auto is_beyond = [&](int v) {
      return part_[v] == node.first && distance[v] > best.level;
    };
    const auto own = std::partition(vertices.begin(), vertices.end(), [&](int v) {
      return distance[v] != best.level ||
             std::none_of(graph_[v].begin(), graph_[v].end(), is_beyond);
    });
    const auto middle =
        std::partition(vertices.begin(), own, [&](int v) { return distance[v] <= best.level; });
    if (own == vertices.end()) return node.first;
    node.own = place_of(own);
    return place_of(middle);
  }

  int place_of(std::span<int>::iterator at) const {
    return static_cast<int>(std::to_address(at) - order.data());
  }

  const Graph& graph_;
  std::vector<int> part_;  ///< per vertex, the first place of the node that is splitting it
  std::vector<int> queue_;
  std::array<std::vector<int>, 4> distances_;
};

}  // namespace diffgrid::detail
