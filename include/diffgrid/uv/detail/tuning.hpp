#pragma once

// The constants of the UV pipeline that were chosen by experiment. An "excess" is a symmetric
// Dirichlet energy less the 4 of an isometry, and a "unit length" is the root of the area in
// question.

#include <array>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::uv::detail::tuning {

/// The fraction of what is left of the progress bar that each stage gets, by its usual time.
struct ProgressFractions {
  double first_cuts = 0.4;
  double cutting_round = 0.15;
  double solving = 0.85;
  double solving_before_sweeps = 0.3;
  double sweeps = 0.9;
  double packing = 0.3;
  double growth = 0.9;
};
inline constexpr ProgressFractions progress;

// Degenerate input

/// The shortest edge, in typical edges, and the least relative amount by which two edges exceed the
/// third. A thinner triangle could not be inverted stably.
inline constexpr double min_edge_length = 1e-5;
inline constexpr double min_triangle_slack = 1e-7;
/// Of the mean area. A smaller face counts in no mean, since its Jacobian is rounding noise.
inline constexpr double negligible_area = 1e-12;
/// In unit lengths: the side of each face of a chart that has no area at all.
inline constexpr double void_face_side = 1e-4;
/// Two faces whose normals have a lower cosine are the front and back of a sheet.
inline constexpr double back_to_back_cosine = -0.9;
/// An edge that more sheets share is cut rather than paired up.
inline constexpr std::size_t max_layers = 4;
/// A piece with more triangles and no more boundary edges than these is closed but for a pinhole.
inline constexpr int pinhole_triangles = 100;
inline constexpr std::size_t pinhole_edges = 4;

// Flat faces of mechanical parts

/// Dihedral angles in radians: under the first, faces are coplanar; over the second, the edge is
/// sharp.
inline constexpr double coplanar_angle = 0.01;
inline constexpr double sharp_angle = 0.6;
/// A planar region counts if it has this fraction of the area, or too many triangles to be chance.
inline constexpr double min_flat_area = 0.01;
inline constexpr int min_flat_triangles = 12;
/// The length of its mean normal. A finely meshed curved region has small dihedral angles too.
inline constexpr double min_flat_normal = 0.999;
/// In radians. A vertex with a smaller angle defect needs no seam.
inline constexpr double min_angle_defect = 0.01;

// Seams

/// Per radian of dihedral angle. A seam shows less on a ridge, and least in a valley.
inline constexpr double ridge_discount = 1;
inline constexpr double valley_discount = 2;
/// The fraction of the allowed excess that seams aim for; the rest is for the charts to grow by.
inline constexpr double excess_for_seams = 0.8;
/// The first slits aim at this fraction of that, since the estimate can be under the true energy.
inline constexpr double first_slit_goal = 0.9;
/// The gain of a slit to a saddle, over that of a slit to a peak, since its cut is longer.
inline constexpr double saddle_gain = 0.7;
/// In unit lengths. A cut through a saddle that ended nearer to its start would cut off a tiny
/// chart.
inline constexpr double min_cut_span = 0.08;
/// Such a cut is searched within this many times its first part, and a detour costs this many times
/// its length, which keeps it straight.
inline constexpr double saddle_search_radius = 4;
inline constexpr double detour_cost = 3;
/// Slits of one round gain at least this fraction of what the best one does.
inline constexpr double min_relative_gain = 0.25;
/// While the estimate is this many times its goal, the number of slits in a round grows faster.
inline constexpr double far_from_goal = 1.5;
/// Rounds of cutting the worst charts further. A round is expected to take a third off a chart's
/// excess.
inline constexpr int max_cutting_rounds = 8;
inline constexpr double expected_cut_gain = 1.0 / 3;
/// In goals. A chart under the first is never cut for distortion, and one over the second always.
inline constexpr double low_chart_excess = 0.5;
inline constexpr double high_chart_excess = 10;
/// The estimate over the true excess. Under the first, a hole is to blame; under the second, no
/// slit helps.
inline constexpr double unexplained_excess = 0.1;
inline constexpr double hopeless_excess = 0.01;
/// The range of the fraction of its estimate that one round aims to leave of a chart's.
inline constexpr double min_excess_left = 0.3;
inline constexpr double max_excess_left = 0.7;
/// The sides of a slit meet at its tip, so padding holds only between places that are this many
/// paddings apart along the outline.
inline constexpr double paddings_along_outline = 64;
/// A low guess of the fill, which turns the padding into a length on the surface before packing.
inline constexpr double assumed_fill = 0.55;
/// Of the shorter edge. Outlines that are nearer would cross once the chart is rotated and rounded.
inline constexpr double contact_distance = 1e-5;
/// A chart with no conformal start is cut if it has more outline edges for each triangle than the
/// first, or more loops than the second. With no sharp edge to cut, it is halved down to the third.
inline constexpr double max_disk_outline = 0.3;
inline constexpr std::size_t max_disk_loops = 4;
inline constexpr int max_unsplit_triangles = 24;
/// Of the whole area. The ring around a larger hole is opened, since others could not fill it.
inline constexpr double max_hole_area = 0.7;
/// For Seams::needed, a limb is slit if Tutte's embedding shrinks its tip by this factor. Each slit
/// takes a linear solve, so their number is limited, and so is that times the triangles.
inline constexpr double crushed_tip = 30;
inline constexpr double max_limb_slits = 12;
inline constexpr double limb_slit_budget = 2e6;

