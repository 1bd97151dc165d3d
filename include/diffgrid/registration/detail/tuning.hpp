#pragma once

// The constants of register_images() that were chosen by experiment.

namespace diffgrid::detail::tuning {

/// An image is smoothed if the samples are this many pixels apart or more. The Gaussian's standard
/// deviation is the second, in samples, and the third is the pixels that are kept for each sample.
inline constexpr double min_smoothed_ratio = 1.2;
inline constexpr double smoothing_per_sample = 0.4;
inline constexpr double pixels_per_sample = 2;
/// Added to the variance in a window, over that of the whole image, so that noise in a flat region
/// counts for little.
inline constexpr double variance_floor = 1e-3;
/// Vertices along the longest axis of the coarsest level, at least.
inline constexpr int min_level_resolution = 12;
/// The factor on the steps for each of the first two halvings of the samples, which make steps
/// cheap.
inline constexpr double level_step_growth = 3;
/// The steps at the finest level, which in 3D take most of the time.
inline constexpr int finest_steps_2d = 60;
inline constexpr int finest_steps_3d = 17;
/// The weight of symmetric_dirichlet() for a smoothness of 1, with each metric.
inline constexpr double correlation_smoothness = 0.035;
inline constexpr double difference_smoothness = 0.02;

/// The tolerance of solve() on each level.
inline constexpr double registration_tolerance = 2e-3;

}  // namespace diffgrid::detail::tuning
