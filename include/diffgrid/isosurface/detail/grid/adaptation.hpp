#pragma once

// Draws the grid towards the measured points before the fit, which gives the surface about twice
// the faces.

#include <Eigen/Core>

#include "diffgrid/adaptation.hpp"
#include "diffgrid/isosurface/detail/grid/volume.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// Per vertex of the undeformed grid, the fraction of its surroundings that holds points.
inline Eigen::ArrayXf blurred_occupancy(const Volume& volume, const Scene& scene) {
  const Lattice<3>& lattice = volume.tetrahedra.lattice();
  Eigen::ArrayXf occupancy = Eigen::ArrayXf::Zero(lattice.count());
  for (const Eigen::Vector3f& point : scene.points)
    occupancy[volume.rest_cell(point + volume.spacing / 2)] = 1;
  // Averaging with both neighbours adds half a cell² of variance; the border wraps, and is empty.
  for (int pass = 0; pass < 3 * tuning::occupancy_blur_passes; ++pass) {
    const Index stride = lattice.corner({}, 1 << pass % 3);
    const Index inner = lattice.count() - 2 * stride;
    occupancy.segment(stride, inner) =
        (occupancy.head(inner) / 4 + occupancy.segment(stride, inner) / 2 +
         occupancy.tail(inner) / 4)
            .eval();
  }
  return occupancy;
}

inline void adapt_to_points(Volume& volume, const Scene& scene, const Cpu& cpu,
                            const AdaptOptions& options = {}) {
  const Eigen::ArrayXf density =
      (1 +
       tuning::density_at_points * blurred_occupancy(volume, scene).pow(tuning::occupancy_exponent))
          .pow(tuning::density_exponent);
  adapt_to_density(volume.grid, density, options, cpu);
}

}  // namespace diffgrid::isosurface::detail
