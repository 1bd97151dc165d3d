// Fits a mesh into a new outline, from a start in which many triangles are inverted.

#include "recipes/bar.hpp"
#include "recipes/recipes.hpp"

diffgrid::Report untangle(Drawing& drawing) {
  diffgrid::ColoredMesh<2> mesh = make_bar<2>(8, diffgrid::MeshBoundary::fixed);

  // The boundary becomes a wave, and the inner vertices are left where they were.
  Eigen::MatrixX2d tangled = mesh.rest_positions();
  for (Eigen::Index vertex = 0; vertex < mesh.vertex_count(); ++vertex)
    if (mesh.is_on_boundary(vertex)) tangled(vertex, 1) += 0.7 * std::sin(2.4 * tangled(vertex, 0));
  drawing.edges("tangled", mesh, tangled);

  // untangle() stops as soon as all is valid. From there, any energy can improve the mesh.
  diffgrid::untangle(mesh, tangled);
  const diffgrid::Report report = solve(mesh, diffgrid::energies::symmetric_dirichlet());

  drawing.edges("untangled", mesh, mesh.positions());
  return report;
}