// Starting and solving

/// A conformal start with a higher energy is crushed somewhere, and Tutte's embedding is better.
inline constexpr double max_conformal_energy = 1e3;
/// Over the mean area. With a smaller triangle, Tutte's embedding nears the limits of a double.
inline constexpr double min_tutte_area = 1e-8;
/// Sweeps that even out the areas after each round of the progressive embedding.
inline constexpr int progressive_sweeps = 10;
/// Excesses: the first needs no steps, and from the second a coarse level would only cost time.
inline constexpr double isometric_excess = 1e-6;
inline constexpr double near_minimum_excess = 0.2;
/// An energy that falls towards zero would never gain a small fraction of itself, so the tolerance
/// is a fraction of at least this.
inline constexpr double min_energy_scale = 0.02;
/// Within a fixed outline the best scale is found by alternation, until it changes by this
/// fraction.
inline constexpr int max_scale_rounds = 3;
inline constexpr double scale_tolerance = 0.02;
/// Over the largest coordinate. A lower triangle could flip when the chart is rotated and moved.
inline constexpr double min_triangle_height = 1e-13;
/// In radians. It rounds the kink of an absolute angle error, which Newton's method needs.
inline constexpr double angle_rounding = 2e-3;
/// A chart with more faces has all threads to itself, and smaller ones run side by side.
inline constexpr int parallel_chart_faces = 30'000;

// Splitting charts that waste space

/// Splitting stops at this fill, less the second for each stage of growth that will follow.
inline constexpr double sufficient_fill = 0.72;
inline constexpr double fill_per_growth_stage = 0.02;
/// In fill: what a seam of unit length costs, and what splitting must gain to be kept.
inline constexpr double seam_cost = 0.01;
inline constexpr double min_split_gain = 0.03;
/// The fraction of the area that a cut of unit length must save, in each of the attempts.
inline constexpr std::array split_thresholds{0.2, 0.08, 0.04};
/// More charts fill each other's concavities, so they are placed with less search, and are split
/// only if one of them has the second fraction of the area or is longer than the square.
inline constexpr std::size_t many_charts = 500;
inline constexpr double dominant_chart = 0.15;
/// In unit lengths: about the side of the square, and the longest rectangle that stays whole.
inline constexpr double longest_side = 1.1;
inline constexpr double longest_strip = 1.6;
/// A longer chart is cut into equal parts of at most this length.
inline constexpr double strip_length = 1.05;
/// The fraction of a bounding box's corners that others leave empty, and more per fraction of the
/// area that the chart has.
inline constexpr double corner_loss = 0.1;
inline constexpr double large_corner_loss = 2;
/// A chart that wastes a smaller fraction of the area is not worth a search.
inline constexpr double min_waste = 0.004;
/// Cuts start in this many concavities, no shallower than a fraction of the deepest, and try this
/// many ends.
inline constexpr std::size_t max_cut_sources = 4;
inline constexpr double min_concavity_depth = 0.05;
inline constexpr int ends_per_source = 24;
/// Of its bounding box. A chart that covers more is a rectangle: it is not split, or not tilted.
inline constexpr double unsplit_box_fill = 0.95;
inline constexpr double upright_box_fill = 0.9;

