#pragma once

// A large triangle mesh would spend most of its steps on shapes that a small one can show. So it is
// decimated, solved, and refined again, and only the last few steps are taken at full size.
//
// Only rest shapes are used, so they need not fit together in a plane. When a vertex is removed,
// each triangle that remains keeps its opposite edge in its own frame, and gets a new apex. An
// energy thus sees a coarse triangle as it would the fine one whose number it has.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/geometry/connectivity/edge_collapses.hpp"
#include "diffgrid/detail/quasi_newton/tuning.hpp"

namespace diffgrid::detail {

template <class T>
class CoarseMesh {
 public:
  /// The coarse mesh has the same outline, and starts from the fine one's positions.
  CoarseMesh(const MeshGeometry<2, T>& fine, const Constraints<2, T>& fine_constraints,
             Field<const T, 2> fine_positions)
      : fine_(fine),
        mirror_{{static_cast<double>(fine.orientation), 1}},
        collapses_(fine.simplices, kept(fine_constraints)) {
    for (Index vertex = 0; vertex < fine.vertex_count(); ++vertex)
      points_.push_back(scaled(converted<double>(fine_positions.template get<T>(vertex)), mirror_));
    for (Index t = 0; t < std::ssize(fine.simplices); ++t) faces_.push_back(face_at_rest(t));
    const auto length = [&](int vertex, const LinkEdge& edge) {
      const Point2 spoke = faces_[edge.triangle].at(edge.from) - faces_[edge.triangle].at(vertex);
      return dot(spoke, spoke);
    };
    for (Index left = fine.vertex_count(); left * tuning::decimation > fine.vertex_count();) {
      const Index taken = collapses_.collapse_round(
          length, [&](int vertex, int into) { return try_collapse(vertex, into); });
      left -= taken;
      if (taken * tuning::min_round_yield < left) break;
    }
    build(fine_constraints);
  }

  MeshGeometry<2, T> geometry;
  Constraints<2, T> constraints;
  Field<T, 2> positions() { return {coordinates_.data(), geometry.vertex_count()}; }

  /// Positions of the fine mesh that follow the coarse ones. They are not checked, and can be made
  /// once.
  void refine(Field<T, 2> result) {
    for (Index vertex = 0; vertex < geometry.vertex_count(); ++vertex)
      points_[fine_vertices_[vertex]] =
          scaled(converted<double>(positions().template get<T>(vertex)), mirror_);
    while (collapses_.has_rounds()) {
      collapses_.restore_round([&](int vertex, int into) { split_vertex(vertex, into); });
      smooth();
    }
    for (Index vertex = 0; vertex < fine_.vertex_count(); ++vertex)
      result.set(vertex, converted<T>(scaled(points_[vertex], mirror_)));
  }

 private:
  /// A triangle at rest, in a frame of its own.
  struct Face {
    Triangle vertices;
    Vec<Point2, 3> corners;
    double density;  ///< its weight over its area

    int place_of(int vertex) const {
      return vertices[0] == vertex ? 0 : vertices[1] == vertex ? 1 : 2;
    }
    const Point2& at(int vertex) const { return corners[place_of(vertex)]; }
    double area() const { return doubled_area(corners[0], corners[1], corners[2]); }
  };

  static double roundness(const Point2& a, const Point2& b, const Point2& c) {
    return doubled_area(a, b, c) / (dot(b - a, b - a) + dot(c - b, c - b) + dot(a - c, a - c));
  }

  /// Each neighbour of an inner vertex is in two of its triangles, so their hashes cancel.
  std::vector<bool> kept(const Constraints<2, T>& fine_constraints) const {
    std::vector<std::uint64_t> balance(fine_.vertex_count());
    for (const Triangle& triangle : fine_.simplices)
      for (int k = 0; k < 3; ++k)
        for (const int other : {triangle[(k + 1) % 3], triangle[(k + 2) % 3]})
          balance[triangle[k]] ^= (other + 1) * std::uint64_t{0x9E3779B97F4A7C15};
    std::vector<bool> is_kept(balance.size());
    for (std::size_t vertex = 0; vertex < balance.size(); ++vertex)
      is_kept[vertex] =
          balance[vertex] != 0 || fine_constraints.freedom[vertex] != Freedom::free<2>;
    return is_kept;
  }

