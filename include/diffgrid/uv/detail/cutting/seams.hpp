#pragma once

// Cutting along edges, and opening a closed surface, or one with handles, until it can lie flat.

#include <algorithm>
#include <functional>
#include <limits>
#include <queue>
#include <utility>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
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
  for (const auto& loop : loops) on_loops += loop.size() > 2 ? std::ssize(loop) : 0;
  const Index euler =
      chart.vertex_count() - (chart.halfedge_count() + open_edges) / 2 + chart.triangle_count();
  return open_edges > 0 && on_loops == open_edges && euler == 2 - std::ssize(loops);
}

/// Marks edges of a chart as cut, mostly along shortest paths.
class SeamCutter {
 public:
  /// Shortest paths from a set of vertices.
  struct Paths {
    std::vector<double> distance;
    std::vector<int> arrival;  ///< per vertex, the last half-edge of its path
  };

  /// With `prefers_creases` an edge costs less than its length where the surface bends, and least
  /// in a valley: a seam shows least there.
  SeamCutter(const Chart& chart, const Surface& surface, bool prefers_creases = false)
      : chart_(chart),
        surface_(surface),
        twin_(chart.twins),
        outgoing_(chart.outgoing()),
        is_cut_(twin_.size()),
        is_on_seam_(chart.vertex_count()),
        costs_(twin_.size()) {
    for (int halfedge = 0; halfedge < chart.halfedge_count(); ++halfedge) {
      const int twin = twin_[halfedge];
      if (twin < 0) is_on_seam_[chart.tail(halfedge)] = true;
      if (twin < halfedge) continue;
      double cost = surface.length(chart, chart.tail(halfedge), chart.head(halfedge));
      const double dihedral = prefers_creases ? surface.dihedral(chart, halfedge) : 0;
      cost /= 1 + std::max(tuning::ridge_discount * dihedral, -tuning::valley_discount * dihedral);
      costs_[halfedge] = costs_[twin] = is_in_polygon(halfedge) ? impassable : cost;
    }
  }

  bool is_on_seam(int vertex) const { return is_on_seam_[vertex]; }
  bool has_cuts() const { return std::find(is_cut_.begin(), is_cut_.end(), true) != is_cut_.end(); }

  std::vector<int> outline_vertices() const {
    std::vector<int> vertices;
    for (const OutlineEdge& edge : chart_.outline()) vertices.push_back(edge.from);
    return vertices;
  }

  /// Paths run along an outline at no cost, or with `ends_at_seams` end at any outline or cut.
  /// None is longer than `limit`.
  Paths paths_from(const std::vector<int>& sources, bool ends_at_seams = false,
                   double limit = largest<double>) const {
    Paths paths{std::vector<double>(chart_.vertex_count(), largest<double>),
                std::vector<int>(chart_.vertex_count(), -1)};
    add_sources(paths, sources, ends_at_seams, limit);
    return paths;
  }

  /// Dijkstra's algorithm, as far as the new sources are nearer.
  void add_sources(Paths& paths, const std::vector<int>& sources, bool ends_at_seams = false,
                   double limit = largest<double>) const {
    std::priority_queue<std::pair<double, int>, std::vector<std::pair<double, int>>, std::greater<>>
        queue;
    for (const int source : sources) {
      queue.emplace(paths.distance[source] = 0, source);
      paths.arrival[source] = -1;
    }
    while (!queue.empty()) {
      const auto [distance, vertex] = queue.top();
      queue.pop();
      if (distance > paths.distance[vertex] ||
          (ends_at_seams && distance > 0 && is_on_seam_[vertex]))
        continue;
      for (const int out : outgoing_[vertex]) {
        const int next = chart_.head(out);
        const double further = distance + costs_[out];
        if (further >= std::min(paths.distance[next], limit) ||
            (ends_at_seams && (twin_[out] < 0 || is_cut_[out])))
          continue;
        queue.emplace(paths.distance[next] = further, next);
        paths.arrival[next] = out;
      }
    }
  }

  void cut(int halfedge) {
    if (twin_[halfedge] < 0) return;
    is_cut_[halfedge] = is_cut_[twin_[halfedge]] = true;
    is_on_seam_[chart_.tail(halfedge)] = is_on_seam_[chart_.head(halfedge)] = true;
  }

  /// Cuts along the shortest path to a vertex, and returns its vertices from there to its source.
  std::vector<int> cut_path_to(const Paths& paths, int vertex) {
    std::vector<int> path{vertex};
    for (int in = 0; (in = paths.arrival[path.back()]) >= 0 && !is_cut_[in];) {
      cut(in);
      path.push_back(chart_.tail(in));
    }
    return path;
  }

  /// Cuts a system of short loops, based at the outline or at one vertex, that opens every handle.
  /// A sphere is cut along the path between two distant points.
  std::vector<Chart> cut_to_disk() {
    Paths paths = paths_from(outline_vertices());
    if (outline_vertices().empty()) paths = paths_from({farthest(paths_from({0}))});
    cut_leftover_loops(paths);
    if (!has_cuts()) cut_path_to(paths, farthest(paths));
    return pieces();
  }

  std::vector<Chart> pieces() const {
    std::vector<int> twins = twin_;
    for (int halfedge = 0; halfedge < chart_.halfedge_count(); ++halfedge)
      if (is_cut_[halfedge]) twins[halfedge] = -1;
    return split_along_open_edges(chart_, twins);
  }

  /// Splits the chart between polygons into those nearer to its first and the rest.
  std::vector<Chart> bisect() {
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
    // If that took everything, the chart is so small that each polygon may become a chart.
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

  /// Prefers a path of two edges or more, since a slit of one edge does not open.
  int farthest(const Paths& paths) const {
    const auto rank = [&](int vertex) {
      const int in = paths.arrival[vertex];
      return std::pair(in >= 0 && paths.arrival[chart_.tail(in)] >= 0,
                       in >= 0 ? paths.distance[vertex] : 0);
    };
    int best = 0;
    for (int vertex = 1; vertex < chart_.vertex_count(); ++vertex)
      if (rank(vertex) > rank(best)) best = vertex;
    return best;
  }

  /// Tree and cotree: faces are joined across the edges off the shortest paths, those that close
  /// the longest loops first. Each edge left over closes a short loop around a handle.
  void cut_leftover_loops(const Paths& paths) {
    std::vector<std::pair<double, int>> edges;
    for (int halfedge = 0; halfedge < chart_.halfedge_count(); ++halfedge) {
      const int tail = chart_.tail(halfedge);
      const int head = chart_.head(halfedge);
      if (twin_[halfedge] < halfedge || paths.arrival[head] == halfedge ||
          paths.arrival[tail] == twin_[halfedge])
        continue;
      edges.emplace_back(-(paths.distance[tail] + paths.distance[head] + costs_[halfedge]),
                         halfedge);
    }
    std::sort(edges.begin(), edges.end());
    DisjointSets joined(chart_.triangle_count());
    for (const auto& [rank, halfedge] : edges) {
      if (joined.join(halfedge / 3, twin_[halfedge] / 3) || is_in_polygon(halfedge)) continue;
      cut(halfedge);
      cut_path_to(paths, chart_.tail(halfedge));
      cut_path_to(paths, chart_.head(halfedge));
    }
  }

  static constexpr double impassable = std::numeric_limits<double>::infinity();

  const Chart& chart_;
  const Surface& surface_;
  const std::vector<int>& twin_;
  Adjacency outgoing_;
  std::vector<bool> is_cut_;
  std::vector<bool> is_on_seam_;
  std::vector<double> costs_;  ///< 0 on the outline
};

}  // namespace diffgrid::uv::detail
