// Repairs a tangled mesh of hexahedra, and improves it.

#include <random>

#include "recipes/recipes.hpp"

diffgrid::Report hexahedra(Drawing& drawing) {
  // A bent block whose inner vertices are shaken by up to 0.6 of an edge.
  constexpr int nx = 17;
  constexpr int n = 7;
  Eigen::MatrixX3d vertices(nx * n * n, 3);
  Eigen::MatrixXi cells((nx - 1) * (n - 1) * (n - 1), 8);
  std::mt19937 random(1);
  for (int v = 0, cell = 0; v < vertices.rows(); ++v) {
    const Eigen::Array3i at(v % nx, v / nx % n, v / (nx * n));
    const bool has_cell = (at < Eigen::Array3i(nx - 1, n - 1, n - 1)).all();
    Eigen::Array3d place = at.cast<double>();
    for (int axis = 0; axis < 3 && has_cell && (at > 0).all(); ++axis)
      place[axis] += (static_cast<double>(random() % 121) - 60) / 100;
    const double radius = 13 - place[1];
    vertices.row(v) << radius * std::cos(place[0] / 10), radius * std::sin(place[0] / 10), place[2];
    const int above = v + nx * n;
    if (has_cell)
      cells.row(cell++) << v, v + 1, v + nx + 1, v + nx, above, above + 1, above + nx + 1,
          above + nx;
  }
  const auto lower_half = cells.topRows(cells.rows() / 2);
  drawing.hexahedra("tangled, cut open", vertices, lower_half);

  auto mesh = diffgrid::ColoredMesh<3>::from_tangled(vertices, cells);
  const diffgrid::Report report = diffgrid::improve(mesh);

  drawing.hexahedra("repaired and improved", mesh.positions(), lower_half);
  return report;
}
