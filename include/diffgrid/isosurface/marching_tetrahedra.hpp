#pragma once

#include <Eigen/Core>
#include <array>
#include <type_traits>
#include <vector>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/isosurface/detail/grid/tetrahedra.hpp"
#include "diffgrid/isosurface/mesh.hpp"

namespace diffgrid::isosurface {

struct LevelSet {
  Mesh mesh;
  /// Per vertex of the mesh, the inside and the outside end of the grid edge that it lies on.
  std::vector<std::array<int, 2>> edges;
  std::vector<int> tetrahedra;  ///< per face: 5 × the lowest vertex of its cell, plus 0 to 4
};

/// A loss's gradient by a grid's values and by its positions.
template <class Scalar>
struct BasicFieldGradient {
  Eigen::VectorX<Scalar> values;
  Eigen::MatrixX3<Scalar> positions;
};
using FieldGradient = BasicFieldGradient<float>;

namespace detail {

/// A float grid is fitted, and needs faces with an area. Doubles follow the exact formula.
template <class T>
inline constexpr double margin_for = std::is_same_v<T, float> ? crossing_margin : 1e-9;

template <class T>
LevelSet extract(const Tetrahedra& tetrahedra, const Eigen::MatrixX3<T>& positions,
                 const Eigen::VectorX<T>& values) {
  const Eigen::Ref<const Eigen::VectorXf> signs(values.template cast<float>());
  LevelSet surface;
  std::vector<int> faces;
  // The crossings on the edges from each inside vertex form a short linked list.
  std::vector<int> newest(values.size(), -1);
  std::vector<int> older;
  const auto vertex_on = [&](int inside, int outside) {
    for (int at = newest[inside]; at >= 0; at = older[at])
      if (surface.edges[at][1] == outside) return at;
    older.push_back(newest[inside]);
    surface.edges.push_back({inside, outside});
    return newest[inside] = static_cast<int>(older.size()) - 1;
  };
  for (int layer = 0; layer + 1 < tetrahedra.lattice().size[2]; ++layer) {
    tetrahedra.for_each_sliced(
        layer, signs.data(), [&](int tetrahedron, const Tetrahedron& corners, const Slice& slice) {
          std::array<int, 4> polygon{};
          for (int k = 0; k < slice.count; ++k)
            polygon[k] = vertex_on(corners[slice.edges[k][0]], corners[slice.edges[k][1]]);
          for (int last = 2; last < slice.count; ++last) {
            for (const int k : {0, last - 1, last}) faces.push_back(polygon[k]);
            surface.tetrahedra.push_back(tetrahedron);
          }
        });
  }
  surface.mesh.faces =
      Eigen::Matrix3Xi::Map(faces.data(), 3, std::ssize(surface.tetrahedra)).transpose();
  surface.mesh.vertices.resize(std::ssize(surface.edges), 3);
  for (Index vertex = 0; vertex < std::ssize(surface.edges); ++vertex) {
    const auto [inside, outside] = surface.edges[vertex];
    const double fraction =
        Crossing<double>(values[inside], values[outside], margin_for<T>).fraction;
    for (int axis = 0; axis < 3; ++axis)
      surface.mesh.vertices(vertex, axis) =
          (1 - fraction) * positions(inside, axis) + fraction * positions(outside, axis);
  }
  return surface;
}

/// Adds the effect of a gradient by the point where the level set crosses an edge.
template <class T>
void add_crossing_gradient(const Eigen::MatrixX3<T>& positions, const Eigen::VectorX<T>& values,
                           int inside, int outside,
                           const std::type_identity_t<Eigen::RowVector3<T>>& by_point,
                           BasicFieldGradient<T>& gradient) {
  const Crossing<T> crossing(values[inside], values[outside], margin_for<T>);
  const T by_fraction = by_point.dot(positions.row(outside) - positions.row(inside));
  gradient.values[inside] += by_fraction * crossing.by_inside;
  gradient.values[outside] += by_fraction * crossing.by_outside;
  gradient.positions.row(inside) += (1 - crossing.fraction) * by_point;
  gradient.positions.row(outside) += crossing.fraction * by_point;
}

template <class T>
void require_values(Index vertices, const Eigen::VectorX<T>& values) {
  require(values.size() == vertices, "the grid needs ", vertices, " values, not ", values.size());
  require(values.allFinite(), "the grid's values must be finite");
}

template <class T>
BasicFieldGradient<T> field_gradient(const Eigen::MatrixX3<T>& positions,
                                     const Eigen::VectorX<T>& values, const LevelSet& surface,
                                     const Eigen::MatrixXd& vertex_gradient) {
  require_values(positions.rows(), values);
  require(vertex_gradient.rows() == std::ssize(surface.edges) && vertex_gradient.cols() == 3,
          "the gradient must be ", surface.edges.size(), " x 3, not ", vertex_gradient.rows(),
          " x ", vertex_gradient.cols());
  BasicFieldGradient<T> gradient{Eigen::VectorX<T>::Zero(values.size()),
                                 Eigen::MatrixX3<T>::Zero(values.size(), 3)};
  for (Index vertex = 0; vertex < vertex_gradient.rows(); ++vertex) {
    const auto [inside, outside] = surface.edges[vertex];
    require(std::min(inside, outside) >= 0 && std::max(inside, outside) < values.size(),
            "the surface is from another grid");
    add_crossing_gradient(positions, values, inside, outside, vertex_gradient.row(vertex).cast<T>(),
                          gradient);
  }
  return gradient;
}

}  // namespace detail

/// The surface where the values, linear on five tetrahedra per cell, pass from negative (inside)
/// to zero or more. It is manifold, faces outwards and does not intersect itself; it is closed if
/// no boundary vertex is inside. Crossings stay 0.2% of an edge away from its ends.
inline LevelSet marching_tetrahedra(const DifferentialGrid<3>& grid,
                                    const Eigen::VectorXf& values) {
  detail::require_values(grid.vertex_count(), values);
  return detail::extract(detail::Tetrahedra(grid.resolution()), grid.positions(), values);
}

/// Takes a loss's gradient by the vertices of `surface`, vertices × 3, back to the grid.
inline FieldGradient marching_tetrahedra_backward(const DifferentialGrid<3>& grid,
                                                  const Eigen::VectorXf& values,
                                                  const LevelSet& surface,
                                                  const Eigen::MatrixXd& vertex_gradient) {
  return detail::field_gradient(grid.positions(), values, surface, vertex_gradient);
}

/// The same two for any positions of a grid's vertices, in double precision. Crossings may come
/// within 1e-9 of an edge's ends, so the gradient is that of the plain formula.
inline LevelSet marching_tetrahedra(const std::array<int, 3>& resolution,
                                    const Eigen::MatrixX3d& positions,
                                    const Eigen::VectorXd& values) {
  detail::require(*std::min_element(resolution.begin(), resolution.end()) >= 2 &&
                      1.0 * resolution[0] * resolution[1] * resolution[2] ==
                          static_cast<double>(positions.rows()),
                  "a grid of ", resolution[0], " x ", resolution[1], " x ", resolution[2],
                  " vertices cannot have ", positions.rows(), " positions");
  detail::require_finite_rows(positions);
  detail::require_values(positions.rows(), values);
  return detail::extract(detail::Tetrahedra(resolution), positions, values);
}

inline BasicFieldGradient<double> marching_tetrahedra_backward(
    const Eigen::MatrixX3d& positions, const Eigen::VectorXd& values, const LevelSet& surface,
    const Eigen::MatrixXd& vertex_gradient) {
  return detail::field_gradient(positions, values, surface, vertex_gradient);
}

}  // namespace diffgrid::isosurface
