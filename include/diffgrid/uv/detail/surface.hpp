#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/chart.hpp"
#include "diffgrid/uv/detail/detail_metric.hpp"
#include "diffgrid/uv/energies.hpp"
#include "diffgrid/uv/mesh.hpp"

namespace diffgrid::uv::detail {

/// The edges of a face's flat shape from its first corner.
inline Mat<double, 2> flat_edges(const Face& face) {
  return {{{{face.base, 0}}, {{face.apex_x, face.apex_y}}}};
}
inline double area_of(const Face& face) { return face.base * face.apex_y / 2; }

/// The linear map from a face's flat shape to its place in a layout.
inline Mat<double, 2> jacobian_of(const Points& uv, const Triangle& triangle, const Face& face) {
  const Point2 along = (uv[triangle[1]] - uv[triangle[0]]) * (1 / face.base);
  const Point2 across =
      (uv[triangle[2]] - uv[triangle[0]] - along * face.apex_x) * (1 / face.apex_y);
  return {{{{along[0], across[0]}}, {{along[1], across[1]}}}};
}

/// Sums from which follow a layout's best uniform scale s, and its symmetric Dirichlet energy
/// there: s² forward + backward / s², over the area.
struct Stretch {
  double area = 0;
  double forward = 0;   ///< Σ area |J|²
  double backward = 0;  ///< Σ area |J⁻¹|²
  double covered = 0;   ///< Σ area |det J|

