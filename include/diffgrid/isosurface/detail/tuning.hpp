#pragma once

// The values that were chosen by experiment. Lengths are in cells of the grid unless they say
// otherwise, and "noise" is the standard deviation of a measurement.

#include <cmath>
#include <cstddef>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::isosurface::detail::tuning {

// Reading the input

/// Neighbouring depths that differ by more pixels' widths, plus as many noises, are of two
/// surfaces.
inline constexpr float depth_step = 6;
/// Depths are quantised if a step comes every so many pixels. The noise is then this fraction of a
/// step.
inline constexpr std::size_t max_pixels_per_step = 40;
inline constexpr float noise_per_step = 0.6F;
/// A cluster far from the rest is an outlier if it has under this fraction of the points, or this
/// many.
inline constexpr double outlier_fraction = 2e-4;
inline constexpr double outlier_points = 16;
/// Two views agree on a point within this fraction of its depth: loosely, and well.
inline constexpr double loose_agreement = 0.03;
inline constexpr double close_agreement = 0.007;
/// Another convention must make the views agree this many times as well, for them to be refused.
inline constexpr double better_convention = 1.25;
/// A view is left out if this fraction of what it has in common with the others contradicts them.
inline constexpr double contradicted_fraction = 0.3;
/// Views are aligned with those at least this fraction as far away as the farthest that overlaps.
inline constexpr float min_baseline = 0.1F;
/// A view's errors are correlated, so all its pixels weigh as this many independent ones.
inline constexpr double independent_pixels = 200;
/// New poses are kept if the views' disagreement falls to this fraction. A smaller gain is mostly
/// the sensor's distortion, and would only move the scene away from where its other frames have it.
inline constexpr double worthwhile_alignment = 0.6;

/// Clusters are found on this many voxels across the middle nine tenths of the points.
inline constexpr double cluster_voxels = 16;
/// A view is compared with this many before and after it, as in a video, and with about this many
/// others.
inline constexpr int neighboring_views = 8;
inline constexpr int distant_views = 32;
/// Per point. A convention with a lower closeness explains nothing, however it compares.
inline constexpr double min_closeness = 0.1;
/// Of the longest side. A flat scene gets this thickness, so that its grid has a volume.
inline constexpr float min_thickness = 0.03F;

/// A point is unexplained beyond this fraction of the diagonal, or this many noises up to so many
/// times that. The fraction of such points is estimated from the last number of them.
inline constexpr double unexplained_diagonals = 0.01;
inline constexpr double unexplained_noises = 3;
inline constexpr double max_unexplained_widening = 3;
inline constexpr Index residual_samples = 5000;

// Point clouds. A "spacing" is the root of the area that one point stands for.

