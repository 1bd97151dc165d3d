// Improves a mesh whose boundary vertices may slide. Any other kind of cell goes the same way.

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
  diffgrid::ColoredMesh<2> mesh(vertices, lattice.simplices(), diffgrid::MeshBoundary::slide);
  drawing.edges("before", mesh, mesh.positions());

  const diffgrid::Report report = diffgrid::improve(mesh);

  drawing.edges("after", mesh, mesh.positions());
  return report;
}
