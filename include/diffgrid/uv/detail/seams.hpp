#pragma once

// Cutting a closed surface, or one with handles, open until it can lie flat.

#include <algorithm>
#include <functional>
#include <limits>
#include <queue>
#include <utility>
#include <vector>

#include "diffgrid/detail/disjoint_sets.hpp"
#include "diffgrid/uv/detail/chart.hpp"
#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

/// Whether a connected chart is a disk, with or without holes, in which no two edges or outline
/// passes coincide.
inline bool can_lie_flat(const Chart& chart) {
  const Adjacency leaving = chart.outgoing();
  std::vector<int> seen_from(chart.vertex_count(), -1);
  for (int vertex = 0; vertex < chart.vertex_count(); ++vertex)
    for (const int out : leaving[vertex])
      if (chart.head(out) == vertex || std::exchange(seen_from[chart.head(out)], vertex) == vertex)
        return false;
  const Index open_edges = std::ssize(chart.outline());
  const auto loops = chart.loops();
  Index on_loops = 0;
  for (const auto& loop : loops) on_loops += std::ssize(loop);
  const Index euler =
      chart.vertex_count() - (chart.halfedge_count() + open_edges) / 2 + chart.triangle_count();
  return open_edges > 0 && on_loops == open_edges && euler == 2 - std::ssize(loops);
}

class SeamCutter {
 public:
  SeamCutter(const Chart& chart, const Surface& surface)
      : chart_(chart),
        surface_(surface),
        twin_(chart.twins()),
        outgoing_(chart.outgoing()),
        is_cut_(twin_.size()) {}

  /// Cuts the short loops through the outline, or through one vertex, that open all handles; on a
  /// sphere, the path between two far points.
  std::vector<Chart> open_up() {
    grow_paths(outline_vertices());
    if (outline_vertices().empty()) {
      grow_paths({0});
      grow_paths({farthest()});
    }
    cut_leftover_loops();
    if (std::find(is_cut_.begin(), is_cut_.end(), true) == is_cut_.end()) cut_path_from(farthest());
    return pieces();
  }

  /// Cuts from the outline to a vertex.
  std::vector<Chart> slit_to(int vertex) {
    grow_paths(outline_vertices());
    cut_path_from(vertex);
    return pieces();
  }

  /// Splits the chart between polygons into those nearer to its first and the rest.
  std::vector<Chart> halve() {
    std::vector<int> order{0};
    std::vector<bool> taken(chart_.triangle_count());
    taken[0] = true;
    const auto take_neighbors = [&](int t, bool any_polygon) {
      for (int halfedge = 3 * t; halfedge < 3 * t + 3; ++halfedge) {
        if (twin_[halfedge] < 0 || taken[twin_[halfedge] / 3] ||
            !(any_polygon || is_in_polygon(halfedge)))
          continue;
        taken[order.emplace_back(twin_[halfedge] / 3)] = true;
      }
    };
    for (std::size_t next = 0; next < order.size() && 2 * order.size() + 2 < taken.size(); ++next)
      take_neighbors(order[next], true);
    for (std::size_t next = 0; next < order.size();) take_neighbors(order[next++], false);
    // If that took everything, the chart is so small that its polygons may all go their own way.
    for (int halfedge = 0; halfedge < chart_.halfedge_count(); ++halfedge)
      is_cut_[halfedge] =
          twin_[halfedge] >= 0 &&
          (order.size() == taken.size() ? !is_in_polygon(halfedge)
                                        : taken[halfedge / 3] != taken[twin_[halfedge] / 3]);
    return pieces();
  }

 private:
  bool is_in_polygon(int halfedge) const {
    return surface_.polygon(chart_.faces[halfedge / 3]) ==
           surface_.polygon(chart_.faces[twin_[halfedge] / 3]);
  }

  double length(int halfedge) const {
    return surface_.length(chart_, chart_.tail(halfedge), chart_.head(halfedge));
  }