/// Planes are fitted to one point of each voxel, of which the longest side has this many. The mesh
/// is fitted to up to the second number of them.
inline constexpr float distinct_voxels = 512;
inline constexpr std::size_t max_points_per_voxel = 4;
/// A neighbourhood that is narrower than this fraction of its length is a curve.
inline constexpr double min_breadth = 0.1;
/// Up to this thickness over breadth, neighbourhoods give good normals. A noisy cloud takes wider
/// ones if they are this much flatter, and as long as it has room for this many.
inline constexpr double max_clean_thickness = 0.25;
inline constexpr double required_thinning = 0.9;
inline constexpr std::size_t wide_neighbors = 32;
inline constexpr std::size_t min_wide_neighborhoods = 12;
/// If none are flatter than this, there is no surface. Uniform random points have about 0.7.
inline constexpr double max_surface_thickness = 0.62;
/// A quadric replaces a plane if it cuts the deviation to this fraction. The ridge keeps it
/// bounded.
inline constexpr double quadric_gain = 0.8;
inline constexpr double quadric_ridge = 1e-3;
/// A stray is this many deviations and this many spacings off its neighbours' plane. Or its spacing
/// is this many times the median, among neighbourhoods of this thickness.
inline constexpr float stray_deviations = 4;
inline constexpr float stray_spacings = 0.5F;
inline constexpr float sparse_spacings = 2.5F;
inline constexpr float stray_thickness = 0.4F;
/// So is a point with this many times its neighbours' spacing. It would grow a patch of that size.
inline constexpr float max_outlier_factor = 2;
/// Strays that stand for less than this fraction of the area are not worth a new search of the
/// neighbours. More passes than this would wear away rims and tips.
inline constexpr double harmless_stray_area = 2e-4;
inline constexpr int max_stray_passes = 3;
/// Given normals must have this median cosine with the estimated ones, and this little
/// disagreement.
inline constexpr float min_normal_cosine = 0.7F;
inline constexpr double max_normal_disagreement = 0.003;
/// They are replaced only if this fraction of them would turn.
inline constexpr double min_turned_normals = 0.08;
/// A thicker neighbourhood in a clean cloud goes round a thin part.
inline constexpr double min_limb_thickness = 0.15;
/// Added to a squared distance in the weights of a cylinder's fit, in neighbourhood radii.
inline constexpr double cylinder_softening = 0.5;
/// The length of the mean normal: of a closed surface, of a scan from one side, and along z of a
/// terrain.
inline constexpr double max_closed_mean_normal = 0.15;
inline constexpr double min_scan_mean_normal = 0.5;
inline constexpr double min_terrain_mean_normal = 0.75;
/// In the cloud's units, which for a depth camera are metres.
inline constexpr double max_sensor_range = 10;
/// A cell is this many spacings in a cloud of the usual size, and grows with this power of the
/// size.
inline constexpr float cloud_cell = 0.9F;
inline constexpr float usual_cloud_points = 5000;
inline constexpr float cloud_cell_exponent = 0.25F;
/// In an uneven cloud, the mean area of a point counts up to this many times the median.
inline constexpr float max_mean_over_median = 1.3F;
inline constexpr float cloud_margin = 2.5F;
/// The distance between samples, and at most how many of them lie along a spacing.
inline constexpr float sample_pitch = 0.6F;
inline constexpr float max_upsampling = 10;
/// In spacings. It bounds a Voronoi cell at a rim or a tip.
inline constexpr float patch_radius = 1.0F;
/// In squared spacings, added to a squared distance in the weights. Less interpolates more closely.
inline constexpr float projection_softening = 0.2F;
/// Normals at a greater angle than the first are across a crease, and than the second are not
/// blended.
inline constexpr float max_crease_cosine = 0.7F;
inline constexpr float min_blended_cosine = 0.3F;
/// The weight of the samples, the cells that are solved about them, and the finest level's
/// iterations.
inline constexpr float screening = 4;
inline constexpr int poisson_band = 2;
inline constexpr int poisson_iterations = 10;
/// An empty ball of this radius in spacings is a hole. A rim reaches this many cells into it.
inline constexpr float hole_spacings = 1.7F;
inline constexpr float rim_slack = 0.7F;
/// In the largest spacing on its rim. A hole with no larger ball is only a gap between the points.
inline constexpr float min_hole_radius = 1.1F;
/// Holes are filled if together they have under this fraction of the area.
inline constexpr double max_filled_area = 0.04;
/// The least area of a component, in squared spacings or cells.
inline constexpr double min_cloud_component = 20;
/// Smoothing a rim leaves a face at least this fraction of its area in each pass.
inline constexpr int rim_smoothing_passes = 3;
inline constexpr double min_rim_area = 0.5;

// Fields. Lengths are in voxels, and values are over the length of the gradient.

