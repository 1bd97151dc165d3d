#pragma once

// Draws the grid towards the measured points before the fit, which gives the surface about twice
// the faces.

#include <Eigen/Core>

#include "diffgrid/isosurface/detail/scene.hpp"
#include "diffgrid/isosurface/detail/volume.hpp"
#include "diffgrid/solve.hpp"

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

/// Brings the grid to rest under springs that are stiff near the points. They are weighed anew as
/// the vertices move, or the small cells would drift off the surface.
inline void gather_at_points(Volume& volume, const Scene& scene, const Cpu& cpu) {
  constexpr int rounds = 4;
  // The power gives thin parts and tips, which fill little of their surroundings, their due.
  const Eigen::ArrayXf attraction = 1 + 11 * blurred_occupancy(volume, scene).pow(0.9F);
  const Lattice<3>& lattice = volume.tetrahedra.lattice();
  const Vec<int, 3> size{{lattice.size[0], lattice.size[1], lattice.size[2]}};
  const Vec<int, 3> strides{{1, size[0], size[0] * size[1]}};
  std::vector<float> of_vertices(attraction.size());
  // An edge's stiffness is the product of its ends' attractions, so a vertex comes to rest at the
  // mean of its neighbours, weighted by theirs.
  const auto springs = [&](const Eigen::MatrixX3f& x, Eigen::MatrixX3f& gradient) {
    return cpu.reduce(0, x.rows(), [&](Index vertex) {
      const Vec<int, 3> at = lattice_coordinates(vertex, size);
      const Vec<float, 3> here = rows_of(x).get<float>(vertex);
      Vec<float, 3> force{};
      double energy = 0;
      for (int k = 0; k < 6; ++k) {
        if (at[k / 2] == (k % 2 == 0 ? 0 : size[k / 2] - 1)) continue;
        const Index other = vertex + (k % 2 == 0 ? -1 : 1) * strides[k / 2];
        const Vec<float, 3> edge = here - rows_of(x).get<float>(other);
        const Vec<float, 3> pull = edge * (of_vertices[vertex] * of_vertices[other]);
        force = force + pull;
        energy += dot(pull, edge) / 4;
      }
      rows_of(gradient).set(vertex, force);
      return energy;
    });
  };
  for (int round = 0; round < rounds; ++round) {
    cpu.for_each(0, attraction.size(), [&](Index vertex) {
      of_vertices[vertex] =
          sample_at_rest(volume, attraction, volume.position(static_cast<int>(vertex)));
    });
    solve(volume.grid, springs, {.max_steps = 2}, cpu);
  }
}

}  // namespace diffgrid::isosurface::detail