  void add(const Mat<double, 2>& jacobian, double weight) {
    const double volume = determinant(jacobian);
    area += weight;
    forward += weight * squared_norm(jacobian);
    backward += weight * squared_norm(jacobian) / (volume * volume);
    covered += weight * std::abs(volume);
  }
  double best_scale(Energy energy = Energy::symmetric_dirichlet) const {
    if (!measures_lengths(energy) || !std::isfinite(backward)) return std::sqrt(area / covered);
    return std::pow(backward / (energy == Energy::texture ? 2 * covered : forward), 0.25);
  }
  double energy() const { return 2 * std::sqrt(forward) * std::sqrt(backward) / area; }
  /// The energy less that of an isometry.
  double excess() const { return energy() - 4; }
};

inline Stretch stretch_of(const Chart& chart, const std::vector<Face>& faces) {
  Stretch stretch;
  for (int t = 0; t < chart.triangle_count(); ++t)
    stretch.add(jacobian_of(chart.uv, chart.triangles[t], faces[t]), area_of(faces[t]));
  return stretch;
}

inline void validate(const Mesh& mesh, Energy energy) {
  validate(mesh);
  require(energy != Energy::texture || mesh.structure_tensors.size() > 0,
          "Energy::texture needs Mesh::structure_tensors");
}

/// The mesh's geometry in units in which a typical edge is near 1.
class Surface {
 public:
  explicit Surface(const Mesh& mesh) : mesh_(mesh) {
    std::vector<double> sizes;
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      const Point3 side = edge(mesh.faces(face, 0), mesh.faces(face, 1));
      const double size = std::max({std::abs(side[0]), std::abs(side[1]), std::abs(side[2])});
      require(std::isfinite(size), "face ", face,
              " is too large for double precision; scale the mesh down");
      if (size > 0) sizes.push_back(size);
    }
    const auto median = sizes.begin() + std::ssize(sizes) / 2;
    std::nth_element(sizes.begin(), median, sizes.end());
    if (!sizes.empty()) unit_ = exact_unit<double>(*median);
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      const double doubled = norm(normals_.emplace_back(doubled_area_vector(face)));
      if (doubled > 0) normals_.back() = normals_.back() * (1 / doubled);
      total_area_ += doubled / 2;
    }
    require(total_area_ > 0 && std::isfinite(total_area_),
            "the mesh's faces have no area that can be measured; check its coordinates");
    if (mesh.structure_tensors.size() > 0) {
      std::vector<double> areas;
      std::vector<Mat<double, 3>> frames;
      for (Index face = 0; face < mesh.faces.rows(); ++face) {
        areas.push_back(area(face));
        frames.push_back(axes(face));
      }
      detail_metric_ = DetailMetric(mesh, areas, frames);
    }
  }

  const Mesh& mesh() const { return mesh_; }
  Index polygon(Index face) const {
    return mesh_.polygons.size() > 0 ? mesh_.polygons[face] : face;
  }
  double total_area() const { return total_area_; }
  double mean_area() const { return total_area_ / static_cast<double>(mesh_.faces.rows()); }

  Point3 edge(int from, int to) const {
    return make_vec<3>(
        [&](int axis) { return (mesh_.vertices(to, axis) - mesh_.vertices(from, axis)) * unit_; });
  }

  double area(Index face) const { return norm(doubled_area_vector(face)) / 2; }
  /// Zero for a face with no area.
  const Point3& normal(Index face) const { return normals_[face]; }

  /// Rows: the x and y axes of a face's flat shape, and its normal. Any for a face with no area.
  Mat<double, 3> axes(Index face) const {
    if (norm(normal(face)) == 0) return {{{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}};
    const Point3 base = edge(mesh_.faces(face, 0), mesh_.faces(face, 1));
    const Point3 along = base * (1 / norm(base));
    return {{along, cross(normal(face), along), normal(face)}};
  }

  /// The length of a chart's edge; never quite zero.
  double length(const Chart& chart, int a, int b) const {
    return std::max(norm(edge(chart.sources[a], chart.sources[b])), tuning::min_edge_length);
  }

  /// The dihedral angle across a half-edge with a twin; negative in a valley.
  double dihedral(const Chart& chart, int halfedge) const {
    const auto corner = [&](int at) { return chart.sources[chart.tail(at)]; };
    const int from = corner(halfedge);
    const Point3 along = edge(from, corner(next_halfedge(halfedge)));
    const auto to_corner = [&](int at) {
      return edge(from, corner(next_halfedge(next_halfedge(at))));
    };
    return dihedral_angle(along, cross(along, to_corner(halfedge)),
                          cross(to_corner(chart.twins[halfedge]), along));
  }

  /// The true shape of a face; for Energy::texture, in the metric of its detail.
  Face shape(int face, Energy energy = Energy::symmetric_dirichlet) const {
    const Point3 base = measured(face, mesh_.faces(face, 0), mesh_.faces(face, 1), energy);
    const Point3 side = measured(face, mesh_.faces(face, 0), mesh_.faces(face, 2), energy);
    const double length = norm(base);
    return {face, length, dot(base, side) / length, norm(cross(base, side)) / length, 1};
  }

  bool has_no_area(const Chart& chart) const {
    return std::all_of(chart.faces.begin(), chart.faces.end(), [&](int face) {
      return area(face) <= tuning::negligible_area * mean_area();
    });
  }

  /// The shapes that an energy aims for. A triangle too thin to invert stably has its edges
  /// lengthened alike, which gives even a point an area.
  std::vector<Face> faces(const Chart& chart, Energy energy = Energy::symmetric_dirichlet) const {
    std::vector<Face> faces;
    faces.reserve(chart.triangles.size());
    // Such a chart may be as long as the whole mesh, which would only take room in the texture.
    const bool is_void = has_no_area(chart);
    const double equilateral = is_void ? tuning::void_face_side * std::sqrt(total_area_)
                                       : std::sqrt(mean_area() * 4 / std::sqrt(3.0));
    for (const Triangle& triangle : chart.triangles) {
      auto [a, b, c] = make_vec<3>([&](int k) {
                         if (is_void || ignores_shape(energy)) return equilateral;
                         const Point3 side =
                             measured(chart.faces[faces.size()], chart.sources[triangle[k]],
                                      chart.sources[triangle[(k + 1) % 3]], energy);
                         return std::max(norm(side), tuning::min_edge_length);
                       }).items;
      const double longest = std::max({a, b, c});
      const double slack = std::max(tuning::min_edge_length, tuning::min_triangle_slack * longest);
      const double padding = std::max(slack - (a + b + c - 2 * longest), 0.0);
      const bool is_degenerate =
          is_void || padding > 0 || std::min({a, b, c}) <= tuning::min_edge_length;
      for (double* side : {&a, &b, &c}) *side += padding;
      const double area = std::sqrt((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c)) / 4;
      // A degenerate face must not weigh fully in an energy that counts faces.
      const double count = is_degenerate ? std::min(area / mean_area(), 1.0) : 1;
      faces.push_back({chart.faces[faces.size()], a, (a + (c - b) * (c + b) / a) / 2, 2 * area / a,
                       measures_lengths(energy) ? area : count});
    }
    return faces;
  }

 private:
  Point3 measured(int face, int from, int to, Energy energy) const {
    return energy == Energy::texture ? detail_metric_.stretched(face, edge(from, to))
                                     : edge(from, to);
  }

  Point3 doubled_area_vector(Index face) const {
    const int first = mesh_.faces(face, 0);
    return cross(edge(first, mesh_.faces(face, 1)), edge(first, mesh_.faces(face, 2)));
  }

  const Mesh& mesh_;
  double unit_ = 1;
  double total_area_ = 0;
  std::vector<Point3> normals_;
  DetailMetric detail_metric_;
};

/// A chart's loops, with the rim last. That is the longest on the surface; the others are holes.
inline std::vector<std::vector<int>> loops_with_rim_last(const Chart& chart,
                                                         const Surface& surface) {
  std::vector<std::vector<int>> loops = chart.loops();
  std::vector<double> perimeters;
  for (const std::vector<int>& loop : loops) {
    double& sum = perimeters.emplace_back();
    for (std::size_t i = 0; i < loop.size(); ++i)
      sum += surface.length(chart, loop[i], loop[(i + 1) % loop.size()]);
  }
  if (!loops.empty())
    std::swap(loops.back(),
              loops[std::max_element(perimeters.begin(), perimeters.end()) - perimeters.begin()]);
  return loops;
}

}  // namespace diffgrid::uv::detail
