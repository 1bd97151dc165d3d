// Improves a mesh by drawing each triangle to an equilateral one. Tetrahedra go the same way.

#include <random>

#include "recipes/bar.hpp"
#include "recipes/recipes.hpp"

diffgrid::Report improve(Drawing& drawing) {
  // An uneven mesh: a lattice that is crowded to one side, and shaken.
  const diffgrid::ColoredMesh<2> lattice = make_bar<2>(8, diffgrid::MeshBoundary::fixed);
  Eigen::MatrixX2d vertices = lattice.positions();
  std::mt19937 random(1);
  for (Eigen::Index vertex = 0; vertex < vertices.rows(); ++vertex) {
    if (lattice.is_on_boundary(vertex)) continue;
    for (int axis = 0; axis < 2; ++axis)
      vertices(vertex, axis) += (static_cast<double>(random() % 101) - 50) / 2500;
    vertices(vertex, 1) *= (0.5 + vertices(vertex, 1)) / 1.5;
  }
  diffgrid::ColoredMesh<2> mesh(vertices, lattice.simplices());  // its boundary is fixed
  drawing.edges("before", mesh, mesh.positions());

  // A rest shape is given by its edges from the first corner, as columns. They need not fit
  // together, and here all have the mean area.
  const double side = std::sqrt(16 / std::sqrt(3.0) / static_cast<double>(mesh.simplices().rows()));
  const Eigen::Matrix2d equilateral{{side, side / 2}, {0, side * std::sqrt(0.75)}};
  mesh.set_rest_shapes([&](int /*simplex*/) { return equilateral; });
  const diffgrid::Report report = solve(mesh, diffgrid::energies::symmetric_dirichlet());

  drawing.edges("after", mesh, mesh.positions());
  return report;
}
