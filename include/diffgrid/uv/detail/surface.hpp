#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/layout.hpp"
#include "diffgrid/uv/detail/chart.hpp"
#include "diffgrid/uv/energies.hpp"
#include "diffgrid/uv/mesh.hpp"

namespace diffgrid::uv::detail {

/// The mesh's geometry in units in which a typical edge is near 1.
class Surface {
 public:
  explicit Surface(const Mesh& mesh) : mesh_(mesh) {
    std::vector<double> sizes;
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      const double size = edge(mesh.faces(face, 0), mesh.faces(face, 1)).cwiseAbs().maxCoeff();
      require(std::isfinite(size), "face ", face,
              " is too large for double precision; scale the mesh down");
      if (size > 0) sizes.push_back(size);
    }
    const auto median = sizes.begin() + std::ssize(sizes) / 2;
    std::nth_element(sizes.begin(), median, sizes.end());
    if (!sizes.empty()) unit_ = exact_unit<double>(*median);
    for (Index face = 0; face < mesh.faces.rows(); ++face) total_area_ += area(face);
    require(total_area_ > 0 && std::isfinite(total_area_),
            "the mesh's faces have no area that can be measured; check its coordinates");
  }

  const Mesh& mesh() const { return mesh_; }
  Index polygon(Index face) const { return mesh_.polygons.size() > 0 ? mesh_.polygons[face] : face; }
  double mean_area() const { return total_area_ / static_cast<double>(mesh_.faces.rows()); }

  Eigen::Vector3d edge(int from, int to) const {
    return Eigen::Vector3d(mesh_.vertices(to, 0) - mesh_.vertices(from, 0),
                           mesh_.vertices(to, 1) - mesh_.vertices(from, 1),
                           mesh_.vertices(to, 2) - mesh_.vertices(from, 2)) *
           unit_;
  }

  Eigen::Vector3d area_vector(Index face) const {
    const int first = mesh_.faces(face, 0);
    return edge(first, mesh_.faces(face, 1)).cross(edge(first, mesh_.faces(face, 2))) / 2;
  }
  double area(Index face) const { return area_vector(face).norm(); }
  /// Zero for a face with no area.
  Eigen::Vector3d normal(Index face) const { return area_vector(face).normalized(); }

  /// The length of a chart's edge; never quite zero.
  double length(const Chart& chart, int a, int b) const {
    return std::max(edge(chart.sources[a], chart.sources[b]).norm(), thinnest);
  }

  /// The true shape of the triangle on three rows of V.
  Face shape(const Triangle& corners) const {
    const Eigen::Vector3d base = edge(corners[0], corners[1]);
    const Eigen::Vector3d side = edge(corners[0], corners[2]);
    const double length = base.norm();
    return {0, length, base.dot(side) / length, base.cross(side).norm() / length, 1};
  }

  /// The shapes that an energy aims for. A triangle too thin to invert stably has its edges
  /// lengthened alike, which gives even a point an area.
  std::vector<Face> faces(const Chart& chart, Energy energy) const {
    std::vector<Face> faces;
    faces.reserve(chart.triangles.size());
    for (const Triangle& triangle : chart.triangles) {
      Eigen::Array3d lengths =
          Eigen::Array3d::Constant(std::sqrt(mean_area() * 4 / std::sqrt(3.0)));
      for (int k = 0; k < 3 && !ignores_shape(energy); ++k)
        lengths[k] = length(chart, triangle[k], triangle[(k + 1) % 3]);
      const double slack = std::max(thinnest, 1e-7 * lengths.maxCoeff());
      const double padding = std::max(slack - (lengths.sum() - 2 * lengths.maxCoeff()), 0.0);
      lengths += padding;
      const double area = std::sqrt(lengths.sum() * (lengths.sum() - 2 * lengths).prod()) / 4;
      const double apex_x =
          (lengths[0] + (lengths[2] - lengths[1]) * (lengths[2] + lengths[1]) / lengths[0]) / 2;
      // A face that has next to no area must not steer an energy that counts faces.
      const double count =
          padding > 0 || lengths.minCoeff() <= thinnest ? std::min(area / mean_area(), 1.0) : 1;
      faces.push_back({chart.faces[faces.size()], lengths[0], apex_x, 2 * area / lengths[0],
                       energy == Energy::symmetric_dirichlet ? area : count});
    }
    return faces;
  }

 private:
  static constexpr double thinnest = 1e-5;

  const Mesh& mesh_;
  double unit_ = 1;
  double total_area_ = 0;
};

}  // namespace diffgrid::uv::detail
