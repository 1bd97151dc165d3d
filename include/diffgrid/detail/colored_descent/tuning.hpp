#pragma once

// The constants of Optimizer that were chosen by experiment. Those that users may want to change
// are in Options.

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail::tuning {

/// The gradient's scale is measured anew when it has grown by this factor, which takes two passes.
inline constexpr double gradient_scale_growth = 4;
/// Guard::line_search shortens by the paper's factor, and leaves the rest to the reset at a
/// millionth.
inline constexpr double line_search_factor = 0.9;
inline constexpr int max_line_search_steps = 132;
/// Sweeps over which Options::tolerance compares the loss. Over fewer, momentum would feign a stop.
inline constexpr int tolerance_sweeps = 20;
/// The range of a weight's parameter, in which its softplus is positive and sums of it are finite.
inline constexpr int min_parameter = -40;
inline constexpr int max_parameter = 1'000'000;
/// Newton steps of a refit, and the largest change of a weight's logarithm in one. A vertex beside
/// a flat simplex needs weights that span the whole range.
inline constexpr int max_refit_steps = 64;
inline constexpr int max_refit_change = 2;
/// A step of whole_domain() is shortened until each simplex keeps this fraction of its volume, but
/// at most to the second fraction of its length; the guard does the rest.
inline constexpr double laplacian_kept_volume = 0.5;
inline constexpr double min_laplacian_step = 0.05;

}  // namespace diffgrid::detail::tuning