/// Differences are kept this far from a change of sign.
inline constexpr int field_band = 3;
/// A block is flat under the first curvature, and may be smooth under the second.
inline constexpr float flat_roughness = 0.015F;
inline constexpr float max_smooth_roughness = 0.2F;
/// A block costs its roughness, this much for missing a sample by a voxel, and this much for each
/// squared voxel between them. The last is the most that it may cost.
inline constexpr float source_miss_cost = 1;
inline constexpr float source_distance_cost = 0.01F;
inline constexpr float max_source_cost = 0.4F;
/// Gradients at a greater angle meet in a crease, if their envelope misses no corner by more than
/// the second.
inline constexpr float max_field_crease_cosine = 0.93F;
inline constexpr float max_envelope_error = 0.45F;
/// A grid has a vertex on each sample unless a voxel is this many times as long as it is wide.
inline constexpr float max_voxel_aspect = 1.5F;
/// The finer levels of a large grid only follow the adaptation of the coarser ones.
inline constexpr Index max_adapted_field_vertices = 300'000;
/// In squared cells. A smaller component is a speck between the samples.
inline constexpr double min_field_component = 1;
/// Three of a face's samples lie this fraction of the way from its centre to a corner.
inline constexpr double corner_sample_weight = 0.7;
/// In cells: how far from an edge its crease may be, how far off the level set, and the least move
/// that is worth the guard's time. An edge is split at least the last fraction from its ends.
inline constexpr float max_crease_distance = 1.5F;
inline constexpr float max_crease_error = 0.1F;
inline constexpr float min_field_move = 0.003F;
inline constexpr double min_split_fraction = 0.1;
/// A projection onto the level set has converged when its step is under this many cells.
inline constexpr int max_newton_steps = 6;
inline constexpr float newton_tolerance = 2e-3F;

// Aligning the views. These bound its time for any number of views.

/// Patches over all views, and per view; and the views that each is matched with.
inline constexpr int total_patches = 30'000;
inline constexpr int min_patches = 100;
inline constexpr int max_patches = 1500;
inline constexpr std::size_t max_partners = 10;
/// Two views are matched if this fraction of one's samples agree with the other.
inline constexpr double min_overlap = 0.05;
/// The prior's first variance: errors of about a hundredth of a radian, and of the scene's size.
inline constexpr double first_pose_variance = 1e-4;
/// Rounds of Gauss-Newton, and iterations of conjugate gradients in each.
inline constexpr int max_alignment_rounds = 15;
inline constexpr int alignment_iterations = 150;
/// The disagreement after a round over that before it, at which they stop: at first, and later.
inline constexpr int settling_rounds = 5;
inline constexpr double tolerated_rise = 1.1;
inline constexpr double required_fall = 0.995;
/// In the scene's size. A smaller disagreement is that of rendered views.
inline constexpr double exact_alignment = 2e-5;
/// Depths at a more grazing angle are unreliable: for aligning, and for fitting.
inline constexpr double min_matching_cosine = 0.3;
inline constexpr float min_viewing_cosine = 0.2F;

// Choosing the grid

/// An axis that is shorter than this fraction of the longest is that of a flat sheet.
inline constexpr float flat_aspect = 0.11F;
/// The longest axis has up to this many times the resolution. Fewer would leave a blade's grid with
/// half of its vertices unused, and too few layers across it.
inline constexpr int max_axis_resolutions = 4;
inline constexpr int usual_resolution = 64;
inline constexpr int finest_automatic_resolution = 200;
/// Above this noise the fit would follow the noise, so the measurements are fused.
inline constexpr float max_fitted_noise = 0.03F;
/// So are wider pixels than this, if the surface is open: they say too little about its rims.
inline constexpr float max_fitted_pixel = 0.5F;
/// A fused grid's cell is this many noises, and this many spacings of the measurements, or more.
inline constexpr float noises_per_cell = 2.1F;
inline constexpr float spacings_per_cell = 2.5F;
inline constexpr float points_per_fitted_voxel = 20;  ///< of half a cell
inline constexpr float points_per_fused_cell = 24;

// Fusing

/// How far a view's signed distance reaches, in cells and in noises.
inline constexpr float truncation = 2.5F;
inline constexpr float truncation_noises = 5;
/// Behind a surface a view's weight falls to 0 at the truncation, with this slope.
inline constexpr float weight_falloff = 1.5F;
/// A hole is closed, and a rim kept, this far from a measurement.
inline constexpr int bridged_cells = 2;

