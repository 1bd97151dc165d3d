#pragma once

// Draws the grid towards the measured points before the fit, which gives the surface about twice
// the faces.

#include <Eigen/Core>

#include "diffgrid/detail/refinement.hpp"
#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// Per vertex of the undeformed grid, the share of its surroundings that holds points.
inline Eigen::ArrayXf blurred_occupancy(const Volume& volume, const Scene& scene) {
  const Lattice<3>& lattice = volume.tetrahedra.lattice();
  Eigen::ArrayXf share = Eigen::ArrayXf::Zero(lattice.count());
  for (const Eigen::Vector3f& point : scene.points)
    share[volume.rest_cell(point + volume.spacing / 2)] = 1;
  // Averaging with both neighbours adds half a cell² of variance; the border wraps, and is empty.
  for (int pass = 0; pass < 3 * 8; ++pass) {
    const Index stride = lattice.corner({}, 1 << pass % 3);
    const Index inner = lattice.count() - 2 * stride;
    share.segment(stride, inner) =
        (share.head(inner) / 4 + share.segment(stride, inner) / 2 + share.tail(inner) / 4).eval();
  }
  return share;
}

/// Trilinear, in a field with a value per vertex of the undeformed grid.
inline float sample_at_rest(const Volume& volume, const Eigen::ArrayXf& field,
                            const Eigen::Vector3f& point) {
  const int cell = volume.rest_cell(point);
  const auto at = volume.tetrahedra.lattice().coordinates(cell);
  const Eigen::Array3f part =
      volume.rest_place(point) - Eigen::Array3i::Map(at.data()).cast<float>();
  float sum = 0;
  for (int corner = 0; corner < 8; ++corner) {
    float share = field[volume.tetrahedra.lattice().corner(at, corner)];
    for (int axis = 0; axis < 3; ++axis)
      share *= (corner >> axis & 1) != 0 ? part[axis] : 1 - part[axis];
    sum += share;
  }
  return sum;
}

/// Weighs each neighbour by how near it is to the points, and relaxes the grid to those weights.
/// The weights are taken anew as the vertices move, or the small cells would drift off the surface.
inline void gather_at_points(Volume& volume, const Scene& scene, const Cpu& cpu) {
  // The power gives thin parts and tips, which fill little of their surroundings, their due.
  const Eigen::ArrayXf attraction =
      1 + tuning::gathering * blurred_occupancy(volume, scene).pow(0.9F);
  const auto relax = [&](DifferentialGrid<3>& grid, int rounds, int sweeps) {
    Eigen::ArrayXf of_vertices(grid.vertex_count());
    auto weights = grid.weights();
    for (int round = 0; round < rounds; ++round) {
      cpu.for_each(0, of_vertices.size(), [&](Index vertex) {
        of_vertices[vertex] = sample_at_rest(volume, attraction, grid.positions().row(vertex));
      });
      for (Index at = 0; at < weights.nonZeros(); ++at)
        weights.valuePtr()[at] = of_vertices[weights.innerIndexPtr()[at]];
      grid.set_weights(weights);
      grid.relax(sweeps, cpu);
    }
  };
  // A sweep on half the cells carries a pull twice as far, at an eighth of the cost.
  DifferentialGrid<3> coarse = coarser(volume.grid);
  relax(coarse, tuning::coarse_gatherings, volume.resolution / 8);
  follow(volume.grid, coarse, cpu);
  relax(volume.grid, tuning::fine_gatherings, tuning::fine_sweeps);
}

}  // namespace diffgrid::isosurface::detail
