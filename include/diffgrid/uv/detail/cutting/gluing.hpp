#pragma once

// Turns an arbitrary set of faces into oriented manifold pieces.

#include <algorithm>
#include <map>
#include <numeric>
#include <set>
#include <vector>

#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
#include "diffgrid/uv/detail/chart.hpp"
#include "diffgrid/uv/detail/cutting/welding.hpp"
#include "diffgrid/uv/settings.hpp"

namespace diffgrid::uv::detail {

/// Decides which triangle edges are one edge of a surface, and winds each piece one way.
class Gluing {
 public:
  /// places(open) gives one number to vertices that coincide, and need only look at those that
  /// `open` marks. Unless `welds_all`, only loose polygons are welded: larger pieces that touch are
  /// taken to be separate on purpose.
  template <class Places>
  Gluing(Chart whole, const Surface& surface, bool welds_all, const Places& places)
      : whole_(std::move(whole)), surface_(surface), twins_(whole_.halfedge_count(), -1) {
    std::vector<int> own_numbers(whole_.vertex_count());
    std::iota(own_numbers.begin(), own_numbers.end(), 0);
    join_within_polygons();
    join_edges(own_numbers, [](int, int) { return true; });
    const std::vector<bool> is_loose =
        welds_all ? std::vector<bool>(whole_.triangle_count(), true) : loose_triangles();
    std::vector<bool> is_open(whole_.vertex_count());
    bool has_loose_edge = false;
    for (int halfedge = 0; halfedge < whole_.halfedge_count(); ++halfedge) {
      if (twins_[halfedge] >= 0) continue;
      is_open[whole_.tail(halfedge)] = is_open[whole_.head(halfedge)] = true;
      has_loose_edge = has_loose_edge || is_loose[halfedge / 3];
    }
    if (has_loose_edge)
      join_edges(places(is_open), [&](int a, int b) { return is_loose[a / 3] || is_loose[b / 3]; });
  }

  /// The pieces, each wound as most of its faces are. Sets `reversed` for the other faces, whose
  /// last two corners are swapped.
  std::vector<Chart> pieces(const Settings& settings, std::vector<bool>& reversed) {
    reversed =
        settings.keep_winding ? std::vector<bool>(whole_.triangle_count()) : choose_reversed();
    open_asked_seams(settings);
    const auto after = [&](int halfedge) {
      return reversed[halfedge / 3] ? reversed_halfedge(halfedge) : halfedge;
    };
    std::vector<int> twin(twins_.size(), -1);
    for (int halfedge = 0; halfedge < whole_.halfedge_count(); ++halfedge) {
      const int other = twins_[halfedge];
      // A one-sided surface keeps some edges whose faces disagree; they become seams.
      if (other >= 0 &&
          (reversed[halfedge / 3] != reversed[other / 3]) == same_direction_[halfedge])
        twin[after(halfedge)] = after(other);
    }
    for (int t = 0; t < whole_.triangle_count(); ++t)
      if (reversed[t]) std::swap(whole_.triangles[t][1], whole_.triangles[t][2]);
    return split_along_open_edges(whole_, twin);
  }

 private:
  void join(int a, int b, bool same_direction) {
    twins_[a] = b;
    twins_[b] = a;
    same_direction_[a] = same_direction_[b] = same_direction;
  }

  void open_asked_seams(const Settings& settings) {
    const Mesh& mesh = surface_.mesh();
    if (settings.seam_edges.empty() && !settings.crease_angle && mesh.corner_labels.size() == 0)
      return;
    std::set<Segment> listed;
    for (const auto& [a, b] : settings.seam_edges) listed.insert({{a, b}, {b, a}});
    const auto is_listed = [&](int at) {
      return listed.contains({mesh.faces(at / 3, at % 3), mesh.faces(at / 3, (at + 1) % 3)});
    };
    const auto label = [&](int at) { return mesh.corner_labels(at / 3, at % 3); };
    const double crease_cosine = settings.crease_angle ? std::cos(*settings.crease_angle) : -2;
    for (int a = 0; a < whole_.halfedge_count(); ++a) {
      const int b = twins_[a];
      if (b < 0 || surface_.polygon(a / 3) == surface_.polygon(b / 3)) continue;
      const bool labels_differ = mesh.corner_labels.size() > 0 &&
                                 label(a) != label(same_direction_[a] ? b : next_halfedge(b));
      const bool is_crease = normal_cosine(a, b, same_direction_[a]) < crease_cosine &&
                             surface_.area(a / 3) > 0 && surface_.area(b / 3) > 0;
      if (is_listed(a) || labels_differ || is_crease) twins_[a] = twins_[b] = -1;
    }
  }

  /// The triangles of the polygon that holds triangle `t`.
  Range polygon_of(int t) const {
    Range range{t, t + 1};
    while (range.begin > 0 && surface_.polygon(range.begin - 1) == surface_.polygon(t))
      --range.begin;
    while (range.end < whole_.triangle_count() &&
           surface_.polygon(range.end) == surface_.polygon(t))
      ++range.end;
    return range;
  }

