#pragma once

// The values that were chosen by experiment. Lengths are in cells of the grid unless they say
// otherwise, and "noise" is the standard deviation of a measurement.

#include <cmath>

namespace diffgrid::isosurface::detail::tuning {

// Reading the input

/// Neighbouring depths that differ by more pixels' widths, plus as many noises, are of two
/// surfaces.
inline constexpr float depth_step = 6;
/// A cluster far from the rest is a speck if it has under this share of the points, or this many.
inline constexpr double speck_share = 2e-4;
inline constexpr double speck_points = 16;
/// Two views agree on a point within this share of its depth: loosely, and well.
inline constexpr double loose_agreement = 0.03;
inline constexpr double close_agreement = 0.007;
/// Another convention must make the views agree this many times as well, for them to be refused.
inline constexpr double better_convention = 1.25;
/// A view is left out if this share of what it has in common with the others contradicts them.
inline constexpr double contradicted_share = 0.3;
/// Views are aligned with those at least this share as far away as the farthest that overlaps.
inline constexpr float least_baseline = 0.1F;
/// A view's errors are correlated, so all its pixels weigh as this many independent ones.
inline constexpr double independent_pixels = 200;
/// New poses are kept if the views' disagreement falls to this share. A smaller gain is mostly the
/// sensor's distortion, and would only move the scene away from where its other frames have it.
inline constexpr double worthwhile_alignment = 0.6;

// Choosing the grid

inline constexpr int usual_resolution = 64;
inline constexpr int finest_automatic_resolution = 200;
/// Above this noise the fit would follow the noise, so the measurements are fused.
inline constexpr float most_fitted_noise = 0.03F;
/// A fused grid's cell is this many noises, and this many spacings of the measurements, or more.
inline constexpr float noises_per_cell = 2.1F;
inline constexpr float spacings_per_cell = 2.5F;
inline constexpr float points_per_fitted_voxel = 20;  ///< of half a cell
inline constexpr float points_per_fused_cell = 24;

// Fusing

/// How far a view's signed distance reaches, in cells and in noises.
inline constexpr float truncation = 2.5F;
inline constexpr float truncation_noises = 5;
/// A hole is closed, and a rim kept, this far from a measurement.
inline constexpr int bridged_cells = 2;

// Fitting

/// A length that shrinks by a constant factor per step.
struct Shrinking {
  double first;
  double last;

  float at(double progress) const {
    return first == 0 ? 0 : static_cast<float>(first * std::pow(last / first, progress));
  }
};

/// How the forces of the fit are weighed. Pushes are inwards.
struct Balance {
  Shrinking huber_width;
  Shrinking padding;   ///< how far outside the measurements the surface aims
  float view_weight;   ///< of the views' push, against the points' pull on the same area
  float reach_behind;  ///< how far behind a measured depth the surface still counts as seen
  float free_push;     ///< on a surface that a camera sees through
  float unseen_push;   ///< on one that no camera sees and no point is near
  float unseen_tension;
  float tension = 0.008F;
};

/// A hard push clears the webs between limbs, and what is not seen is a pit to be filled.
inline constexpr Balance solid_balance{.huber_width = {0.04, 0.0006},
                                       .padding = {},
                                       .view_weight = 0.4F,
                                       .reach_behind = 0.3F,
                                       .free_push = 2,
                                       .unseen_push = -0.1F,
                                       .unseen_tension = 0.05F};

/// A hard push or tension would eat a sheet's rim, and what is not seen is a pocket to be emptied.
/// The padding keeps its two sides from closing up before they are in place.
inline constexpr Balance sheet_balance{.huber_width = {0.08, 0.002},
                                       .padding = {0.05, 0.0005},
                                       .view_weight = 0.8F,
                                       .reach_behind = 0.15F,
                                       .free_push = 0.5F,
                                       .unseen_push = 0.8F,
                                       .unseen_tension = 0.008F};
/// With fewer of its points beside hidden space, a shape is a sheet.
inline constexpr double least_solid_share = 0.02;

/// Over which a spring adds as much force as Huber's loss has, in cells and in noises.
inline constexpr float spring_length = 0.2F;
inline constexpr float spring_noises = 10;
/// A depth is uncertain by this many noises, when it says that a place is free or measured.
inline constexpr float free_noises = 4;
inline constexpr float measured_noises = 3;
/// Fewer points than this share of a tetrahedron's mean are strays; it rises with the noise.
inline constexpr double stray_share = 0.15;
inline constexpr double stray_share_per_noise = 8;
/// A component needs the points of this many tetrahedra.
inline constexpr double least_component = 50;
/// How far a point counts from a surface that misses its tetrahedron: inside it, and outside.
inline constexpr float buried_distance = -0.1F;
inline constexpr float stranded_distance = 0.05F;
inline constexpr double grid_rate = 0.04;
/// Per step, on a grid of the usual resolution.
inline constexpr double points_per_step = 45000;
inline constexpr double slices_per_step = 16000;
/// A cell at the points is drawn together this much more strongly than one far away.
inline constexpr float gathering = 11;
/// Times that the grid is weighed and relaxed at half its resolution, and then at the full one.
inline constexpr int coarse_gatherings = 10;
inline constexpr int fine_gatherings = 2;
inline constexpr int fine_sweeps = 10;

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

/// An edge at a tip is collapsed only if it is shorter than this many tolerances.
inline constexpr double tip_tolerances = 20;
/// The share of a view's free margin from which a vertex counts as standing out.
inline constexpr float retraction_margin = 0.6F;
/// A far point weighs no less, so that corners are not given up for the many points beside them.
inline constexpr float far_point_weight = 0.1F;
/// In noises. Smaller moves are not worth the guard's time.
inline constexpr float least_move = 0.05F;
/// A move may not make a face with a smaller sine thinner still.
inline constexpr double thinnest_sine = 0.09;
/// The sine of the smallest angle under which a face is a sliver: about 13°.
inline constexpr double sliver_sine = 0.22;
/// In radians. Smaller bends cost their square and larger ones their size, which spares creases.
inline constexpr double gentle_bend = 0.03;
/// Noise above this is mostly the sensor's distortion, which does not average out, so bends cost
/// more.
inline constexpr double coarse_noise = 0.42;
inline constexpr double least_noise = 1e-3;
/// A seen surface reaches this many faces beyond those that hold a point.
inline constexpr int rim_faces = 3;
/// Points further from the surface do not pull it.
inline constexpr double pull_reach = 1.3;

}  // namespace diffgrid::isosurface::detail::tuning
