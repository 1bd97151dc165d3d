#pragma once

// Collapses and flips that rid a level set of its slivers, and keep its shape and its topology.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/isosurface/detail/finishing/guarded_mesh.hpp"
#include "diffgrid/isosurface/detail/tuning.hpp"

namespace diffgrid::isosurface::detail {

/// The sine of a triangle's smallest angle.
inline double smallest_sine(const Point& a, const Point& b, const Point& c) {
  const double x = dot(b - a, b - a);
  const double y = dot(c - b, c - b);
  const double z = dot(a - c, a - c);
  const Point area = area_vector(a, b, c);
  return std::sqrt(dot(area, area) / std::max({x * y, y * z, z * x, 1e-300}));
}

inline int third_corner(const Face& face, int a, int b) {
  return face[0] + face[1] + face[2] - a - b;
}

class Remesher {
 public:
  Remesher(GuardedMesh& mesh, const tuning::Finish& finish, double cell)
      : mesh_(mesh), points_(mesh.points()), faces_(mesh.faces()), finish_(finish), cell_(cell) {}

  /// The shortest edges go first.
  void collapse_edges() {
    constexpr int passes = 3;
    for (int pass = 1; pass <= passes; ++pass) {
      for (std::size_t number = 0; number < faces_.size(); ++number) {
        const Face face = faces_[number];
        if (face == GuardedMesh::removed) continue;
        const Point lengths =
            make_vec<3>([&](int k) { return norm(points_[face[(k + 1) % 3]] - points_[face[k]]); });
        const auto k =
            static_cast<int>(std::min_element(lengths.items, lengths.items + 3) - lengths.items);
        const bool is_short = lengths[k] < finish_.short_edge * cell_ * pass / passes;
        if (is_short || sine_of(face) < tuning::sliver_sine * pass / passes)
          collapse(face[k], face[(k + 1) % 3]);
      }
    }
  }

  void flip_edges() {
    for (int number = 0; number < std::ssize(faces_); ++number) {
      if (faces_[number] == GuardedMesh::removed) continue;
      const bool is_sliver = sine_of(faces_[number]) < tuning::sliver_sine;
      for (int k = 0; k < 3; ++k) {
        const Face face = faces_[number];
        if (is_sliver || face[k] < face[(k + 1) % 3]) flip(number, face[k], face[(k + 1) % 3]);
      }
    }
  }

 private:
  Point area_of(const Face& face) const {
    return area_vector(points_[face[0]], points_[face[1]], points_[face[2]]);
  }
  double sine_of(const Face& face) const {
    return smallest_sine(points_[face[0]], points_[face[1]], points_[face[2]]);
  }

  /// 1 for a face with no area, and 0 from twice the angle of a sliver on.
  static double thinness(double sine) {
    return std::pow(std::max(1 - sine / (2 * tuning::sliver_sine), 0.0), 2);
  }

  /// Whether the normals around a vertex mostly cancel.
  bool is_tip(int vertex) const {
    Point sum{};
    double total = 0;
    for (const LinkEdge& edge : mesh_.link(vertex)) {
      const int face = edge.triangle;
      sum = sum + area_of(faces_[face]);
      total += norm(area_of(faces_[face]));
    }
    return norm(sum) < total / 2;
  }

  /// Merges b into a, at whichever of the edge's ends and its middle changes the surface least.
  void collapse(int a, int b) {
    const bool a_is_on_rim = mesh_.is_on_boundary(a);
    const bool b_is_on_rim = mesh_.is_on_boundary(b);
    // Collapsing an edge of a tetrahedron would leave two faces on each other.
    const std::size_t valences =
        mesh_.link(a).size() + mesh_.link(b).size() + int{a_is_on_rim} + int{b_is_on_rim};
    if (valences < 7 || !mesh_.satisfies_link_condition(a, b)) return;
    // The distance to the faces' planes does not show that a needle or a sheet gets shorter.
    if (norm(points_[a] - points_[b]) > tuning::tip_tolerances * finish_.tolerance * cell_ &&
        (is_tip(a) || is_tip(b)))
      return;
    edit_.vertex = a;
    edit_.faces.clear();
    for (const int end : {a, b}) {
      for (const LinkEdge& edge : mesh_.link(end)) {
        const int number = edge.triangle;
        Face face = faces_[number];
        const bool has_edge = has_corner(face, a + b - end);
        if (has_edge && mesh_.link(third_corner(face, a, b)).size() == 1) return;
        std::replace(face.begin(), face.end(), b, a);
        if (!has_edge || end == a)
          edit_.faces.emplace_back(number, has_edge ? GuardedMesh::removed : face);
      }
    }
    double least = largest<double>;
    for (const double t : {0.5, 0.0, 1.0}) {
      if (a_is_on_rim != b_is_on_rim && t != (a_is_on_rim ? 0 : 1)) continue;
      const Point place = points_[a] * (1 - t) + points_[b] * t;
      if (const double cost = collapse_cost(place); cost < least) {
        least = cost;
        edit_.place = place;
      }
    }
    if (least < largest<double>) mesh_.try_edit(edit_);
  }