  /// The triangles of a polygon are joined along its diagonals, whatever else runs there.
  void join_within_polygons() {
    DisjointSets joined(whole_.triangle_count());
    std::map<Segment, int> open;
    for (int t = 0; t < whole_.triangle_count(); ++t) {
      const bool is_first = t == 0 || surface_.polygon(t) != surface_.polygon(t - 1);
      if (is_first) open.clear();
      if (is_first && polygon_of(t).end == t + 1) continue;
      for (int mine = 3 * t; mine < 3 * t + 3; ++mine) {
        const auto theirs = open.find({whole_.head(mine), whole_.tail(mine)});
        if (theirs != open.end() && joined.join(t, theirs->second / 3)) {
          join(mine, theirs->second, false);
          open.erase(theirs);
        } else {
          open[{whole_.tail(mine), whole_.head(mine)}] = mine;
        }
      }
    }
  }

  /// Triangles whose polygon has one vertex twice, by these numbers. They stay on their own.
  std::vector<bool> collapsed_triangles(const std::vector<int>& numbers) const {
    std::vector<bool> collapsed(whole_.triangle_count());
    for (int first = 0, end = 0; first < whole_.triangle_count(); first = end) {
      bool repeats = false;
      for (; end < whole_.triangle_count() && surface_.polygon(end) == surface_.polygon(first);
           ++end)
        for (int halfedge = 3 * end; halfedge < 3 * end + 3; ++halfedge)
          repeats = repeats || numbers[whole_.tail(halfedge)] == numbers[whole_.head(halfedge)];
      std::fill(collapsed.begin() + first, collapsed.begin() + end, repeats);
    }
    return collapsed;
  }

  /// Joins open half-edges where exactly two run between the same numbers, or two to each layer.
  template <class Allowed>
  void join_edges(const std::vector<int>& numbers, const Allowed& allowed) {
    const std::vector<bool> collapsed = collapsed_triangles(numbers);
    const auto low = [&](int halfedge) {
      return std::min(numbers[whole_.tail(halfedge)], numbers[whole_.head(halfedge)]);
    };
    const auto high = [&](int halfedge) {
      return std::max(numbers[whole_.tail(halfedge)], numbers[whole_.head(halfedge)]);
    };
    const Adjacency by_low_end(whole_.vertex_count(), [&](auto add) {
      for (int halfedge = 0; halfedge < whole_.halfedge_count(); ++halfedge)
        if (twins_[halfedge] < 0 && !collapsed[halfedge / 3]) add(low(halfedge), halfedge);
    });
    std::vector<Segment> pairs;
    std::vector<bool> is_on_layers(whole_.vertex_count());
    std::vector<std::pair<int, int>> edges;
    std::vector<int> around;
    for (Index vertex = 0; vertex < by_low_end.size(); ++vertex) {
      edges.clear();
      for (const int halfedge : by_low_end[vertex]) edges.emplace_back(high(halfedge), halfedge);
      std::sort(edges.begin(), edges.end());
      for (std::size_t first = 0, end = 0; first < edges.size(); first = end) {
        for (around.clear(); end < edges.size() && edges[end].first == edges[first].first; ++end)
          around.push_back(edges[end].second);
        if (around.size() == 2 && allowed(around[0], around[1]))
          pairs.push_back({around[0], around[1]});
        if (around.size() % 2 == 1 || around.size() < 4 || around.size() > 2 * tuning::max_layers)
          continue;
        is_on_layers[vertex] = is_on_layers[edges[first].first] = true;
        join_layers(around, numbers, allowed);
      }
    }
    for (const auto& [a, b] : pairs) {
      const bool same_direction = numbers[whole_.tail(a)] == numbers[whole_.tail(b)];
      const bool is_rim_of_layers =
          lie_on_each_other(a, b, same_direction) &&
          (is_on_layers[low(a)] || is_on_layers[high(a)] || have_same_corners(a, b, numbers));
      if (!is_rim_of_layers) join(a, b, same_direction);
    }
  }

  /// The cosine between the normals on the two sides of an edge, once they are wound alike.
  double normal_cosine(int a, int b, bool same_direction) const {
    return dot(surface_.normal(a / 3), surface_.normal(b / 3)) * (same_direction ? -1 : 1);
  }

  bool lie_on_each_other(int a, int b, bool same_direction) const {
    return normal_cosine(a, b, same_direction) < tuning::back_to_back_cosine;
  }

  bool have_same_corners(int a, int b, const std::vector<int>& numbers) const {
    const auto corners = [&](int halfedge) {
      const Range polygon = polygon_of(halfedge / 3);
      std::set<int> found;
      for (auto at = static_cast<int>(3 * polygon.begin); at < 3 * polygon.end; ++at)
        found.insert(numbers[whole_.tail(at)]);
      return found;
    };
    return corners(a) == corners(b);
  }