// Packing

/// The occupancy grid has this many cells a side per root of the number of charts, within limits.
inline constexpr double cells_per_chart = 24;
inline constexpr double min_packing_cells = 1024;
inline constexpr double max_packing_cells = 8192;
/// The fraction of the side that padding may take. More would leave little for the charts.
inline constexpr double max_padding_fraction = 0.6;
/// Of the texture. If charts with no area would need more for their padding, they get none between
/// them.
inline constexpr double max_void_padding = 0.01;
/// Pairs of scales that are tried, over the upper bound: those that usually fit, and then lower
/// ones.
inline constexpr std::array likely_scales{0.72, 0.84};
inline constexpr std::array fallback_scales{0.5, 0.7};
/// If a limit on the scale is given, the limit itself is tried first, and this fraction of it.
inline constexpr double below_limit = 0.97;
/// A lone chart is tilted only if that raises its scale by this factor.
inline constexpr double min_rotation_gain = 1.001;
/// The relative precision of the search for the scale.
inline constexpr double rough_scale_precision = 0.01;
inline constexpr double scale_precision = 0.002;
/// Scales over the best one that another order of the charts is tried at, since a failure is partly
/// luck.
inline constexpr std::array retry_scales{1.005, 1.015};
/// A chart with a smaller fraction of the area gains little from more than two rotations.
inline constexpr double min_rotated_area = 0.002;
/// In tiles: how far a chart may reach out of its UDIM tile. And the least relative density that is
/// kept.
inline constexpr double udim_slack = 0.01;
inline constexpr double min_kept_density = 1e-4;

// Growing the packed charts

struct Growth {
  double factor;  ///< on lengths, in each stage
  int steps;      ///< of each stage
};
inline constexpr Growth isometric_growth{1.04, 5};
inline constexpr Growth texture_growth{1.2, 6};
/// A stage is as slow as flattening was, so stages times faces is limited too. An edge of an
/// outline counts as this many faces, for its contacts.
inline constexpr Index max_growth_stages = 4;
inline constexpr double growth_budget = 150000;
inline constexpr double faces_per_outline_edge = 12;
/// With less distortion to spend, a stage would not be kept.
inline constexpr double min_growth_excess = 0.005;
/// The tolerance of a stage, which the next one continues anyway.
inline constexpr double growth_tolerance = 1e-2;
/// In sides of the square, beyond the padding. Contacts that are seen early let the steps be long.
inline constexpr double growth_barrier_width = 0.008;
/// More fill is not worth more distortion.
inline constexpr double max_grown_fill = 0.8;
/// A chart under this excess weighs this many times more, so a checkerboard on a flat face stays
/// straight.
inline constexpr double flat_excess = 1e-3;
inline constexpr double flat_weight = 8;

// Textures

/// Over the mean trace of the structure tensors: a plain colour keeps a few texels, to be painted
/// later.
inline constexpr double min_detail = 0.005;
/// The part of a face's tensor that comes from its neighbours, since the filter reads across edges.
inline constexpr double detail_blur = 0.05;
/// Texels between the samples along an outline, and their weights. A heavier seam closes more
/// tightly, and blurs what lies beside it.
inline constexpr double outline_sample_spacing = 0.5;
inline constexpr float seam_weight = 1;
inline constexpr float open_edge_weight = 0.05F;
/// The weight that ties a texel to the mean of its samples, beside about 1 for the samples.
inline constexpr float texel_regularization = 1e-3F;

struct Baking {
  int sweeps;              ///< of Gauss-Seidel
  double min_sample_rate;  ///< per texel along an axis
};
/// A texture with more texels a side gets the cheaper settings.
inline constexpr int large_texture = 1500;
inline constexpr Baking small_baking{40, 4};
inline constexpr Baking large_baking{3, 2};
/// A finer source is sampled more densely, up to this many samples across a texel and the texture.
inline constexpr double max_sample_rate = 32;
inline constexpr double max_samples_across = 4096;

// Rounding to floats

/// In steps of the lattice: the height that thin triangles are opened to, and the longest trial
/// move.
inline constexpr double rounded_height = 4;
inline constexpr int longest_rounding_move = 9;
/// There is no finer lattice to fall back on, so the search is long.
inline constexpr int max_rounding_rounds = 200;

}  // namespace diffgrid::uv::detail::tuning