// Fitting

/// A length that shrinks by a constant factor per step.
struct GeometricDecay {
  double first;
  double last;

  float at(double progress) const {
    return first == 0 ? 0 : static_cast<float>(first * std::pow(last / first, progress));
  }
};

/// The weights of the fit's terms. A push is a force inwards.
struct TermWeights {
  GeometricDecay huber_width;
  GeometricDecay padding;  ///< how far outside the measurements the surface aims
  float view_weight;       ///< of the views' push, against the points' pull on the same area
  float depth_behind;      ///< how far behind a measured depth the surface still counts as seen
  float free_push;         ///< on a surface that a camera sees through
  float unseen_push;       ///< on one that no camera sees and no point is near
  float unseen_tension;
  float tension = 0.008F;
};

/// A strong push removes false surfaces between limbs, and an unseen concavity is filled.
inline constexpr TermWeights solid_weights{.huber_width = {0.04, 0.0006},
                                           .padding = {},
                                           .view_weight = 0.4F,
                                           .depth_behind = 0.3F,
                                           .free_push = 2,
                                           .unseen_push = -0.1F,
                                           .unseen_tension = 0.05F};

/// A strong push or tension would erode a sheet's rim, and an unseen volume is emptied.
/// The padding keeps its two sides from closing up before they are in place.
inline constexpr TermWeights sheet_weights{.huber_width = {0.08, 0.002},
                                           .padding = {0.05, 0.0005},
                                           .view_weight = 0.8F,
                                           .depth_behind = 0.15F,
                                           .free_push = 0.5F,
                                           .unseen_push = 0.8F,
                                           .unseen_tension = 0.008F};
/// With fewer of its points beside hidden space, a shape is a sheet.
inline constexpr double min_solid_fraction = 0.02;

/// The distance at which the quadratic term adds as much force as Huber's loss has, in cells and in
/// noises.
inline constexpr float spring_length = 0.2F;
inline constexpr float spring_noises = 10;
/// A depth is uncertain by this many noises, when it says that a place is free or measured.
inline constexpr float free_noises = 4;
inline constexpr float measured_noises = 3;
/// Fewer points than this fraction of a tetrahedron's mean are strays; it rises with the noise.
inline constexpr double stray_fraction = 0.15;
inline constexpr double stray_fraction_per_noise = 8;
/// A component needs the points of this many tetrahedra.
inline constexpr double min_component = 50;
/// How far a point counts from a surface that misses its tetrahedron: inside it, and outside.
inline constexpr float missed_inside_distance = -0.1F;
inline constexpr float missed_outside_distance = 0.05F;
/// The limit of the quadratic term's force, and the force from which Huber's loss counts as
/// saturated.
inline constexpr float max_spring_force = 5;
inline constexpr float saturated_force = 0.9F;
/// The fraction of the level set's samples that lie near a corner, where a triangle's error is
/// greatest.
inline constexpr float corner_samples = 0.2F;
/// Per cell. A flatter field would put the surface anywhere.
inline constexpr float min_slope = 0.2F;
/// The value of a corner in free space that the sign rules keep inside: just below the surface.
inline constexpr float kept_corner_value = -0.05F;
/// A part of the inside with fewer vertices may not be cut off, since it would be lost as an
/// outlier.
inline constexpr std::size_t small_part_vertices = 500;
/// For the paper's route: the first blur over the view's width, and the fraction of the run from
/// which views have their full size.
inline constexpr double initial_blur = 0.006;
inline constexpr double full_size_from = 0.9;
/// Its first cube lies this far inside the grid; a random start has this fraction inside.
inline constexpr float cube_margin = 1.6F;
inline constexpr float random_inside_fraction = 0.1F;
/// A sheet starts thick, and has further to go, so its values take this many times longer steps.
inline constexpr double sheet_value_rate = 2;

