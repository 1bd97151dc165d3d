#pragma once

// Which vertices are inside decides the surface's topology, and a gradient alone gets it wrong on
// anything thinner than a cell. Two rules govern a change of sign, for sheets and solids alike:
//
// - Handles may be removed, but not created. The start is thick enough to have no pinhole and no
// broken wire,
//   so its only faults are false bridges and false tunnels, which cutting and filling remove.
// - An inside vertex stays inside while it is the only inside corner near measured points, which
// keeps wires and tips, and while it alone connects a small part, which keeps rods and folds
// attached. On a sheet it also stays while points are near it, which keeps the rim.

#include <algorithm>
#include <bit>
#include <unordered_set>
#include <vector>

#include "diffgrid/isosurface/detail/grid/volume.hpp"

namespace diffgrid::isosurface::detail {

class SignRules {
 public:
  /// A value so near zero that the surface touches its vertex.
  static constexpr float min_magnitude = 1e-3F;

  /// Where a point is: its tetrahedron, and the corner with the largest barycentric coordinate.
  struct Place {
    int tetrahedron = 0;
    int nearest = 0;
  };

  explicit SignRules(Volume& volume)
      : points_in(Index{5} * volume.values.size()),
        points_near(volume.values.size()),
        volume_(volume) {}

  void count(const Place& place, int change) {
    points_in[place.tetrahedron] += change;
    points_near[place.nearest] += change;
  }

  std::vector<int> points_in;                                                 ///< per tetrahedron
  std::vector<int> points_near;                                               ///< per vertex
  std::vector<bool> is_by_thin_part = std::vector<bool>(points_near.size());  ///< no cut there
  bool is_sheet = false;  ///< a vertex of a sheet stays while points are near it
  int min_support = 1;    ///< fewer points than this are taken for noise

  /// Whether a vertex may change its sign, given the signs of its neighbours now.
  bool may_flip(int vertex) const {
    if (!volume_.tetrahedra.is_inner(vertex)) return false;
    const Tetrahedra::Star& star = volume_.tetrahedra.star(vertex);
    const unsigned inside = inside_neighbors(vertex, star);
    const unsigned outside = ((1U << star.neighbors.size()) - 1) ^ inside;
    if (volume_.values[vertex] >= 0) return count_components(inside, star) == 1;
    if (count_components(outside, star) != 1 || points_among(vertex, star, outside) >= min_support)
      return false;
    const bool is_solid = std::any_of(star.opposite.begin(), star.opposite.end(),
                                      [&](unsigned others) { return (others & outside) == 0; });
    const bool cuts = count_components(inside, star) > 1;
    const bool is_measured = !is_solid && points_near[vertex] >= min_support;
    if (is_measured && (is_sheet || (cuts && is_by_thin_part[vertex]))) return false;
    return !(cuts && is_cut_vertex_of_small_part(vertex, star));
  }

  /// Takes on the new values, except that a sign that may not change stops just short of zero.
  void accept(const Eigen::VectorXf& proposed) {
    for (int vertex = 0; vertex < proposed.size(); ++vertex) {
      float& value = volume_.values[vertex];
      const bool is_allowed = (value < 0) == (proposed[vertex] < 0) || may_flip(vertex);
      value = is_allowed ? proposed[vertex] : (value < 0 ? -min_magnitude : min_magnitude);
    }
  }

 private:
  unsigned inside_neighbors(int vertex, const Tetrahedra::Star& star) const {
    unsigned inside = 0;
    for (std::size_t k = 0; k < star.neighbors.size(); ++k)
      inside |= unsigned{volume_.values[vertex + star.neighbors[k]] < 0} << k;
    return inside;
  }

  /// Connected groups within a set of neighbours.
  static int count_components(unsigned set, const Tetrahedra::Star& star) {
    int components = 0;
    for (; set != 0; ++components) {
      for (unsigned front = 1U << std::countr_zero(set); front != 0;) {
        const int next = std::countr_zero(front);
        set &= ~(1U << next);
        front = (front | star.linked[next]) & set;
      }
    }
    return components;
  }

  /// Whether this vertex is all that connects a small part of the inside to the rest.
  bool is_cut_vertex_of_small_part(int vertex, const Tetrahedra::Star& star) const {
    return std::any_of(star.neighbors.begin(), star.neighbors.end(), [&](int first) {
      if (volume_.values[vertex + first] >= 0) return false;
      std::vector<int> reached{vertex + first};
      std::unordered_set<int> is_reached{vertex, vertex + first};
      for (std::size_t next = 0;
           next < reached.size() && reached.size() < tuning::small_part_vertices; ++next)
        for (const int offset : volume_.tetrahedra.star(reached[next]).neighbors)
          if (const int other = reached[next] + offset;
              volume_.values[other] < 0 && is_reached.insert(other).second)
            reached.push_back(other);
      return reached.size() < tuning::small_part_vertices;
    });
  }

  /// The points in a vertex's tetrahedra whose other corners are all in a set.
  int points_among(int vertex, const Tetrahedra::Star& star, unsigned set) const {
    int count = 0;
    for (std::size_t k = 0; k < star.tetrahedra.size(); ++k)
      if ((star.opposite[k] & ~set) == 0) count += points_in[5 * vertex + star.tetrahedra[k]];
    return count;
  }

  Volume& volume_;
};

}  // namespace diffgrid::isosurface::detail