  std::vector<int> outline_vertices() const {
    std::vector<int> vertices;
    for (int halfedge = 0; halfedge < chart_.halfedge_count(); ++halfedge)
      if (twin_[halfedge] < 0) vertices.push_back(chart_.tail(halfedge));
    return vertices;
  }

  /// Dijkstra's shortest paths along edges that may be cut.
  void grow_paths(const std::vector<int>& sources) {
    distance_.assign(chart_.vertex_count(), largest<double>);
    arrival_.assign(chart_.vertex_count(), -1);
    std::priority_queue<std::pair<double, int>, std::vector<std::pair<double, int>>, std::greater<>>
        queue;
    for (const int source : sources) queue.emplace(distance_[source] = 0, source);
    while (!queue.empty()) {
      const auto [distance, vertex] = queue.top();
      queue.pop();
      if (distance > distance_[vertex]) continue;
      for (const int out : outgoing_[vertex]) {
        const int next = chart_.head(out);
        if (twin_[out] < 0 || is_in_polygon(out) || distance + length(out) >= distance_[next])
          continue;
        queue.emplace(distance_[next] = distance + length(out), next);
        arrival_[next] = out;
      }
    }
  }

  /// A slit needs two edges, or its sides would be one edge.
  int farthest() const {
    const auto rank = [&](int vertex) {
      return std::pair(arrival_[vertex] >= 0 && arrival_[chart_.tail(arrival_[vertex])] >= 0,
                       arrival_[vertex] >= 0 ? distance_[vertex] : 0);
    };
    int best = 0;
    for (int vertex = 1; vertex < chart_.vertex_count(); ++vertex)
      if (rank(vertex) > rank(best)) best = vertex;
    return best;
  }

  void cut(int halfedge) { is_cut_[halfedge] = is_cut_[twin_[halfedge]] = true; }

  void cut_path_from(int vertex) {
    for (; arrival_[vertex] >= 0 && !is_cut_[arrival_[vertex]];
         vertex = chart_.tail(arrival_[vertex]))
      cut(arrival_[vertex]);
  }

  /// Tree and cotree: faces are joined across the edges off the shortest paths, those that close
  /// the longest loops first. Each edge left over closes a short loop around a handle.
  void cut_leftover_loops() {
    std::vector<std::pair<double, int>> edges;
    for (int halfedge = 0; halfedge < chart_.halfedge_count(); ++halfedge) {
      const int tail = chart_.tail(halfedge);
      const int head = chart_.head(halfedge);
      if (twin_[halfedge] < halfedge || arrival_[head] == halfedge ||
          arrival_[tail] == twin_[halfedge])
        continue;
      edges.emplace_back(is_in_polygon(halfedge)
                             ? std::numeric_limits<double>::infinity()
                             : distance_[tail] + distance_[head] + length(halfedge),
                         halfedge);
    }
    std::sort(edges.rbegin(), edges.rend());
    DisjointSets joined(chart_.triangle_count());
    for (const auto& [loop_length, halfedge] : edges) {
      if (joined.join(halfedge / 3, twin_[halfedge] / 3) || is_in_polygon(halfedge)) continue;
      cut(halfedge);
      cut_path_from(chart_.tail(halfedge));
      cut_path_from(chart_.head(halfedge));
    }
  }

  std::vector<Chart> pieces() {
    for (int halfedge = 0; halfedge < chart_.halfedge_count(); ++halfedge)
      if (is_cut_[halfedge]) twin_[halfedge] = -1;
    return split_along_open_edges(chart_, twin_);
  }

  const Chart& chart_;
  const Surface& surface_;
  std::vector<int> twin_;
  Adjacency outgoing_;
  std::vector<bool> is_cut_;
  std::vector<double> distance_;
  std::vector<int> arrival_;  ///< per vertex, the last half-edge of its shortest path
};

}  // namespace diffgrid::uv::detail
