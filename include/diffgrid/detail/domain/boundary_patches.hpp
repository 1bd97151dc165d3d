#pragma once

// Cuts the boundary of a mesh into the patches of a SlidingBoundary. In 3D, sharp edges are creases
// and part the surfaces. The creases, or in 2D the boundary's edges, are curves that corners part.

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <vector>

#include "diffgrid/detail/domain/tuning.hpp"
#include "diffgrid/detail/geometry/boundary/sliding_boundary.hpp"
#include "diffgrid/detail/geometry/box_tree.hpp"
#include "diffgrid/detail/geometry/connectivity/disjoint_sets.hpp"
#include "diffgrid/detail/geometry/connectivity/mesh_graph.hpp"
#include "diffgrid/detail/geometry/primitives.hpp"

namespace diffgrid::detail {

template <int N, class T>
class BoundaryPatches {
 public:
  template <class Positions>
  BoundaryPatches(const MeshGraph<N>& graph, const Positions& positions) : graph_(graph) {
    double magnitude = 0;
    for (Index vertex = 0; vertex < positions.rows(); ++vertex) {
      points_.push_back(point_in<N>(positions, vertex));
      if (graph.on_boundary[vertex]) magnitude = std::max(magnitude, norm(points_.back()));
    }
    tables.rounding = static_cast<T>(8 * epsilon<T> * magnitude);
    tables.tolerance = tables.rounding + tuning::boundary_tolerance * magnitude;
    tables.patch_of.assign(points_.size(), -1);
    if constexpr (N == 2) {
      for (const Facet& edge : graph.open_facets) segments_.push_back({edge[0], edge[1]});
    } else {
      add_surfaces();
    }
    add_curves();
  }

  SlidingTables<N, T> tables;

 private:
  using Point = Vec<double, N>;
  using Element = typename SlidingBoundary<N, T>::Element;

  static Point unit(const Point& vector) { return vector * (1 / std::max(norm(vector), 1e-300)); }

  static double angle_between(const Point& a, const Point& b) {
    return 2 * std::atan2(norm(unit(a) - unit(b)), norm(unit(a) + unit(b)));
  }

  /// `nearby` is the largest angle around it, among those that are not sharp by themselves.
  static bool is_feature(double angle, double nearby) {
    return angle > tuning::sharp_angle ||
           (angle > tuning::min_feature_angle && angle > tuning::isolated_angle_ratio * nearby);
  }

  static double unless_sharp(double angle) { return angle > tuning::sharp_angle ? 0 : angle; }

  /// Adds a patch for each set of elements, and returns the patch of each set's representative.
  std::map<int, int> add_patches(const std::map<int, std::vector<Element>>& sets, bool are_curves) {
    std::map<int, int> patches;
    for (const auto& set : sets) {
      const std::vector<Element>& elements = set.second;
      patches[set.first] = static_cast<int>(tables.patches.size());
      tables.patches.push_back({static_cast<int>(tables.nodes.size()), are_curves});
      std::vector<Bounds<N>> boxes(elements.size());
      for (std::size_t at = 0; at < boxes.size(); ++at)
        for (const auto& corner : elements[at].corners.items)
          boxes[at].extend(converted<double>(corner));
      BoxTree<N>(boxes).for_each_node(
          [&](const Bounds<N>& box, std::span<const int> items, int size) {
            const auto begin = static_cast<int>(tables.elements.size());
            for (const int item : items) tables.elements.push_back(elements[item]);
            tables.nodes.push_back({converted<T>(box.low), converted<T>(box.high), begin,
                                    static_cast<int>(tables.elements.size()),
                                    static_cast<int>(tables.nodes.size()) + size});
          });
    }
    return patches;
  }

  void add_curves() {
    const Adjacency around(std::ssize(points_), [&](auto add) {
      for (Index at = 0; at < std::ssize(segments_); ++at)
        for (const int vertex : segments_[at]) add(vertex, at);
    });
    const auto neighbor = [&](int vertex, int k) {
      const auto [a, b] = segments_[around[vertex][k]];
      return a + b - vertex;
    };
    const auto spoke = [&](int vertex, int k) {
      return unit(points_[neighbor(vertex, k)] - points_[vertex]);
    };
    const auto turn = [&](int vertex) {
      return around[vertex].size() == 2 ? angle_between(spoke(vertex, 0) * -1, spoke(vertex, 1))
                                        : largest<double>;
    };
    DisjointSets curves(std::ssize(segments_));
    std::vector<bool> slides(points_.size());
    for (int vertex = 0; vertex < around.size(); ++vertex) {
      if (!around[vertex].empty()) tables.patch_of[vertex] = -1;
      slides[vertex] = around[vertex].size() == 2 &&
                       !is_feature(turn(vertex), std::max(unless_sharp(turn(neighbor(vertex, 0))),
                                                          unless_sharp(turn(neighbor(vertex, 1)))));
      if (slides[vertex]) curves.join(around[vertex][0], around[vertex][1]);
    }
    std::map<int, std::vector<Element>> sets;
    for (int at = 0; at < std::ssize(segments_); ++at) {
      const Point along = unit(points_[segments_[at][1]] - points_[segments_[at][0]]);
      Element& element = sets[curves.find(at)].emplace_back();
      for (int k = 0; k < N; ++k) {
        const int vertex = segments_[at][std::min(k, 1)];
        const Point tangent = slides[vertex] ? unit(spoke(vertex, 1) - spoke(vertex, 0)) : along;
        element.corners[k] = converted<T>(points_[vertex]);
        element.directions[k] = converted<T>(tangent * (dot(tangent, along) < 0 ? -1 : 1));
      }
    }
    const std::map<int, int> patches = add_patches(sets, true);
    for (int vertex = 0; vertex < around.size(); ++vertex)
      if (slides[vertex]) tables.patch_of[vertex] = patches.at(curves.find(around[vertex][0]));
  }

