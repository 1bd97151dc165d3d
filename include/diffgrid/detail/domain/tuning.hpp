#pragma once

// The constants of from_tangled(), refined() and adapt_to_density() that were chosen by experiment.

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail::tuning {

/// In mean edges: the size that a simplex aims for if it has collapsed in the tangle.
inline constexpr double min_tangled_size = 1e-3;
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
