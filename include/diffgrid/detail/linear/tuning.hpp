#pragma once

// The constants of the linear solvers that were chosen by experiment. The sizes of the dense
// kernel's tiles follow from the processor's registers, and stand beside it.

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail::tuning {

/// Vertices in a leaf of the nested dissection. Smaller fronts cost more in overhead than they
/// save.
inline constexpr int dissection_leaf = 16;
/// Distance fields, each of which offers cuts in another direction. More hardly lower the fill.
inline constexpr int dissection_fields = 6;
/// A part with more vertices gets new fields if those of its parent give no cut within this factor
/// of a square mesh's. That is seldom in 2D, and usual in 3D, where the fill costs more.
inline constexpr double large_part = 200;
inline constexpr double max_inherited_cut = 1.7;
/// Levels of the elimination tree whose fronts are separate tasks; below them a task is a subtree.
inline constexpr std::size_t parallel_levels = 4;
/// A graph with fewer vertices is not worth a thread.
inline constexpr Index serial_vertices = 500;

/// An axis is not coarsened while its edges are this much longer than the shortest, since the
/// smoother acts only along short edges.
inline constexpr double semicoarsening_ratio = 1.5;
/// The Jacobi weights are Chebyshev's for the eigenvalues from 0.4 to 2, which a coarse level
/// misses.
inline constexpr double first_smoothing_weight = 0.566;
inline constexpr double second_smoothing_weight = 1.576;
/// Multigrid levels of at most this many points share one launch. A pass over a larger one moves
/// megabytes, and takes several times as long as its launch.
inline constexpr Index max_fused_points = 1 << 17;
/// A coarse point is held if this fraction of what it stands for is. A point on a boundary face has
/// two thirds, and one on a row of pins at most half.
inline constexpr double held_fraction = 0.6;
/// The mass that holds a free grid, over the stiffness of its softest deformation.
inline constexpr double free_grid_mass = 0.01;

}  // namespace diffgrid::detail::tuning