  /// Where the front and the back of a sheet, or copies of it, share an edge, each face is joined
  /// to the one that is most nearly coplanar with it.
  template <class Allowed>
  void join_layers(const std::vector<int>& around, const std::vector<int>& numbers,
                   const Allowed& allowed) {
    for (const int a : around) {
      int best = -1;
      for (const int b : around) {
        if (twins_[a] >= 0 || twins_[b] >= 0 || !allowed(a, b) ||
            numbers[whole_.tail(a)] == numbers[whole_.tail(b)] || lie_on_each_other(a, b, false))
          continue;
        if (best < 0 || normal_cosine(a, b, false) > normal_cosine(a, best, false) + 1e-6) best = b;
      }
      if (best >= 0) join(a, best, false);
    }
  }

  /// Triangles in pieces of at most two polygons.
  std::vector<bool> loose_triangles() const {
    DisjointSets pieces(whole_.triangle_count());
    for (int halfedge = 0; halfedge < whole_.halfedge_count(); ++halfedge)
      if (twins_[halfedge] >= 0) pieces.join(halfedge / 3, twins_[halfedge] / 3);
    std::vector<int> polygons(whole_.triangle_count());
    for (int t = 0; t < whole_.triangle_count(); ++t)
      if (t == 0 || surface_.polygon(t) != surface_.polygon(t - 1)) ++polygons[pieces.find(t)];
    std::vector<bool> loose(polygons.size());
    for (int t = 0; t < whole_.triangle_count(); ++t) loose[t] = polygons[pieces.find(t)] <= 2;
    return loose;
  }

  std::vector<bool> choose_reversed() const {
    std::vector<bool> reversed(whole_.triangle_count());
    std::vector<bool> seen(reversed.size());
    std::vector<int> piece;
    // A polygon's triangles are visited together, so that they are reversed together.
    const auto visit_polygon = [&](int t, bool is_reversed) {
      while (t > 0 && !seen[t - 1] && surface_.polygon(t - 1) == surface_.polygon(t)) --t;
      for (const Index polygon = surface_.polygon(t);
           t < whole_.triangle_count() && surface_.polygon(t) == polygon; ++t) {
        seen[t] = true;
        reversed[t] = is_reversed;
        piece.push_back(t);
      }
    };
    for (int start = 0; start < whole_.triangle_count(); ++start) {
      if (seen[start]) continue;
      piece.clear();
      visit_polygon(start, false);
      for (std::size_t next = 0; next < piece.size();) {
        const int t = piece[next++];
        for (int halfedge = 3 * t; halfedge < 3 * t + 3; ++halfedge)
          if (twins_[halfedge] >= 0 && !seen[twins_[halfedge] / 3])
            visit_polygon(twins_[halfedge] / 3, reversed[t] != same_direction_[halfedge]);
      }
      if (2 * std::count_if(piece.begin(), piece.end(),
                            [&](int t) -> bool { return reversed[t]; }) >
          std::ssize(piece))
        for (const int t : piece) reversed[t].flip();
    }
    return reversed;
  }

  Chart whole_;
  const Surface& surface_;
  std::vector<int> twins_;  ///< per half-edge, the one on the same edge, or -1
  /// The two have the same direction.
  std::vector<bool> same_direction_ = std::vector<bool>(twins_.size());
};

/// The pieces of a mesh; with an atlas, its charts and their layouts. A vertex that several fans
/// share, and an edge with an odd number of faces, are taken apart.
inline std::vector<Chart> find_pieces(const Surface& surface, const Atlas* atlas,
                                      const Settings& settings, std::vector<bool>& reversed) {
  const Mesh& mesh = surface.mesh();
  Chart whole;
  whole.faces.resize(mesh.faces.rows());
  std::iota(whole.faces.begin(), whole.faces.end(), 0);
  whole.triangles.resize(mesh.faces.rows());
  if (atlas == nullptr) {
    whole.sources.resize(mesh.vertices.rows());
    std::iota(whole.sources.begin(), whole.sources.end(), 0);
    for (int corner = 0; corner < whole.halfedge_count(); ++corner)
      whole.triangles[corner / 3][corner % 3] = mesh.faces(corner / 3, corner % 3);
  } else {
    // Some exporters give every corner a row of `uv`, so corners are matched by value.
    const auto vertex = [&](int corner) { return mesh.faces(corner / 3, corner % 3); };
    const auto point = [&](int corner) {
      const int row = atlas->faces(corner / 3, corner % 3);
      return Point2{{atlas->uv(row, 0), atlas->uv(row, 1)}};
    };
    const std::vector<int> first = first_with_equal_key(whole.halfedge_count(), [&](int corner) {
      return PlaceKey{static_cast<double>(vertex(corner)), point(corner)[0], point(corner)[1]};
    });
    for (int corner = 0; corner < whole.halfedge_count(); ++corner) {
      whole.triangles[corner / 3][corner % 3] =
          first[corner] == corner ? whole.vertex_count() : whole.tail(first[corner]);
      if (first[corner] != corner) continue;
      whole.uv.push_back(point(corner));
      whole.sources.push_back(vertex(corner));
    }
  }
  const auto places = [&](const std::vector<bool>& is_open) {
    return places_of(whole, surface, is_open, settings.weld_tolerance.value_or(0));
  };
  return Gluing(whole, surface, settings.weld_tolerance.has_value(), places)
      .pieces(settings, reversed);
}

}  // namespace diffgrid::uv::detail
