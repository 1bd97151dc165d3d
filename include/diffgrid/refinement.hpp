#pragma once

#include "diffgrid/detail/domain/tuning.hpp"
#include "diffgrid/detail/linear/multigrid/lattice_transfer.hpp"
#include "diffgrid/differential_grid.hpp"
#include "diffgrid/untangle.hpp"

namespace diffgrid {

inline namespace DIFFGRID_EIGEN_ABI {

/// A grid with the same box, boundary and deformation, and at least as many vertices along each
/// axis. It has no pins. The displacement is interpolated multilinearly, and untangle() repairs any
/// cell that this inverts. Should that fail, the whole displacement is shortened.
template <int N, class Scalar>
DifferentialGrid<N, Scalar> refined(
    const DifferentialGrid<N, Scalar>& grid,
    const typename DifferentialGrid<N, Scalar>::Coordinates& resolution, const Cpu& cpu = {}) {
  using Positions = typename DifferentialGrid<N, Scalar>::Positions;
  for (int axis = 0; axis < N; ++axis)
    detail::require(resolution[axis] >= grid.resolution()[axis], "a grid cannot be refined from ",
                    grid.resolution()[axis], " to ", resolution[axis], " vertices along axis ",
                    axis);
  DifferentialGrid<N, Scalar> fine(resolution, grid.lower(), grid.upper(), grid.boundary());
  const Positions coarse_displacement = grid.positions() - grid.rest_positions();
  Positions displacement(fine.vertex_count(), N);
  const detail::Lattice<N> from{grid.resolution()};
  const detail::Lattice<N> to{resolution};
  detail::Arena arena(cpu);
  detail::LatticeTransfer<N, Scalar>(to, from, arena)
      .apply(arena.backend(), detail::interpolation<Scalar>(from, to, arena),
             detail::rows_of(coarse_displacement), detail::rows_of(displacement));
  if (resolution == grid.resolution()) displacement = coarse_displacement;
  for (;; displacement *= Scalar(detail::tuning::refinement_shortening)) {
    const Positions moved = fine.positions() + displacement;
    try {
      if (detail::DomainAccess::inverted_in(fine, moved).empty()) {
        detail::DomainAccess::store(fine, moved);
      } else {
        untangle(fine, moved, {.max_steps = detail::tuning::refinement_repair_steps}, cpu);
      }
      return fine;
    } catch (const ElementError&) {
      if (!displacement.allFinite()) throw;
    }
  }
}

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