  /// Fills `segments_` with the creases, and joins the facets across all other edges.
  void find_creases(const std::vector<Point>& normals, DisjointSets& surfaces) {
    const std::vector<Facet>& facets = graph_.open_facets;
    std::map<std::array<int, 2>, std::vector<int>> sides;
    for (int at = 0; at < std::ssize(facets); ++at)
      for (int k = 0; k < facets[at].size; ++k) {
        const int from = facets[at][k];
        const int to = facets[at][k + 1];
        sides[{std::min(from, to), std::max(from, to)}].push_back(at);
      }
    const auto dihedral = [&](const std::vector<int>& pair) {
      return pair.size() == 2 ? angle_between(normals[pair[0]], normals[pair[1]]) : largest<double>;
    };
    std::vector<double> bend(points_.size());
    for (const auto& [edge, pair] : sides)
      for (const int vertex : edge)
        bend[vertex] = std::max(bend[vertex], unless_sharp(dihedral(pair)));
    for (const auto& [edge, pair] : sides) {
      double nearby = 0;
      for (const int at : pair)
        for (int k = 0; k < facets[at].size; ++k)
          if (const int vertex = facets[at][k]; vertex != edge[0] && vertex != edge[1])
            nearby = std::max(nearby, bend[vertex]);
      if (is_feature(dihedral(pair), nearby)) {
        segments_.push_back(edge);
      } else {
        surfaces.join(pair[0], pair[1]);
      }
    }
  }

  void add_surfaces() {
    const std::vector<Facet>& facets = graph_.open_facets;
    std::vector<Point> normals;
    normals.reserve(facets.size());
    for (const Facet& f : facets)
      normals.push_back(unit(cross(points_[f[2]] - points_[f[0]], points_[f[3]] - points_[f[1]])));
    DisjointSets surfaces(std::ssize(facets));
    find_creases(normals, surfaces);
    // A vertex's normal on each of its surfaces, with its facets weighted by their angles.
    std::map<std::array<int, 2>, Point> vertex_normals;
    for (int at = 0; at < std::ssize(facets); ++at)
      for (int k = 1; k <= facets[at].size; ++k) {
        const Facet& f = facets[at];
        Point& sum = vertex_normals[{f[k], surfaces.find(at)}];
        sum = sum + normals[at] * angle_between(points_[f[k - 1]] - points_[f[k]],
                                                points_[f[k + 1]] - points_[f[k]]);
      }
    std::map<int, std::vector<Element>> sets;
    std::vector<int> surface_of(points_.size(), -1);
    std::vector<bool> is_held(points_.size());
    for (int at = 0; at < std::ssize(facets); ++at) {
      const Facet& facet = facets[at];
      const int surface = surfaces.find(at);
      const int first = facet.size == 4 && !graph_.is_cut_at_first_corner(facet) ? 1 : 0;
      for (int fan = 1; fan + 1 < facet.size; ++fan) {
        Element& element = sets[surface].emplace_back();
        for (int k = 0; k < N; ++k) {
          const int vertex = facet[first + (k == 0 ? 0 : fan + k - 1)];
          const Point normal = unit(vertex_normals[{vertex, surface}]);
          element.corners[k] = converted<T>(points_[vertex]);
          element.directions[k] = converted<T>(normal);
          // The tip of a cone is held, and so is a vertex at which two surfaces touch.
          is_held[vertex] = is_held[vertex] ||
                            angle_between(normal, normals[at]) > tuning::sharp_angle ||
                            (surface_of[vertex] >= 0 && surface_of[vertex] != surface);
          surface_of[vertex] = surface;
        }
      }
    }
    const std::map<int, int> patches = add_patches(sets, false);
    for (std::size_t vertex = 0; vertex < points_.size(); ++vertex)
      if (surface_of[vertex] >= 0 && !is_held[vertex])
        tables.patch_of[vertex] = patches.at(surface_of[vertex]);
  }

  const MeshGraph<N>& graph_;
  std::vector<Point> points_;
  std::vector<std::array<int, 2>> segments_;
};

}  // namespace diffgrid::detail