/// The length of the grid's steps.
inline constexpr double grid_rate = 0.04;
/// Per step, on a grid of the usual resolution.
inline constexpr double points_per_step = 45000;
inline constexpr double slices_per_step = 16000;
/// A coarse grid takes at least this fraction of those.
inline constexpr double min_sample_scale = 0.3;
/// Each adds half a cell² of variance to the occupancy, so that cells shrink gradually.
inline constexpr int occupancy_blur_passes = 8;
/// The grid is adapted to the density (1 + density_at_points × occupancy^occupancy_exponent) ^
/// density_exponent. An exponent under 1 favours thin parts and tips, which occupy little space.
inline constexpr float density_at_points = 11;
inline constexpr float occupancy_exponent = 0.9F;
inline constexpr float density_exponent = 1.6F;

// Finishing the mesh

struct Finish {
  int rounds;         ///< of remeshing and polishing
  double short_edge;  ///< shorter ones are collapsed, whatever the shape of their faces
  double tolerance;   ///< by which an edit may move the surface
  double bending;     ///< the cost of a cell of edge bent by a radian, in points off by a noise
  float damping;      ///< of a move, in points
};

inline constexpr Finish fitted_finish{3, 0, 0.003, 1, 0.05F};
inline constexpr Finish fused_finish{2, 0.65, 0.22, 4, 0.3F};
inline constexpr Finish field_finish{2, 0.3, 0.01, 0.3, 0.05F};
inline constexpr Finish cloud_finish{2, 0.65, 0.22, 0.3, 0.3F};

/// A match within this distance, in cells or in noises, is not searched again from the nearest
/// vertex.
inline constexpr double trusted_match = 0.01;
inline constexpr double trusted_match_noises = 2;
/// A collapse may rotate a face by 60°.
inline constexpr double min_collapse_cosine = 0.5;
/// In the thinness of a face with no area: what collapsing a short edge may add, and what a flip
/// must gain, so that flips do not cycle.
inline constexpr double thinness_allowance = 0.2;
inline constexpr double min_flip_gain = 0.02;
/// Rounds of reweighting the bends in one step, and iterations of conjugate gradients in each.
inline constexpr int reweighting_rounds = 2;
inline constexpr int polishing_iterations = 15;
/// A vertex is on the surface once this many more views confirm it than see through it, of at most
/// this many.
inline constexpr int confirming_views = 4;
inline constexpr std::size_t max_voting_views = 128;
/// A spike is retracted by this fraction of the way to its neighbours in each of these passes.
inline constexpr double retraction_step = 0.3;
inline constexpr int max_retraction_passes = 16;
/// An edge at a tip is collapsed only if it is shorter than this many tolerances.
inline constexpr double tip_tolerances = 20;
/// The fraction of a view's free margin from which a vertex counts as standing out.
inline constexpr float retraction_margin = 0.6F;
/// A far point weighs no less, so that corners are not given up for the many points beside them.
inline constexpr float far_point_weight = 0.1F;
/// In noises. Smaller moves are not worth the guard's time.
inline constexpr float min_move = 0.05F;
/// A move may not take the sine of a face's smallest angle under the first, and under the second
/// times what it was.
inline constexpr double thinnest_sine = 0.09;
inline constexpr double max_thinning = 0.8;
/// The sine of the smallest angle under which a face is a sliver: about 13°.
inline constexpr double sliver_sine = 0.22;
/// In radians. Smaller bends cost their square and larger ones their size, which keeps creases.
inline constexpr double bend_rounding = 0.03;
/// Noise above this is mostly the sensor's distortion, which does not average out, so bends cost
/// more.
inline constexpr double coarse_noise = 0.42;
inline constexpr double min_noise = 1e-3;
/// A seen surface reaches this many faces beyond those that hold a point.
inline constexpr int rim_faces = 3;
/// Points further from the surface do not pull it.
inline constexpr double max_point_distance = 1.3;

}  // namespace diffgrid::isosurface::detail::tuning
