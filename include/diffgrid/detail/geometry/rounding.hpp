#pragma once

// Repairs the triangles that rounding to an integer lattice has inverted or flattened.

#include <algorithm>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/geometry/primitives.hpp"

namespace diffgrid::detail {

/// A local search on the penalty Σ max(goal_height - height, 0)³, with heights in steps of the
/// lattice. Since the penalty is smooth, a cluster of thin triangles opens together. `Mesh` has:
///
///   level(vertex)                     its coordinates on the lattice, as a Point2
///   try_set(vertex, level)            moves it, or returns false if it may not go there
///   for_each_triangle(vertex, visit)  those that have it, in the order that should be positive
///   is_positive(triangle)             the exact test, as the file will hold the triangle
template <class Mesh>
class RoundingRepair {
 public:
  /// A vertex tries moves of 1, 3, 9, ... steps, up to `longest_move`.
  RoundingRepair(Mesh& mesh, double goal_height, int longest_move)
      : mesh_(mesh), goal_height_(goal_height), longest_move_(longest_move) {}

  /// Returns whether all triangles are positive.
  bool run(int vertex_count, int max_rounds) {
    std::vector<int> corners;  // of the triangles that are not
    for (int vertex = 0; vertex < vertex_count; ++vertex) list_inverted(vertex, corners);
    for (int round = 0; round < max_rounds && !corners.empty(); ++round) {
      sort_unique(corners);
      std::vector<int> moved;
      for (const int corner : corners) {
        std::vector<int> ring;
        list_inverted(corner, ring);
        if (ring.empty()) continue;
        // Every move has a cost, so the first rounds try short ones, and spare the neighbours.
        const int longest = round < local_rounds ? 1 : longest_move_;
        relax(moved.emplace_back(corner), longest);
        if (round < local_rounds) continue;
        mesh_.for_each_triangle(
            corner, [&](const Triangle& t) { ring.insert(ring.end(), t.items, t.items + 3); });
        sort_unique(ring);
        for (const int vertex : ring) relax(moved.emplace_back(vertex), longest);
      }
      corners.clear();
      for (const int vertex : moved) list_inverted(vertex, corners);
    }
    return corners.empty();
  }

 private:
  static constexpr int local_rounds = 6;
  void list_inverted(int vertex, std::vector<int>& corners) const {
    mesh_.for_each_triangle(vertex, [&](const Triangle& triangle) {
      if (!mesh_.is_positive(triangle))
        corners.insert(corners.end(), triangle.items, triangle.items + 3);
    });
  }

  double penalty(int vertex) const {
    double sum = 0;
    mesh_.for_each_triangle(vertex, [&](const Triangle& triangle) {
      const auto [a, b, c] = make_vec<3>([&](int k) { return mesh_.level(triangle[k]); }).items;
      const double longest =
          std::max({1.0, dot(b - a, b - a), dot(c - b, c - b), dot(a - c, a - c)});
      const double deficit =
          std::max(goal_height_ - doubled_area(a, b, c) / std::sqrt(longest), 0.0);
      sum += deficit * deficit * deficit;
    });
    return sum;
  }

  void relax(int vertex, int longest) {
    const Point2 start = mesh_.level(vertex);
    Point2 best = start;
    double least = penalty(vertex);
    for (int length = 1; length <= longest && least > 0; length *= 3) {
      for (const double x : {-length, 0, length}) {
        for (const double y : {-length, 0, length}) {
          if (!mesh_.try_set(vertex, start + Point2{{x, y}})) continue;
          if (const double own = penalty(vertex); own < least) {
            least = own;
            best = mesh_.level(vertex);
          }
        }
      }
    }
    mesh_.try_set(vertex, best);
  }

  Mesh& mesh_;
  double goal_height_;
  int longest_move_;
};

}  // namespace diffgrid::detail
