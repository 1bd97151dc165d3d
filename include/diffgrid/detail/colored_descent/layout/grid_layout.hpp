#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/detail/colored_descent/layout/grid_topology.hpp"
#include "diffgrid/detail/colored_descent/layout/layout.hpp"
#include "diffgrid/detail/geometry/constraints.hpp"

namespace diffgrid::detail {

/// Lists the simplices around a vertex, cell by cell.
template <int N, class T, class Backend>
DIFFGRID_NOINLINE void upload_stencils(GridTopology<N, T>& grid, Arena<Backend>& arena) {
  std::vector<StarSimplex<N, T>> star;
  std::vector<int> star_begin{0};
  for (int own = 0; own < 1 << N; ++own) {
    for (CellSimplex<N> simplex : cell_simplices<N>) {
      const auto found = std::find(simplex.corners.begin(), simplex.corners.end(), own);
      if (found == simplex.corners.end()) continue;
      const int sign = found == simplex.corners.begin() ? 1 : -1;
      std::iter_swap(found, simplex.corners.begin());
      const auto others = make_vec<N>(
          [&](int k) { return grid.corner_site(simplex.corners[k + 1]) - grid.corner_site(own); });
      star.push_back({others, grid.inverse_cell_rest / static_cast<T>(sign * simplex.volume)});
    }
    star_begin.push_back(static_cast<int>(star.size()));
  }
  grid.star = arena.upload(star);
  grid.star_begin = arena.upload(star_begin);
}

template <int N>
unsigned grid_flags(const Lattice<N>& lattice, const std::array<int, N>& at, int freedom) {
  unsigned flags = 0;
  bool has_cell = true;
  for (int axis = 0; axis < N; ++axis) {
    const bool upper = at[axis] + 1 < lattice.size[axis];
    flags |= (unsigned{at[axis] > 0} | unsigned{upper} << 1U) << (2 * axis);
    has_cell = has_cell && upper;
    const bool moves =
        freedom == Freedom::free<N> || (freedom != Freedom::held && at[axis] > 0 && upper);
    flags |= unsigned{moves} << (GridFlags<N>::moves_along + axis);
  }
  return flags | unsigned{freedom != Freedom::held} << GridFlags<N>::movable |
         unsigned{has_cell} << GridFlags<N>::has_cell;
}

template <class T, int N, class Backend>
Layout<GridTopology<N, T>> grid_layout(const Lattice<N>& lattice, const Vec<double, N>& spacing,
                                       const std::vector<int>& freedom, Arena<Backend>& arena) {
  Layout<GridTopology<N, T>> layout;
  GridTopology<N, T>& grid = layout.topology;
  Index sites = 1;
  double cell_rest = 1;
  double log_length = 0;
  for (int axis = 0; axis < N; ++axis) {
    grid.strides[axis] = static_cast<int>(sites);
    sites *= axis + 1 < N ? lattice.size[axis] | 1 : lattice.size[axis];
    grid.spacing[axis] = static_cast<T>(spacing[axis]);
    layout.unit[axis] = exact_unit<T>(spacing[axis]);
    cell_rest *= spacing[axis] * layout.unit[axis];
    log_length += std::log(spacing[axis]) / N;
  }
  layout.length = static_cast<T>(std::exp(log_length));
  grid.inverse_cell_rest = static_cast<T>(1 / cell_rest);

  // A margin is as far as a stencil reaches. One lies before and after each colour, and one more
  // at the end, because loops over both colours also run over the margin between them.
  const Index per_color = round_up_to_block((sites + 1) / 2);
  grid.margin = round_up_to_block(grid.corner_site((1 << N) - 1) / 2 + 1);
  grid.color_slots = per_color + grid.margin;
  for (int color = 0; color < 2; ++color)
    layout.colors.push_back({grid.slot_of(color), grid.slot_of(color) + per_color});
  layout.cells = layout.vertices();
  layout.slot_count = layout.cell_slot_count = 2 * (grid.margin + grid.color_slots);
  layout.weight_count = 2 * N * layout.slot_count;

  std::vector<T> flags(layout.slot_count, encode_flags<T>(0));
  std::vector<int> vertex_of(layout.slot_count, -1);
  for (Index vertex = 0; vertex < lattice.count(); ++vertex) {
    const auto at = lattice.coordinates(vertex);
    Index site = 0;
    for (int axis = 0; axis < N; ++axis) site += Index{at[axis]} * grid.strides[axis];
    flags[grid.slot_of(site)] = encode_flags<T>(grid_flags<N>(lattice, at, freedom[vertex]));
    vertex_of[grid.slot_of(site)] = static_cast<int>(vertex);
  }
  grid.flags = arena.upload(flags);
  layout.vertex_of = arena.upload(vertex_of);
  upload_stencils(grid, arena);
  return layout;
}

}  // namespace diffgrid::detail
