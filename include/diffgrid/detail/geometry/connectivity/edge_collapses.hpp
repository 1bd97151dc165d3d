#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/star.hpp"

namespace diffgrid::detail {

/// Decimates a counter-clockwise triangulation by rounds of half-edge collapses, and undoes them by
/// vertex splits. Only inner vertices are removed, and a triangle that remains keeps its number.
class EdgeCollapses : public TriangleLinks {
 public:
  EdgeCollapses(const std::vector<Triangle>& triangles, std::vector<bool> is_kept)
      : TriangleLinks(std::ssize(is_kept)), is_kept_(std::move(is_kept)) {
    for (int t = 0; t < std::ssize(triangles); ++t)
      add_triangle(triangles[t][0], {triangles[t][1], triangles[t][2], t});
  }

  /// Whether a vertex is present and may be removed.
  bool is_removable(int vertex) const { return !is_kept_[vertex] && !links_[vertex].empty(); }
  bool has_rounds() const { return !rounds_.empty(); }

  /// Calls visit(lowest vertex, opposite edge) for each triangle that is left.
  template <class Visit>
  void for_each_triangle(const Visit& visit) const {
    for (int vertex = 0; vertex < vertex_count(); ++vertex)
      for (const LinkEdge& edge : links_[vertex])
        if (vertex < edge.from && vertex < edge.to) visit(vertex, edge);
  }

  /// Collapses the shortest edges first, and never removes two neighbours. length(vertex, edge) is
  /// the distance to edge.from, and accepts(vertex, into) may refuse a collapse. Returns the number
  /// of collapses.
  template <class Length, class Accepts>
  Index collapse_round(const Length& length, const Accepts& accepts) {
    std::vector<std::pair<double, int>> candidates;
    for (int vertex = 0; vertex < vertex_count(); ++vertex) {
      if (!is_removable(vertex)) continue;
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
        if (!satisfies_link_condition(vertex, into) || !accepts(vertex, into)) continue;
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

  /// Swaps the fan about `from` over a link for the fan about `to`.
  void move_fan(const Link& link, int from, int to) {
    for (const LinkEdge& edge : link)
      if (edge.from != from && edge.to != from) remove_triangle(from, edge);
    for (const LinkEdge& edge : link)
      if (edge.from != to && edge.to != to) add_triangle(to, edge);
  }

  std::vector<bool> is_kept_;
  std::vector<std::vector<Collapse>> rounds_;
};

}  // namespace diffgrid::detail