  Face face_at_rest(Index t) const {
    const auto gradients = converted<double>(fine_.shapes[t].gradients);
    const auto edges = scaled_by(cofactors(gradients), 1 / determinant(gradients));
    Face face{fine_.simplices[t], {{{}, scaled(edges[0], mirror_), scaled(edges[1], mirror_)}}, 0};
    face.density = fine_.shapes[t].weight / face.area();
    return face;
  }

  /// Lays the neighbours of a vertex about it, at their distances and with their angles scaled to a
  /// full turn, starting from `first`. Returns false if the vertex is too sharp for that.
  bool flatten_star(int vertex, int first) {
    const Link& link = collapses_.link(vertex);
    ring_.clear();
    double total = 0;
    for (int at = first; ring_.size() < link.size();) {
      const auto edge =
          std::find_if(link.begin(), link.end(), [&](const LinkEdge& e) { return e.from == at; });
      if (edge == link.end()) return false;
      const Face& face = faces_[edge->triangle];
      const Point2 a = face.at(edge->from) - face.at(vertex);
      const Point2 b = face.at(edge->to) - face.at(vertex);
      ring_.push_back({*edge, {{norm(a), total}}, {}});
      total += std::atan2(cross(a, b), dot(a, b));
      at = edge->to;
    }
    for (Spoke& spoke : ring_) {
      const double angle = spoke.flat[1] * 2 * std::numbers::pi / total;
      spoke.flat = Point2{{std::cos(angle), std::sin(angle)}} * spoke.flat[0];
    }
    return std::abs(total - 2 * std::numbers::pi) < tuning::max_collapsed_defect;
  }

  /// Gives the triangles of a vertex the apex `into`, unless one would become a sliver at rest or
  /// collapse where it now lies. Edges of the link keep their lengths, so no curvature is lost.
  bool try_collapse(int vertex, int into) {
    for (const LinkEdge& edge : collapses_.link(vertex)) {
      const Point2& a = points_[edge.from];
      const Point2& b = points_[edge.to];
      if (edge.from != into && edge.to != into &&
          !(doubled_area(points_[into], a, b) >
                tuning::kept_present_area * doubled_area(points_[vertex], a, b) &&
            orient2d(points_[into], a, b) > 0))
        return false;
    }
    if (!flatten_star(vertex, into)) return false;
    const std::size_t last = ring_.size() - 1;
    const auto opposite_edge = [&](std::size_t k) {
      const Face& face = faces_[ring_[k].edge.triangle];
      return face.at(ring_[k].edge.to) - face.at(ring_[k].edge.from);
    };
    const auto distance = [&](std::size_t k) {
      return norm(k == 1      ? opposite_edge(0)
                  : k == last ? opposite_edge(last)
                              : ring_[k].flat - ring_[0].flat);
    };
    double area_before = 0;
    double area_after = 0;
    double weight = 0;
    for (std::size_t k = 0; k <= last; ++k) {
      const Face& face = faces_[ring_[k].edge.triangle];
      area_before += face.area();
      weight += face.density * face.area();
      if (k == 0 || k == last) continue;
      const Point2& a = face.at(ring_[k].edge.from);
      const Point2& b = face.at(ring_[k].edge.to);
      const double to_a = distance(k) / norm(b - a);
      const double to_b = distance(k + 1) / norm(b - a);
      const double along = (1 + to_a * to_a - to_b * to_b) / 2;
      const Point2 apex = ring_[k].apex =
          a + (b - a) * along + perpendicular(b - a) * std::sqrt(to_a * to_a - along * along);
      if (!(roundness(apex, a, b) >
            std::min(tuning::min_roundness, roundness(face.at(vertex), a, b))) ||
          !(doubled_area(ring_[0].flat, ring_[k].flat, ring_[k + 1].flat) > 0))
        return false;
      area_after += doubled_area(apex, a, b);
    }
    if (!(area_after > tuning::kept_rest_area * area_before)) return false;
    for (const LinkEdge& edge : collapses_.link(vertex))
      apexes_.push_back(faces_[edge.triangle].at(vertex));
    for (std::size_t k = 1; k < last; ++k) {
      Face& face = faces_[ring_[k].edge.triangle];
      const int place = face.place_of(vertex);
      face.vertices[place] = into;
      face.corners[place] = ring_[k].apex;
      face.density = weight / area_after;
    }
    return true;
  }

