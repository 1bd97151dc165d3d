#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/uv/detail/star.hpp"

namespace diffgrid::uv::detail {

/// Takes inner vertices out of a triangulation in rounds, each by merging it into a neighbour, and
/// puts them back.
class EdgeCollapses {
 public:
  EdgeCollapses(const std::vector<Triangle>& triangles, std::vector<bool> is_kept)
      : is_kept_(std::move(is_kept)), links_(is_kept_.size()) {
    for (Link& link : links_) link.reserve(8);
    for (const Triangle& triangle : triangles) add(triangle);
  }

  /// Empty for a vertex that is out.
  const Link& link(int vertex) const { return links_[vertex]; }
  int vertex_count() const { return static_cast<int>(links_.size()); }
  /// Whether a vertex is in, and may be taken out.
  bool is_loose(int vertex) const { return !is_kept_[vertex] && !links_[vertex].empty(); }
  bool has_rounds() const { return !rounds_.empty(); }

  std::vector<Triangle> triangles() const {
    std::vector<Triangle> triangles;
    for (int vertex = 0; vertex < vertex_count(); ++vertex)
      for (const auto& [a, b] : links_[vertex])
        if (vertex < a && vertex < b) triangles.push_back({vertex, a, b});
    return triangles;
  }

  /// Collapses edges that allows(vertex, into) accepts, those of least length(a, b) first, and
  /// takes no two neighbours. Returns how many.
  template <class Length, class Allows>
  Index collapse_round(const Length& length, const Allows& allows) {
    std::vector<std::pair<double, int>> candidates;
    for (int vertex = 0; vertex < vertex_count(); ++vertex) {
      if (!is_loose(vertex)) continue;
      double shortest = largest<double>;
      for (const Segment& edge : links_[vertex])
        shortest = std::min(shortest, length(vertex, edge[0]));
      candidates.emplace_back(shortest, vertex);
    }
    std::sort(candidates.begin(), candidates.end());
    std::vector<bool> is_touched(links_.size());
    std::vector<Collapse> round;
    std::vector<std::pair<double, int>> neighbors;
    for (const auto& candidate : candidates) {
      const int vertex = candidate.second;
      if (is_touched[vertex]) continue;
      neighbors.clear();
      for (const Segment& edge : links_[vertex])
        neighbors.emplace_back(length(vertex, edge[0]), edge[0]);
      std::sort(neighbors.begin(), neighbors.end());
      const auto into = std::find_if(neighbors.begin(), neighbors.end(), [&](const auto& neighbor) {
        return allows(vertex, neighbor.second) && stays_manifold(vertex, neighbor.second);
      });
      if (into == neighbors.end()) continue;
      round.push_back({vertex, into->second, std::exchange(links_[vertex], {})});
      for (const auto& neighbor : neighbors) is_touched[neighbor.second] = true;
      move_fan(round.back().link, vertex, into->second);
    }
    if (round.empty()) return 0;
    return std::ssize(rounds_.emplace_back(std::move(round)));
  }

  /// Undoes the last round, and calls place(vertex, into) as each vertex is back.
  template <class Place>
  void restore_round(const Place& place) {
    for (auto collapse = rounds_.back().rbegin(); collapse != rounds_.back().rend(); ++collapse) {
      links_[collapse->vertex].reserve(8);
      move_fan(collapse->link, collapse->into, collapse->vertex);
      place(collapse->vertex, collapse->into);
    }
    rounds_.pop_back();
  }

 private:
  struct Collapse {
    int vertex;
    int into;
    Link link;
  };

  void add(const Triangle& t) {
    for (int k = 0; k < 3; ++k) links_[t[k]].push_back({t[(k + 1) % 3], t[(k + 2) % 3]});
  }

  void remove(const Triangle& t) {
    for (int k = 0; k < 3; ++k)
      std::erase_if(links_[t[k]], [&](const Segment& edge) { return edge[0] == t[(k + 1) % 3]; });
  }

  /// Swaps the fan about `from` over a link for the fan about `to`.
  void move_fan(const Link& link, int from, int to) {
    for (const auto& [a, b] : link)
      if (a != from && b != from) remove({from, a, b});
    for (const auto& [a, b] : link)
      if (a != to && b != to) add({to, a, b});
  }

  bool are_neighbors(int a, int b) const {
    if (links_[a].size() > links_[b].size()) std::swap(a, b);
    return std::any_of(links_[a].begin(), links_[a].end(),
                       [&](const Segment& edge) { return edge[0] == b || edge[1] == b; });
  }

  /// The two ends of an edge may have no common neighbours but the two beside it.
  bool stays_manifold(int vertex, int into) const {
    return std::count_if(links_[vertex].begin(), links_[vertex].end(), [&](const Segment& edge) {
             return edge[0] != into && are_neighbors(edge[0], into);
           }) == 2;
  }

  std::vector<bool> is_kept_;
  std::vector<Link> links_;
  std::vector<std::vector<Collapse>> rounds_;
};

}  // namespace diffgrid::uv::detail
