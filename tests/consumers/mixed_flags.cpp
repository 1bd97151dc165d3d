// One source for the files of a program that mixed_flags.sh builds with different flags. With
// PARAMETERIZE it flattens a surface; without, it solves a mesh and has main().

#include <cmath>
#include <cstdio>

#include "diffgrid/diffgrid.hpp"

diffgrid::DifferentialGrid<2> make_grid();
double sum_and_destroy(diffgrid::DifferentialGrid<2> grid);
double parameterize(const diffgrid::DifferentialGrid<2>& grid);

namespace {

/// Two triangles for each cell.
Eigen::MatrixXi triangles_of(const diffgrid::DifferentialGrid<2>& grid) {
  const auto all = grid.simplices();
  Eigen::MatrixXi rows(all.rows() / 2, 3);
  for (Eigen::Index row = 0; row < rows.rows(); ++row)
    rows.row(row) = all.row(row / 2 * 4 + row % 2 * 3);
  return rows;
}

}  // namespace

#if defined(PARAMETERIZE)
#include "diffgrid/uv/parameterize.hpp"

diffgrid::DifferentialGrid<2> make_grid() { return diffgrid::DifferentialGrid<2>({50, 50}); }

double sum_and_destroy(diffgrid::DifferentialGrid<2> grid) {
  return (grid.positions().array() + 1).sum();
}

double parameterize(const diffgrid::DifferentialGrid<2>& grid) {
  Eigen::MatrixXd vertices(grid.vertex_count(), 3);
  const Eigen::MatrixX2d flat = grid.positions().cast<double>();
  vertices << flat.col(0).array().cos(), flat.col(0).array().sin(), flat.col(1);
  return diffgrid::uv::parameterize({vertices, triangles_of(grid)}).report.loss;
}
#else
int main() {
  const diffgrid::DifferentialGrid<2> grid = make_grid();
  diffgrid::ColoredMesh<2> mesh(grid.rest_positions(), triangles_of(grid),
                                diffgrid::MeshBoundary::free);
  mesh.set_positions(2 * mesh.positions());
  const double solved = diffgrid::solve(mesh, diffgrid::energies::symmetric_dirichlet()).loss;
  const double flattened = parameterize(grid);
  double sum = 0;
  for (int side = 2; side < 10; ++side)
    sum += sum_and_destroy(diffgrid::DifferentialGrid<2>({side, 5})) / (10 * side);
  std::printf("%g %g %g\n", solved, flattened, sum);
  return std::abs(solved - 4) < 1e-3 && std::abs(flattened - 4) < 1e-3 && std::abs(sum - 8) < 1e-3
             ? 0
             : 1;
}
#endif
