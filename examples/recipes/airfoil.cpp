// Pitches an airfoil by 45 degrees. The thin cells at its wall turn with it and keep their shapes.

#include <complex>
#include <numbers>

#include "recipes/recipes.hpp"

diffgrid::Report airfoil(Drawing& drawing) {
  // Rings of quads about a Joukowski airfoil, each 1.22 times as thick as the one inside it.
  constexpr int around = 72;
  constexpr int rings = 38;
  Eigen::MatrixX2d vertices(around * rings, 2);
  Eigen::MatrixXi quads(around * (rings - 1), 4);
  for (int v = 0; v < vertices.rows(); ++v) {
    const int ring = v / around;
    const double radius = 1.15 + 0.004 * (std::pow(1.22, ring) - 1);
    const auto z = std::polar(radius, 2 * std::numbers::pi * v / around) + std::complex(-0.1, 0.05);
    vertices.row(v) << (z + 1.0 / z).real(), (z + 1.0 / z).imag();
    const int next = ring * around + (v + 1) % around;
    if (v < quads.rows()) quads.row(v) << v, v + around, next + around, next;
  }
  diffgrid::ColoredMesh<2> mesh(vertices, quads);  // its outer boundary is fixed
  drawing.edges("at rest", mesh, mesh.positions());

  const double cosine = std::sqrt(0.5);
  const Eigen::Matrix2d pitch{{cosine, cosine}, {-cosine, cosine}};
  for (int v = 0; v < around; ++v) mesh.pin_at(v, pitch * vertices.row(v).transpose());
  const diffgrid::Report report = solve(mesh, diffgrid::energies::mesh_motion());

  drawing.edges("pitched", mesh, mesh.positions());
  return report;
}
