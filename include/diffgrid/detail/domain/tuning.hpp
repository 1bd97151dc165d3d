#pragma once

// The constants of sliding boundaries, from_tangled(), refined() and adapt_to_density() that were
// chosen by experiment.

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail::tuning {

/// In radians. A boundary that bends by more has a corner or a crease; a circle needs 11 edges to
/// have none.
inline constexpr double sharp_angle = 0.61;
/// A smaller bend is one too if it is this many times as large as all those beside it, as at the
/// foot of a ramp, and not merely rounding or noise.
inline constexpr double isolated_angle_ratio = 10;
inline constexpr double min_feature_angle = 0.035;
/// Over the largest coordinate: how far from the boundary a user may put a sliding vertex.
inline constexpr double boundary_tolerance = 1e-6;
/// What a repair raises a box's scaled Jacobian to, and a simplex's mean ratio over the median of
/// the repaired ones. It is the usual limit for accepting a hexahedron.
inline constexpr double repaired_quality = 0.2;
/// Steps for each attempt to repair a refined grid. Its folds are shallow, and few steps open them.
inline constexpr int refinement_repair_steps = 100;
/// The factor on the displacement after such a repair has failed.
inline constexpr double refinement_shortening = 0.8;
/// Vertices along the longest axis, below which a grid is too coarse to adapt.
inline constexpr int min_adapted_resolution = 6;
/// Times that the springs of one level are weighed anew: as many as fit into this many vertices, up
/// to a limit. Coarse levels are cheap, and leave little for the fine ones.
inline constexpr Index adaptation_vertex_budget = 50'000;
inline constexpr Index max_adaptation_rounds = 6;
/// Steps of solve() in each round. The energy is quadratic, and the preconditioner nearly exact.
inline constexpr int steps_per_adaptation_round = 2;

}  // namespace diffgrid::detail::tuning
