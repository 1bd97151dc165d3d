#pragma once

#include <array>
#include <cmath>
#include <numbers>
#include <random>
#include <type_traits>
#include <vector>

#include "diffgrid/diffgrid.hpp"

using Grid1f = diffgrid::DifferentialGrid<1, float>;
using Grid2f = diffgrid::DifferentialGrid<2, float>;
using Grid2d = diffgrid::DifferentialGrid<2, double>;
using Grid3f = diffgrid::DifferentialGrid<3, float>;
using Grid3d = diffgrid::DifferentialGrid<3, double>;
using Grid4f = diffgrid::DifferentialGrid<4, float>;
using Mesh2d = diffgrid::ColoredMesh<2, double>;
using Mesh3f = diffgrid::ColoredMesh<3, float>;

inline constexpr std::array moving_vertices{
    diffgrid::Vertices::convex, diffgrid::Vertices::per_dimension, diffgrid::Vertices::direct,
    diffgrid::Vertices::direct_all, diffgrid::Vertices::half_cell};

inline double uniform(std::mt19937& random, double low = -1, double high = 1) {
  return std::uniform_real_distribution<double>(low, high)(random);
}

template <class Matrix>
Matrix random_like(Matrix matrix, std::mt19937& random) {
  for (Eigen::Index i = 0; i < matrix.size(); ++i)
    matrix.data()[i] = static_cast<typename Matrix::Scalar>(uniform(random));
  return matrix;
}

/// Rings of 12 vertices about a centre, out to the unit circle.
inline Mesh2d make_disk(diffgrid::MeshBoundary boundary, int rings = 4) {
  constexpr int around = 12;
  Eigen::MatrixXd positions = Eigen::MatrixXd::Zero(1 + rings * around, 2);
  Eigen::MatrixXi triangles(around * (2 * rings - 1), 3);
  const auto at = [](int ring, int i) { return 1 + ring * around + i % around; };
  int count = 0;
  for (int ring = 0; ring < rings; ++ring) {
    for (int i = 0; i < around; ++i) {
      const double angle = 2 * std::numbers::pi * (i + 0.2 * std::sin(i * i)) / around;
      positions.row(at(ring, i)) << std::cos(angle) * (ring + 1) / rings,
          std::sin(angle) * (ring + 1) / rings;
      triangles.row(count++) << (ring == 0 ? 0 : at(ring - 1, i)), at(ring, i), at(ring, i + 1);
      if (ring > 0) triangles.row(count++) << at(ring - 1, i), at(ring, i + 1), at(ring - 1, i + 1);
    }
  }
  return {positions, triangles, boundary};
}

/// [0, 1]² with two triangles per square.
inline Mesh2d make_square(int side,
                          diffgrid::MeshBoundary boundary = diffgrid::MeshBoundary::fixed) {
  const Grid2d lattice({side, side}, {0, 0}, {1, 1});
  Eigen::MatrixXi triangles(2 * (side - 1) * (side - 1), 3);
  for (int cell = 0; 2 * cell < triangles.rows(); ++cell) {
    const int v = cell + cell / (side - 1);
    triangles.middleRows(2 * cell, 2) << v, v + 1, v + side + 1, v, v + side + 1, v + side;
  }
  return {lattice.positions(), triangles, boundary};
}

/// [-1, 1]³ with six tetrahedra per cube.
inline Mesh3f make_block(int side = 4) {
  const Grid3f lattice({side, side, side});
  const std::array<int, 3> strides{1, side, side * side};
  Eigen::MatrixXi tetrahedra(6 * (side - 1) * (side - 1) * (side - 1), 4);
  int count = 0;
  for (int v = 0; v < lattice.vertex_count(); ++v) {
    if (lattice.positions().row(v).maxCoeff() == 1) continue;
    const int far = v + 1 + side + side * side;
    for (int axis = 0; axis < 3; ++axis) {
      const int next = v + strides[axis];
      tetrahedra.row(count++) << v, next, next + strides[(axis + 1) % 3], far;
      tetrahedra.row(count++) << v, next + strides[(axis + 2) % 3], next, far;
    }
  }
  return {lattice.positions(), tetrahedra};
}

/// A small example of any domain type, with odd and even sides.
template <class Domain>
Domain make_small() {
  constexpr int dimension = Domain::dimension;
  if constexpr (requires { typename Domain::Coordinates; }) {
    typename Domain::Coordinates resolution{};
    for (int axis = 0; axis < dimension; ++axis)
      resolution[axis] = std::array{40, 8, 4, 3}[dimension - 1] + (axis == 1 ? 1 : 0);
    return Domain(resolution);
  } else if constexpr (dimension == 2) {
    return make_disk(diffgrid::MeshBoundary::circle);
  } else {
    return make_block();
  }
}

/// Σ |x - 0.3|², as a function with its own gradient.
struct PullToPoint {
  template <class Matrix>
  double operator()(const Matrix& positions, Matrix& gradient) const {
    gradient = 2 * (positions.array() - typename Matrix::Scalar(0.3));
    return gradient.template cast<double>().squaredNorm() / 4;
  }
};

/// A small domain, well away from its rest shape.
template <class Domain>
Domain make_deformed() {
  auto domain = make_small<Domain>();
  diffgrid::minimize(domain, PullToPoint{},
                     {.steps = 30, .vertices = diffgrid::Vertices::direct_all, .rate = 0.03});
  return domain;
}

template <class Matrix>
double largest_difference(const Matrix& a, const std::type_identity_t<Matrix>& b) {
  return (a - b).cwiseAbs().template maxCoeff<Eigen::PropagateNaN>();
}
