#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/solver/levels/star.hpp"

namespace diffgrid::detail {

/// Takes inner vertices out of a counter-clockwise triangulation in rounds, each by merging it into
/// a neighbour, and puts them back. A triangle that remains keeps its number.
class EdgeCollapses {
 public:
  EdgeCollapses(const std::vector<Triangle>& triangles, std::vector<bool> is_kept)
      : is_kept_(std::move(is_kept)), links_(is_kept_.size()) {
    for (Link& link : links_) link.reserve(8);
    for (int t = 0; t < std::ssize(triangles); ++t)
      add(triangles[t][0], {triangles[t][1], triangles[t][2], t});
  }

  /// Empty for a vertex that is out.
  const Link& link(int vertex) const { return links_[vertex]; }
  int vertex_count() const { return static_cast<int>(links_.size()); }
  /// Whether a vertex is in, and may be taken out.
  bool is_loose(int vertex) const { return !is_kept_[vertex] && !links_[vertex].empty(); }
  bool has_rounds() const { return !rounds_.empty(); }

  /// Calls visit(lowest vertex, opposite edge) for each triangle that is left.
  template <class Visit>
  void for_each_triangle(const Visit& visit) const {
    for (int vertex = 0; vertex < vertex_count(); ++vertex)
      for (const LinkEdge& edge : links_[vertex])
        if (vertex < edge.from && vertex < edge.to) visit(vertex, edge);
  }

  /// Collapses the shortest edges first, and takes no two neighbours. length(vertex, edge) is the
  /// way to edge.from, and accepts(vertex, into) has the last word. Returns how many.
  template <class Length, class Accepts>
  Index collapse_round(const Length& length, const Accepts& accepts) {
    std::vector<std::pair<double, int>> candidates;
    for (int vertex = 0; vertex < vertex_count(); ++vertex) {
      if (!is_loose(vertex)) continue;
      double shortest = largest<double>;
      for (const LinkEdge& edge : links_[vertex])
        shortest = std::min(shortest, length(vertex, edge));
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
      for (const LinkEdge& edge : links_[vertex])
        neighbors.emplace_back(length(vertex, edge), edge.from);
      std::sort(neighbors.begin(), neighbors.end());
      for (const auto& [distance, into] : neighbors) {
        if (!stays_manifold(vertex, into) || !accepts(vertex, into)) continue;
        round.push_back({vertex, into, std::exchange(links_[vertex], {})});
        for (const auto& neighbor : neighbors) is_touched[neighbor.second] = true;
        move_fan(round.back().link, vertex, into);
        break;
      }
    }
    if (round.empty()) return 0;
    return std::ssize(rounds_.emplace_back(std::move(round)));
  }

  /// Undoes the last round, latest first, and calls place(vertex, into) as each vertex is back. Its
  /// link is then in the order that accepts() saw.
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

  void add(int apex, const LinkEdge& edge) {
    links_[apex].push_back(edge);
    links_[edge.from].push_back({edge.to, apex, edge.triangle});
    links_[edge.to].push_back({apex, edge.from, edge.triangle});
  }

  /// Swaps the fan about `from` over a link for the fan about `to`.
  void move_fan(const Link& link, int from, int to) {
    for (const LinkEdge& edge : link) {
      if (edge.from == from || edge.to == from) continue;
      for (const int corner : {from, edge.from, edge.to})
        std::erase_if(links_[corner],
                      [&](const LinkEdge& own) { return own.triangle == edge.triangle; });
    }
    for (const LinkEdge& edge : link)
      if (edge.from != to && edge.to != to) add(to, edge);
  }

  bool are_neighbors(int a, int b) const {
    if (links_[a].size() > links_[b].size()) std::swap(a, b);
    for (const LinkEdge& edge : links_[a])
      if (edge.from == b || edge.to == b) return true;
    return false;
  }

  /// The two ends of an edge may have no common neighbours but the two beside it.
  bool stays_manifold(int vertex, int into) const {
    int common = 0;
    for (const LinkEdge& edge : links_[vertex])
      common += edge.from != into && are_neighbors(edge.from, into) ? 1 : 0;
    return common == 2;
  }

  std::vector<bool> is_kept_;
  std::vector<Link> links_;
  std::vector<std::vector<Collapse>> rounds_;
};

}  // namespace diffgrid::detail