  /// Undoes try_collapse(), and places the vertex by its mean value coordinates at rest.
  void split_vertex(int vertex, int into) {
    const Link& link = collapses_.link(vertex);
    const Point2* apex = &apexes_[apexes_.size() - link.size()];
    Point2 sum{};
    double total = 0;
    for (const LinkEdge& edge : link) {
      Face& face = faces_[edge.triangle];
      const int place = 3 - face.place_of(edge.from) - face.place_of(edge.to);
      face.vertices[place] = vertex;
      face.corners[place] = *apex++;
      const Point2 a = face.at(edge.from) - face.corners[place];
      const Point2 b = face.at(edge.to) - face.corners[place];
      const double half_tangent = cross(a, b) / (norm(a) * norm(b) + dot(a, b));
      sum = sum +
            (points_[edge.from] * (1 / norm(a)) + points_[edge.to] * (1 / norm(b))) * half_tangent;
      total += half_tangent * (1 / norm(a) + 1 / norm(b));
    }
    apexes_.resize(apexes_.size() - link.size());
    points_[vertex] = sum * (1 / total);
    if (!is_in_kernel(points_, points_[vertex], link))
      points_[vertex] = kernel_point(points_, link).value_or(points_[into]);
    relax(vertex);
  }

  /// A Newton step of one vertex on the symmetric Dirichlet energy at the scale of its star, since
  /// one crushed triangle would cost several steps at full size. Per triangle that energy is D (1 +
  /// c), with D = Σ cot(angle) × (opposite edge)² and the compression c = 1 / det J². Returns the
  /// largest fraction of its area that a triangle was to lose; none loses more than a third.
  double relax(int vertex) {
    const Link& link = collapses_.link(vertex);
    const Point2& here = points_[vertex];
    double rest_area = 0;
    double area = 0;
    for (const LinkEdge& edge : link) {
      rest_area += faces_[edge.triangle].area();
      area += doubled_area(here, points_[edge.from], points_[edge.to]);
    }
    Point2 gradient{};
    Mat<double, 2> hessian{};
    for (const LinkEdge& edge : link) {
      const Face& face = faces_[edge.triangle];
      const Point2 a = face.at(edge.from) - face.at(vertex);
      const Point2 b = face.at(edge.to) - face.at(vertex);
      const double rest = cross(a, b);
      const auto cotangents =
          Vec<double, 3>{{dot(a, b), dot(a, a - b), dot(b, b - a)}} * (1 / rest);
      const Point2 from_a = here - points_[edge.from];
      const Point2 from_b = here - points_[edge.to];
      const Point2 base = from_a - from_b;
      const double inverse_area = 1 / cross(from_a, from_b);
      const double dirichlet =
          dot(cotangents, {{dot(base, base), dot(from_b, from_b), dot(from_a, from_a)}});
      const Point2 slope = (from_b * cotangents[1] + from_a * cotangents[2]) * 2.0;  // of D
      const Point2 growth = perpendicular(base) * inverse_area;                      // of log area
      const double shrinkage = rest * inverse_area * area / rest_area;
      const double compression = shrinkage * shrinkage;
      gradient = gradient + slope * (1 + compression) - growth * (2 * compression * dirichlet);
      for (int i = 0; i < 2; ++i) {
        hessian[i] =
            hessian[i] + (growth * (3 * dirichlet * growth[i] - slope[i]) - slope * growth[i]) *
                             (2 * compression);
        hessian[i][i] += 2 * (1 + compression) * (cotangents[1] + cotangents[2]);
      }
    }
    const Point2 step = times(cofactors(hessian), gradient) * (-1 / determinant(hessian));
    if (!(dot(step, gradient) < 0 && std::isfinite(dot(step, step)))) return 0;
    double change = 0;
    for (const LinkEdge& edge : link)
      change = std::max(change, std::abs(cross(step, points_[edge.to] - points_[edge.from]) /
                                         doubled_area(here, points_[edge.from], points_[edge.to])));
    points_[vertex] = here + step * (1 / std::max(3 * change, 1.0));
    return change;
  }

