#pragma once

#include <algorithm>
#include <array>

#include "diffgrid/detail/lattice.hpp"
#include "diffgrid/differential_grid.hpp"

namespace diffgrid::detail {

/// A uniform grid on the same box with half as many cells along each axis.
template <int N>
DifferentialGrid<N> coarser(const DifferentialGrid<N>& grid) {
  std::array<int, N> size = grid.resolution();
  for (int& count : size) count = count / 2 + 1;
  return {size, grid.lower(), grid.upper()};
}

/// Makes a uniform grid follow a coarser one on the same box, as far as no cell then inverts.
template <int N>
void follow(DifferentialGrid<N>& grid, const DifferentialGrid<N>& coarse, const Cpu& cpu) {
  using Positions = typename DifferentialGrid<N>::Positions;
  const Lattice<N> from{coarse.resolution()};
  const Lattice<N> to{grid.resolution()};
  const Positions coarse_shifts = coarse.positions() - coarse.rest_positions();
  Positions shifts = Positions::Zero(grid.vertex_count(), N);
  cpu.for_each(0, grid.vertex_count(), [&](Index vertex) {
    std::array<int, N> cell = to.coordinates(vertex);
    std::array<float, N> part{};
    for (int axis = 0; axis < N; ++axis) {
      const double place = 1.0 * cell[axis] * (from.size[axis] - 1) / (to.size[axis] - 1);
      cell[axis] = std::min(static_cast<int>(place), from.size[axis] - 2);
      part[axis] = static_cast<float>(place - cell[axis]);
    }
    for (int corner = 0; corner < 1 << N; ++corner) {
      float share = 1;
      for (int axis = 0; axis < N; ++axis)
        share *= (corner >> axis & 1) != 0 ? part[axis] : 1 - part[axis];
      shifts.row(vertex) += share * coarse_shifts.row(from.corner(cell, corner));
    }
  });
  const Positions rest = grid.rest_positions();
  for (const float share : {1.0F, 0.9F, 0.7F, 0.5F, 0.25F}) {
    try {
      return grid.set_positions(Positions(rest + share * shifts));
    } catch (const Error&) {
      continue;  // A coarse cell was nearly flat at a corner.
    }
  }
}

}  // namespace diffgrid::detail
