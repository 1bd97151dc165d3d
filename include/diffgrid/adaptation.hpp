#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "diffgrid/detail/domain/edge_springs.hpp"
#include "diffgrid/refinement.hpp"

namespace diffgrid {

struct AdaptOptions {
  /// Levels with more vertices than this only follow the coarser ones, which saves time and memory.
  Index max_solved_vertices = max_grid_vertices;
};

namespace detail {

/// Takes a few steps under the springs that the density gives the edges where they now lie.
template <int N, class T>
void relax_springs(DifferentialGrid<N, T>& grid, const DensityField<N, T>& density,
                   const Cpu& cpu) {
  const auto geometry = DomainAccess::geometry(grid);
  const Index count = grid.vertex_count();
  const Index stride = count + block_size;
  std::vector<T> stiffness(N * stride);
  const auto lower = converted<T>(point_in<N>(grid.lower().transpose(), 0));
  const auto per_cell = make_vec<N>([&](int axis) { return T(1 / geometry.spacing[axis]); });
  const auto positions = rows_of(grid.positions());
  cpu.for_each(0, count, [&](Index vertex) {
    const auto at = density.lattice.coordinates(vertex);
    const Vec<T, N> here = positions.template get<T>(vertex);
    for (int axis = 0; axis < N; ++axis) {
      if (at[axis] + 1 == density.lattice.size[axis]) continue;
      const auto edge = positions.template get<T>(density.lattice.corner(at, 1 << axis)) - here;
      stiffness[axis * stride + vertex] =
          density.along(scaled(here - lower, per_cell), scaled(edge, per_cell));
    }
  });
  const auto squares = make_vec<N>(
      [&](int axis) { return T(square(geometry.spacing[axis] / geometry.edge_length())); });
  solve(grid, energy_of_density(EdgeSprings<N, T>{{stiffness.data(), stride}, squares}),
        {.max_steps = tuning::steps_per_adaptation_round}, cpu);
}

/// From coarse to fine, on the box of `like`.
template <int N, class T>
DifferentialGrid<N, T> adapted(const DifferentialGrid<N, T>& like,
                               const DensityField<N, T>& density, const AdaptOptions& options,
                               const Cpu& cpu) {
  const auto& size = density.lattice.size;
  // Springs would collapse a free boundary.
  const GridBoundary boundary =
      like.boundary() == GridBoundary::fixed ? GridBoundary::fixed : GridBoundary::slide;
  if (*std::max_element(size.begin(), size.end()) < tuning::min_adapted_resolution)
    return {size, like.lower(), like.upper(), boundary};
  DifferentialGrid<N, T> grid =
      refined(adapted(like, density.coarsened(cpu), options, cpu), size, cpu);
  const Index rounds = std::clamp<Index>(tuning::adaptation_vertex_budget / grid.vertex_count(), 1,
                                         tuning::max_adaptation_rounds);
  for (Index round = 0; round < rounds && grid.vertex_count() <= options.max_solved_vertices;
       ++round)
    relax_springs(grid, density, cpu);
  return grid;
}

}  // namespace detail

/// Draws a grid's vertices to where a density is high, starting from the uniform lattice. `density`
/// is positive, and has a row for each vertex at rest. It has one column, or one for each axis to
/// shorten the edges along that axis alone. The grid may have no pins.
///
/// This is Winslow's variable diffusion, solved roughly and from coarse to fine. In 1D the length
/// of a cell tends to a constant over the density; for exact volumes, see
/// energies::target_volume().
template <int N, class Scalar, class Matrix>
DIFFGRID_EIGEN_TAG void adapt_to_density(DifferentialGrid<N, Scalar>& grid,
                                         const Eigen::DenseBase<Matrix>& density,
                                         const AdaptOptions& options = {}, const Cpu& cpu = {}) {
  const Index count = grid.vertex_count();
  detail::require(density.rows() == count && (density.cols() == 1 || density.cols() == N),
                  "the density must be ", count, " x 1 or ", count, " x ", N, ", not ",
                  density.rows(), " x ", density.cols());
  const auto& values = density.derived().eval();
  const double peak = values.maxCoeff();
  detail::DensityField<N, Scalar> field{{grid.resolution()}};
  for (Index vertex = 0; vertex < count; ++vertex) {
    detail::require(!grid.is_pinned(vertex), "a grid with pins cannot be adapted; vertex ", vertex,
                    " is pinned");
    for (int axis = 0; axis < N; ++axis) {
      const double value = values(vertex, axis % values.cols());
      detail::require(value > 0 && std::isfinite(value),
                      "the density must be positive and finite, but is ", value, " at vertex ",
                      vertex);
      field.values[axis * count + vertex] = static_cast<Scalar>(value / peak);
    }
  }
  detail::DomainAccess::store(grid, detail::adapted(grid, field, options, cpu).positions());
}

}  // namespace diffgrid
