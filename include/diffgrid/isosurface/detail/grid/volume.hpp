#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/isosurface/detail/grid/tetrahedra.hpp"
#include "diffgrid/isosurface/detail/tuning.hpp"
#include "diffgrid/isosurface/marching_tetrahedra.hpp"

namespace diffgrid::isosurface::detail {

/// The barycentric coordinates of a tetrahedron, as functions of a point.
struct Barycentric {
  Eigen::Vector3f origin;
  Eigen::Matrix3f gradients;  ///< a row for each corner but the first

  Barycentric(const Eigen::MatrixX3f& positions, const Tetrahedron& corners)
      : origin(positions.row(corners[0])) {
    const auto edge = [&](int k) {
      return (positions.row(corners[k]).transpose() - origin).eval();
    };
    gradients.row(0) = edge(2).cross(edge(3));
    gradients.row(1) = edge(3).cross(edge(1));
    gradients.row(2) = edge(1).cross(edge(2));
    gradients *= 1 / gradients.row(0).dot(edge(1));
  }

  Eigen::Vector4f at(const Eigen::Vector3f& point) const {
    const Eigen::Vector3f rest = gradients * (point - origin);
    return {1 - rest.sum(), rest[0], rest[1], rest[2]};
  }

  /// The gradient of the linear function with these values at the corners.
  Eigen::Vector3f slope(const Eigen::Vector4f& values) const {
    return gradients.transpose() * (values.tail<3>().array() - values[0]).matrix();
  }
};

/// Divides resolution³ vertices among the axes so that cells come out about as cubes.
inline Eigen::Array3i vertices_per_axis(int resolution, const Eigen::Vector3f& half_extent,
                                        float margin) {
  const Eigen::Array3f shape = half_extent / half_extent.maxCoeff();
  const auto spare = static_cast<int>(2 * margin) + 1;
  const auto counts = [&](int cells) {
    const Eigen::Array3i across = (shape * static_cast<float>(cells)).round().max(2.0F).cast<int>();
    // A flat sheet must pass between two layers. One that lay in it would be taken for a solid.
    return ((shape < tuning::flat_aspect).select(across / 2 * 2 + 1, across) + spare).eval();
  };
  int cells = resolution - spare;
  while (cells + spare < tuning::max_axis_resolutions * resolution &&
         counts(cells + 1).prod() <= resolution * resolution * resolution)
    ++cells;
  return counts(cells);
}

/// A deforming grid with a value at each vertex: negative inside, and in cells near the surface.
struct Volume {
  /// The box is fitted to the shape on each axis, with `margin` cells to spare.
  Volume(int nominal_resolution, const Eigen::Vector3f& half_extent, float margin)
      : Volume(vertices_per_axis(nominal_resolution, half_extent, margin), half_extent, margin) {
    resolution = nominal_resolution;
  }

  Volume(const Eigen::Array3i& vertices, const Eigen::Vector3f& half_extent, float margin = 0)
      : resolution(static_cast<int>(std::cbrt(vertices.prod()))),
        size(vertices),
        spacing(2 * half_extent.array() / (size.cast<float>() - 1 - 2 * margin)),
        cell(std::cbrt(spacing.prod())),
        grid({size[0], size[1], size[2]}, -half_extent - margin * spacing,
             half_extent + margin * spacing),
        tetrahedra(grid.resolution()),
        values(Eigen::VectorXf::Ones(grid.vertex_count())) {}

  int resolution;
  Eigen::Array3i size;  ///< vertices per axis
  Eigen::Vector3f spacing;
  float cell;  ///< the geometric mean of the spacing
  DifferentialGrid<3> grid;
  Tetrahedra tetrahedra;
  Eigen::VectorXf values;

  Eigen::Vector3f position(int vertex) const { return grid.positions().row(vertex); }
  Eigen::Vector4f values_at(const Tetrahedron& corners) const {
    return {values[corners[0]], values[corners[1]], values[corners[2]], values[corners[3]]};
  }
  LevelSet surface() const { return extract(tetrahedra, grid.positions(), values); }

  /// A lower bound on the values' gradient, since value / gradient estimates a distance.
  float min_slope() const { return tuning::min_slope / cell; }

  /// A number of samples for a grid of 64³, scaled to the surface in this one.
  Index samples(double count) const {
    return static_cast<Index>(count *
                              std::max(std::pow(1.0 * resolution / tuning::usual_resolution, 2),
                                       tuning::min_sample_scale));
  }

  /// Limits the values, and keeps the boundary outside so that the surface is closed.
  void bound_values(float limit) {
    for (int vertex = 0; vertex < tetrahedra.vertex_count(); ++vertex)
      values[vertex] =
          std::clamp(values[vertex], tetrahedra.is_inner(vertex) ? -limit : 1e-3F, limit);
  }

  /// Walks from a tetrahedron towards the one that holds a point, for a bounded number of steps.
  /// Returns the frame of the one where it ends.
  Barycentric walk(const Eigen::Vector3f& point, int& tetrahedron, int max_steps) const {
    for (int step = 0;; ++step) {
      Barycentric frame(grid.positions(), tetrahedra.corners(tetrahedron));
      int behind = 0;
      if (!(frame.at(point).minCoeff(&behind) < -1e-5F) || step == max_steps) return frame;
      const int next = tetrahedra.adjacent(tetrahedron, behind);
      if (next < 0) return frame;
      tetrahedron = next;
    }
  }

  /// A point's coordinates in the undeformed lattice.
  Eigen::Array3f rest_place(const Eigen::Vector3f& point) const {
    return point.cwiseQuotient(spacing).array() + (size - 1).cast<float>() / 2;
  }

  /// The cell of the undeformed grid that holds a point.
  int rest_cell(const Eigen::Vector3f& point) const {
    const Eigen::Array3i at = rest_place(point).max(0.0F).min((size - 2).cast<float>()).cast<int>();
    return static_cast<int>(tetrahedra.lattice().index({at[0], at[1], at[2]}));
  }
};

}  // namespace diffgrid::isosurface::detail
