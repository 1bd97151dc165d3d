#pragma once

// A start for disks on which Tutte's fails. Averaging shrinks a tube by a constant factor per ring,
// until doubles cannot tell its vertices apart. Here edges are collapsed until little is left, and
// the vertices come back in rounds, each into the kernel of its neighbours; areas are evened out
// after every round, so they stay within a modest factor of each other.

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/uv/detail/star.hpp"
#include "diffgrid/uv/detail/tutte.hpp"

namespace diffgrid::uv::detail {

class ProgressiveEmbedding {
 public:
  /// `length(a, b)` is the distance between two vertices on the surface.
  template <class Length>
  static void embed(Disk& disk, const Length& length, const Cpu& cpu) {
    ProgressiveEmbedding embedding(disk);
    while (embedding.collapse_round(length)) continue;
    Disk coarse{embedding.remaining_triangles(), disk.on_rim, disk.uv};
    solve_tutte(coarse, cpu);
    disk.uv = coarse.uv;
    while (!embedding.rounds_.empty()) embedding.restore_round();
  }

 private:
  explicit ProgressiveEmbedding(Disk& disk) : disk_(disk), links_(disk.uv.cols()) {
    for (const Triangle& triangle : disk.triangles) add(triangle);
  }

  struct Collapse {
    int vertex;
    int into;
    Link link;
  };

  void add(const Triangle& t) {
    for (int k = 0; k < 3; ++k) links_[t[k]].push_back({t[(k + 1) % 3], t[(k + 2) % 3]});
  }

  void remove(const Triangle& t) {
    for (int k = 0; k < 3; ++k) std::erase(links_[t[k]], Segment{t[(k + 1) % 3], t[(k + 2) % 3]});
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
  bool can_collapse(int vertex, int into) const {
    return std::count_if(links_[vertex].begin(), links_[vertex].end(), [&](const Segment& edge) {
             return edge[0] != into && are_neighbors(edge[0], into);
           }) == 2;
  }

  /// Collapses short edges, no two of whose removed vertices are neighbours.
  template <class Length>
  bool collapse_round(const Length& length) {
    std::vector<std::pair<double, Segment>> edges;
    for (int vertex = 0; vertex < std::ssize(links_); ++vertex)
      for (const Segment& edge : links_[vertex])
        if (!disk_.on_rim[vertex]) edges.push_back({length(vertex, edge[0]), {vertex, edge[0]}});
    std::sort(edges.begin(), edges.end());
    std::vector<bool> is_touched(links_.size());
    std::vector<Collapse> round;
    for (const auto& entry : edges) {
      const auto [vertex, into] = entry.second;
      if (is_touched[vertex] || is_touched[into] || !can_collapse(vertex, into)) continue;
      round.push_back({vertex, into, links_[vertex]});
      is_touched[vertex] = true;
      for (const Segment& edge : round.back().link) is_touched[edge[0]] = true;
      move_fan(round.back().link, vertex, into);
    }
    if (round.empty()) return false;
    rounds_.push_back(std::move(round));
    return true;
  }

  std::vector<Triangle> remaining_triangles() const {
    std::vector<Triangle> triangles;
    for (int vertex = 0; vertex < std::ssize(links_); ++vertex)
      for (const auto& [a, b] : links_[vertex])
        if (vertex < a && vertex < b) triangles.push_back({vertex, a, b});
    return triangles;
  }

  void restore_round() {
    for (const Collapse& collapse : rounds_.back()) {
      move_fan(collapse.link, collapse.into, collapse.vertex);
      disk_.uv.col(collapse.vertex) =
          kernel_point(disk_.uv, collapse.link).value_or(disk_.uv.col(collapse.into));
    }
    rounds_.pop_back();
    for (int sweep = 0; sweep < 10; ++sweep)
      for (int vertex = 0; vertex < std::ssize(links_); ++vertex)
        if (!disk_.on_rim[vertex] && !links_[vertex].empty())
          center_in_kernel(disk_.uv, vertex, links_[vertex]);
  }

  Disk& disk_;
  std::vector<Link> links_;
  std::vector<std::vector<Collapse>> rounds_;
};

}  // namespace diffgrid::uv::detail
