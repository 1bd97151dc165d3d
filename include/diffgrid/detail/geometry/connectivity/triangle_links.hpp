#pragma once

#include <algorithm>
#include <vector>

#include "diffgrid/detail/geometry/primitives.hpp"

namespace diffgrid::detail {

/// An edge opposite a vertex, counter-clockwise about it, and the triangle that they make.
struct LinkEdge {
  int from;
  int to;
  int triangle;
};
using Link = std::vector<LinkEdge>;

/// The connectivity of an oriented manifold triangle mesh that is being edited: the link of each
/// vertex, in no order.
class TriangleLinks {
 public:
  explicit TriangleLinks(Index vertex_count) : links_(vertex_count) {
    for (Link& link : links_) link.reserve(8);
  }

  int vertex_count() const { return static_cast<int>(links_.size()); }
  /// Empty for a vertex that has been removed.
  const Link& link(int vertex) const { return links_[vertex]; }

  /// The triangle on the left of the edge from a to b, or -1.
  int triangle_on(int a, int b) const {
    for (const LinkEdge& edge : links_[a])
      if (edge.from == b) return edge.triangle;
    return -1;
  }

  bool are_neighbors(int a, int b) const {
    if (links_[a].size() > links_[b].size()) std::swap(a, b);
    return std::any_of(links_[a].begin(), links_[a].end(),
                       [b](const LinkEdge& edge) { return edge.from == b || edge.to == b; });
  }

  /// In a closed link, each neighbour starts one edge and ends another.
  bool is_on_boundary(int vertex) const {
    Index balance = 0;
    for (const LinkEdge& edge : links_[vertex]) balance += edge.to - edge.from;
    return balance != 0;
  }

  template <class Visit>
  void for_each_neighbor(int vertex, const Visit& visit) const {
    const bool is_open = is_on_boundary(vertex);
    for (const LinkEdge& edge : links_[vertex]) {
      visit(edge.from);
      if (is_open && triangle_on(vertex, edge.to) < 0) visit(edge.to);
    }
  }

  /// The link condition, under which collapsing an edge keeps the topology: its ends have no common
  /// neighbours but those of its own triangles, and an inner edge does not join two boundaries.
  bool satisfies_link_condition(int a, int b) const {
    int common = 0;
    for_each_neighbor(a, [&](int other) { common += int{other != b && are_neighbors(other, b)}; });
    if (!is_on_boundary(a) || !is_on_boundary(b)) return common == 2;
    return common == 1 && (triangle_on(a, b) < 0 || triangle_on(b, a) < 0);
  }

 protected:
  void add_triangle(int apex, const LinkEdge& edge) {
    links_[apex].push_back(edge);
    links_[edge.from].push_back({edge.to, apex, edge.triangle});
    links_[edge.to].push_back({apex, edge.from, edge.triangle});
  }

  void remove_triangle(int apex, const LinkEdge& edge) {
    for (const int corner : {apex, edge.from, edge.to})
      std::erase_if(links_[corner],
                    [&](const LinkEdge& own) { return own.triangle == edge.triangle; });
  }

  std::vector<Link> links_;
};

}  // namespace diffgrid::detail