  double collapse_cost(const Point& place) const {
    double swept = 0;  // Σ area × height²
    double total = 0;
    double before = 0;
    double after = 0;
    for (const auto& [number, face] : edit_.faces) {
      const Point area = area_of(faces_[number]);
      const double sine = sine_of(faces_[number]);
      swept += std::pow(dot(area, place - points_[faces_[number][0]]), 2) / norm(area);
      total += norm(area);
      before += thinness(sine);
      if (face == GuardedMesh::removed) continue;
      const auto at = [&](int vertex) { return vertex == edit_.vertex ? place : points_[vertex]; };
      const Point a = at(face[0]);
      const Point b = at(face[1]);
      const Point c = at(face[2]);
      // A face that is too thin to have a meaningful normal may rotate freely.
      if (dot(normalized(area), normalized(area_vector(a, b, c))) < tuning::min_collapse_cosine &&
          sine > tuning::sliver_sine / 2)
        return largest<double>;
      after += thinness(smallest_sine(a, b, c));
    }
    const double error = swept / total / std::pow(finish_.tolerance * cell_, 2);
    // Where short edges are to go as well, their neighbours may get a little thinner.
    return error < 1 && after < before + (finish_.short_edge > 0 ? tuning::thinness_allowance : 0)
               ? error + after
               : largest<double>;
  }

  /// Σ length × |dihedral angle| over a face's first two edges.
  double outer_bending(const Face& face) const {
    double sum = 0;
    for (int k = 0; k < 2; ++k) {
      const int other = mesh_.triangle_on(face[k + 1], face[k]);
      const Point edge = points_[face[k + 1]] - points_[face[k]];
      if (other >= 0)
        sum += norm(edge) * std::abs(dihedral_angle(edge, area_of(face), area_of(faces_[other])));
    }
    return sum;
  }

  /// The cost of two faces that share their last edge. An edge one cell long, bent by a radian,
  /// costs as much as a face with no area.
  double pair_cost(const Face& left, const Face& right) const {
    const double cost = thinness(sine_of(left)) + thinness(sine_of(right));
    const Point edge = points_[left[0]] - points_[left[2]];
    const double inner = norm(edge) * std::abs(dihedral_angle(edge, area_of(left), area_of(right)));
    return cost + (inner + outer_bending(left) + outer_bending(right)) / cell_;
  }

  void flip(int left, int a, int b) {
    const int right = mesh_.triangle_on(b, a);
    if (right < 0) return;
    const int c = third_corner(faces_[left], a, b);
    const int d = third_corner(faces_[right], a, b);
    if (mesh_.triangle_on(c, d) >= 0 || mesh_.triangle_on(d, c) >= 0) return;
    const Point across = normalized(cross(points_[b] - points_[a], points_[d] - points_[c]));
    const Face first{c, a, d};
    const Face second{d, b, c};
    // The diagonals are this far apart where they cross, and the surface moves a third of it.
    if (std::abs(dot(across, points_[c] - points_[a])) > 3 * finish_.tolerance * cell_ ||
        dot(area_of(first), across) * dot(area_of(second), across) <= 0 ||
        pair_cost(first, second) > pair_cost({b, c, a}, {a, d, b}) - tuning::min_flip_gain)
      return;
    edit_.vertex = a;
    edit_.place = points_[a];
    edit_.faces = {{left, first}, {right, second}};
    mesh_.try_edit(edit_);
  }

  GuardedMesh& mesh_;
  const std::vector<Point>& points_;
  const std::vector<Face>& faces_;
  const tuning::Finish& finish_;
  double cell_;
  GuardedMesh::Edit edit_;
};

}  // namespace diffgrid::isosurface::detail
