#pragma once

// The constants of the image pipeline that were chosen by experiment, mostly on photos. Those of
// the entropy coder are part of the file format, and stand beside it.

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::image::detail::tuning {

// The initial grid

/// Along each axis, the density is (detail + floor) to a power, where the detail has a mean of 1
/// and takes in a fraction of the other axis's. The floor and that fraction bound the size of a
/// cell.
inline constexpr float detail_exponent = 0.32F;
inline constexpr float detail_floor = 0.002F;
inline constexpr float other_axis_detail = 0.05F;
/// Per pixel of a mean cell's side. A cell gains nothing from being smaller than a pixel.
inline constexpr float max_density = 0.85F;
/// A trial fit of this many steps corrects the density by (error + floor) to a power, where the
/// error has a mean of 1 and is blurred over this many cells.
inline constexpr int trial_steps = 25;
inline constexpr float error_exponent = 0.2F;
inline constexpr float error_floor = 0.3F;
inline constexpr double error_blur = 2;
/// A grid with more vertices is adapted on coarser levels only, since the fit does as well on the
/// finest. The second limit bounds the memory.
inline constexpr Index always_adapted_vertices = 50'000;
inline constexpr Index max_adapted_vertices = 1'500'000;

// Fitting

/// A continuous fit enlarges the picture, at most threefold, until a cell has this many pixels a
/// side, so that it cannot hide its error between them. Beyond the second number of pixels, at most
/// twofold.
inline constexpr double pixels_per_cell = 6;
inline constexpr Index max_enlarged_pixels = 40'000'000;
/// For this fraction of the steps a smaller enlargement does as well, at half the cost.
inline constexpr double coarse_fraction = 0.6;
/// In cells, for a fit to pixels and a continuous one: the rate term is quadratic in a smaller
/// residual.
inline constexpr double position_step = 0.05;
inline constexpr double smooth_position_step = 0.2;
/// With convex weights, neighbours go on following each other, so the grid is held for one in this
/// many steps at the end.
inline constexpr int steps_per_held_step = 40;
/// The colours' rate stays above this fraction of its start, so that they follow the last moves.
inline constexpr double min_color_rate = 0.05;
/// Adam's betas for the colours. They are low, since the grid keeps moving under the colours.
inline constexpr double color_beta1 = 0.6;
inline constexpr double color_beta2 = 0.8;
/// The default rate, in cells for direct offsets and else in the weights' parameters.
inline constexpr double direct_rate = 0.2;
inline constexpr double weight_rate = 0.7;
/// In pixels a side. For larger cells, the barrier and the momentum change by this size over
/// theirs, down to the second as a factor. The momentum gains photos about 0.2 dB.
inline constexpr double large_cell = 4;
inline constexpr double min_cell_factor = 0.4;
/// The pixel budget leaves at least this many steps.
inline constexpr double min_steps = 60;

// Quantisation

/// The rate-distortion weight λ, as a fraction of the error per vertex. It costs a photo 0.9 dB.
inline constexpr double rate_weight = 0.05;
/// It falls in proportion for cells of more pixels than the first, down to the second as a factor.
inline constexpr double usual_cell_pixels = 4.5;
inline constexpr double min_rate_factor = 0.2;
/// A low quality raises Settings::thrift only up to this. The rest of the saving comes from coarser
/// rounding.
inline constexpr double max_quality_thrift = 0.1;
/// The quadratic model of positions holds for short moves only. So this fraction of a triangle's
/// mean stiffness is added, a move across a cell costs at least this many bits, and a vertex makes
/// up for others' errors by at most this many steps.
inline constexpr float area_weight = 0.3F;
inline constexpr double bits_per_cell = 30;
inline constexpr float max_compensation = 0.75F;
/// The fraction of a vertex's pixels that ties its colour to what it was, and the sweeps of the
/// fit.
inline constexpr double color_regularization = 0.01;
inline constexpr int color_sweeps = 6;
/// In steps of the lattice: the height that inverted triangles are opened to, and the longest trial
/// move. Both are small, since each move costs quality. After these rounds a finer lattice is
/// cheaper.
inline constexpr double rounded_height = 1;
inline constexpr int longest_rounding_move = 3;
inline constexpr int max_rounding_rounds = 24;

// Searching for a PSNR or a size. A "surplus" is how much finer than the goal a file is, in units
// that rise by about 1 for e times the vertices.

/// The first guesses: bytes per vertex for a size, and vertices per pixel for a PSNR.
inline constexpr double bytes_per_vertex = 2.2;
inline constexpr double vertices_per_pixel = 0.1;
inline constexpr double decibels_per_unit = 6;
/// Pilot fits have this many steps, are this many dB short of a full fit, and stop within this
/// surplus.
inline constexpr int pilot_steps = 30;
inline constexpr double gain_of_full_fit = 1.2;
inline constexpr double pilot_tolerance = 0.4;
/// The Settings::thrift at which a bit gains as much as it would on a new vertex.
inline constexpr double balanced_thrift = 0.05;
/// A second fit divides it by this power of the fineness that the first one needed.
inline constexpr double thrift_exponent = 1.5;
/// The range of surplus that rounding can close. Finer rounding gains little quality, and coarser
/// rounding loses it too fast to save many bytes.
inline constexpr double min_psnr_surplus = -0.08;
inline constexpr double min_size_surplus = -0.25;
inline constexpr double max_surplus = 0.3;
/// The surplus that the search ends within, and about its slope by the logarithm of the fineness.
inline constexpr double goal_tolerance = 0.004;
inline constexpr double surplus_per_log_fineness = 0.3;
/// After this many rounds it accepts the larger surplus, which is 0.3 dB or 5% of the bytes.
inline constexpr int precise_rounds = 4;
inline constexpr double late_goal_tolerance = 0.05;
inline constexpr int max_fineness_rounds = 14;

}  // namespace diffgrid::image::detail::tuning
