#pragma once

// Meshes of quads and hexahedra.

#include "helpers/domains.hpp"

template <class Mesh>
struct Boxes {
  typename Mesh::Positions positions;
  Eigen::MatrixXi cells;
};

/// The cells of a grid on [-1, 1]ᴺ, in VTK's order.
template <class Mesh>
Boxes<Mesh> make_boxes(int side) {
  constexpr int N = Mesh::dimension;
  std::array<int, N> resolution{};
  resolution.fill(side);
  const diffgrid::DifferentialGrid<N, typename Mesh::Scalar> lattice(resolution);
  Boxes<Mesh> file{lattice.positions(),
                   Eigen::MatrixXi(static_cast<int>(std::pow(side - 1, N)), 1 << N)};
  const std::array square{0, 1, side + 1, side};
  for (int v = 0, cell = 0; v < lattice.vertex_count(); ++v) {
    if (lattice.positions().row(v).maxCoeff() == 1) continue;
    for (int k = 0; k < 1 << N; ++k) file.cells(cell, k) = v + square[k % 4] + k / 4 * side * side;
    ++cell;
  }
  return file;
}

/// Moves each inner vertex of such a mesh by up to `distance` along each axis.
template <class Positions>
void shake(Positions& positions, double distance, std::mt19937& random) {
  const Positions noise = random_like(positions, random) * distance;
  for (Eigen::Index v = 0; v < positions.rows(); ++v)
    if (positions.row(v).cwiseAbs().maxCoeff() < 1) positions.row(v) += noise.row(v);
}

/// Bends the box into a part of a ring between the radii 1 and 3. In 3D that is a thick pipe.
template <class Positions>
Positions bent(Positions positions) {
  for (auto row : positions.rowwise()) {
    const auto radius = 2 + row[0];
    const auto angle = row[1];
    row[0] = radius * std::cos(angle);
    row[1] = radius * std::sin(angle);
  }
  return positions;
}