  /// Relaxes every vertex, and then repeatedly the neighbours of those that moved much.
  void smooth() {
    std::vector<bool> is_due(points_.size(), true);
    for (int sweep = 0; sweep < tuning::max_smoothing_sweeps; ++sweep) {
      for (int vertex = 0; vertex < collapses_.vertex_count(); ++vertex) {
        if (!is_due[vertex] || !collapses_.is_removable(vertex)) continue;
        is_due[vertex] = relax(vertex) > tuning::smoothing_threshold;
        if (is_due[vertex])
          for (const LinkEdge& edge : collapses_.link(vertex)) is_due[edge.from] = true;
      }
    }
  }

  void build(const Constraints<2, T>& fine_constraints) {
    std::vector<int> number(points_.size(), -1);
    for (int vertex = 0; vertex < collapses_.vertex_count(); ++vertex) {
      if (collapses_.link(vertex).empty()) continue;
      number[vertex] = static_cast<int>(fine_vertices_.size());
      fine_vertices_.push_back(vertex);
    }
    collapses_.for_each_triangle([&](int, const LinkEdge& edge) {
      const Face& face = faces_[edge.triangle];
      const auto edges = edges_of(face.corners);
      geometry.simplices.push_back(make_vec<3>([&](int k) { return number[face.vertices[k]]; }));
      geometry.shapes.push_back(rest_shape<T, 2>(
          {{scaled(edges[0], mirror_), scaled(edges[1], mirror_)}}, face.density * face.area()));
      geometry.labels.push_back(fine_.label(edge.triangle));
    });
    geometry.find_stars(std::ssize(fine_vertices_));
    geometry.source_count = fine_.source_simplex_count();
    geometry.orientation = fine_.orientation;
    geometry.volume = fine_.volume;
    geometry.length = fine_.length * std::sqrt(static_cast<double>(fine_.simplices.size()) /
                                               static_cast<double>(geometry.simplices.size()));
    constraints = fine_constraints.of_vertices(fine_vertices_);
    constraints.outline = fine_constraints.outline;
    for (OutlineEdge& edge : constraints.outline.edges) {
      edge.from = number[edge.from];
      edge.to = number[edge.to];
    }
    coordinates_.resize(2 * fine_vertices_.size());
    for (Index vertex = 0; vertex < geometry.vertex_count(); ++vertex)
      positions().set(vertex, converted<T>(scaled(points_[fine_vertices_[vertex]], mirror_)));
  }

  struct Spoke {
    LinkEdge edge;
    Point2 flat;  ///< where edge.from lies in the flattened star
    Point2 apex;  ///< of the triangle after the collapse
  };

  const MeshGeometry<2, T>& fine_;
  Point2 mirror_;  ///< makes the triangles counter-clockwise
  EdgeCollapses collapses_;
  std::vector<Point2> points_;
  std::vector<Face> faces_;
  std::vector<Spoke> ring_;
  std::vector<Point2> apexes_;      ///< where each removed vertex was in each of its faces
  std::vector<int> fine_vertices_;  ///< per coarse vertex
  std::vector<T> coordinates_;
};

}  // namespace diffgrid::detail
