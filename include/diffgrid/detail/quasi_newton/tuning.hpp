#pragma once

// The constants of solve() and untangle() that were chosen by experiment.

#include <array>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail::tuning {

// L-BFGS and its line search. Step lengths are in quasi-Newton steps.

/// Pairs that are kept. On a grid of more vertices, they would be most of the memory and the time.
inline constexpr int lbfgs_pairs = 6;
inline constexpr int large_grid_pairs = 3;
inline constexpr Index large_grid = 500'000;
/// A pair is dropped if s · y is under this fraction of the predicted decrease, since it would make
/// the inverse Hessian nearly singular.
inline constexpr double min_pair_curvature = 1e-3;
/// The fraction of its volume that every simplex keeps in a step. A step that the guard has
/// shortened keeps more, since its model is known to be wrong at that distance.
inline constexpr double kept_volume = 0.15;
inline constexpr double kept_volume_if_shortened = 0.5;
/// The guard shortens by the first factor, below the given length by the second, and gives up at
/// the last.
inline constexpr double fine_shortening = 0.8;
inline constexpr double coarse_shortening = 0.5;
inline constexpr double coarse_shortening_below = 0.1;
inline constexpr double min_step_length = 1e-9;
/// Armijo's constant, and the limit on trials.
inline constexpr double armijo = 1e-4;
inline constexpr int max_trials = 25;
/// The range of the factor by which the parabola's minimum may backtrack, and the factor after NaN.
inline constexpr double min_backtrack = 0.15;
inline constexpr double max_backtrack = 0.5;
inline constexpr double blind_backtrack = 0.4;
/// A step that leaves this fraction of the slope is doubled, up to this length.
inline constexpr double doubling_slope = 0.45;
inline constexpr double max_step_length = 16;
/// The initial inverse Hessian is multiplied by this power of each step's ideal length. Limits on
/// that length and on the product keep one bad step from ruining it.
inline constexpr double scaling_exponent = 0.3;
inline constexpr double max_scaling_error = 4;
inline constexpr double min_scaling = 0.01;
inline constexpr double max_scaling = 10;

// When the preconditioner is updated

/// A step whose length is further from 1 shows that the preconditioner is out of date, and ages it
/// by this many steps: a Newton system, a mesh's scalar model, and a grid's.
inline constexpr double step_length_tolerance = 0.5;
inline constexpr double newton_aging = 30;
inline constexpr double mesh_aging = 4;
inline constexpr double grid_aging = 2;
/// The age at an update, over its cost, grows by this factor up to a limit, since the state
/// settles.
inline constexpr double refresh_growth = 1.1;
inline constexpr double max_refresh_ratio = 4;
/// A scalar model gains little from following the state closely, so its updates count this many
/// times their cost, and it is factorised only when a stiffness has changed by the second factor.
inline constexpr double scalar_update_penalty = 4;
inline constexpr double refactorization_ratio = 3;
/// In 3D a Newton system takes over once the scalar model has cost this many of its updates, unless
/// its factor has more entries (1.2 GB).
inline constexpr double newton_break_even = 2;
inline constexpr double max_newton_entries = 1.5e8;
/// Measured times in nanoseconds, of which only the ratios matter: per simplex for a step and a
/// Hessian, per entry of a factor to substitute and to store, and per product in a factorisation.
template <int N>
inline constexpr double simplex_step_time = N == 2 ? 25 : 50;
template <int N>
inline constexpr double simplex_hessian_time = N == 2 ? 250 : 900;
inline constexpr double substitution_time = 0.6;
inline constexpr double factor_entry_time = 10;
inline constexpr double factor_product_time = 0.08;

// The model of the Hessian

/// Finite differences: a translation in typical edges, and a checkerboard in each vertex's height.
/// Floats need larger ones to stay above rounding.
template <class T>
inline constexpr double translation_probe = sizeof(T) == 4 ? 1e-2 : 1e-4;
template <class T>
inline constexpr double checkerboard_probe = sizeof(T) == 4 ? 1e-1 : 1e-2;
/// The two differ in size, so slightly more than the mass is subtracted from the stiffness.
inline constexpr double mass_overlap = 1.02;
/// The fraction of the typical stiffness that is added everywhere, to keep the model definite.
inline constexpr double scalar_floor = 1e-3;
inline constexpr double newton_floor = 1e-7;
/// An energy is all mass if this fraction of the vertices has some. It gets the stiffness that
/// smooths a step over this many cells.
inline constexpr double full_mass_coverage = 0.9;
inline constexpr double mass_smoothing = 0.1;
/// The ratio of a vertex's mass to its stiffness beyond which L-BFGS cannot be relied on to find a
/// direction in which the mass is absent.
inline constexpr double dominant_mass = 1000;
/// Of the diagonal. The first makes the rigid motions of a free mesh definite; after a failed
/// factorisation the shift starts at the second, and grows by the third.
template <class T>
inline constexpr double diagonal_shift = sizeof(T) == 4 ? 1e-7 : 1e-11;
inline constexpr double first_retry_shift = 1e-8;
inline constexpr double shift_growth = 1e3;
/// Over a vertex's own stiffness: that of the spring which holds it on its boundary.
inline constexpr double sliding_stiffness = 1e5;

// Levenberg-Marquardt damping of a Newton system

/// The unit of damping, over the typical stiffness. A solve starts at 1, or near a minimum at less.
inline constexpr double damping_unit = 0.02;
inline constexpr double near_minimum_damping = 0.01;
inline constexpr double min_damping = 1e-4;
inline constexpr double max_damping = 1e6;
/// The factor on the damping after the first step with a new system, by that step's length.
constexpr double damping_factor(double length) {
  return length >= 0.7 ? 0.3 : length >= 0.3 ? 1 : 2;
}
/// A simplex's own damping is multiplied by this times the fraction of its volume that the last
/// full step would have taken, within limits, so that a few simplices do not hold back the rest.
inline constexpr float local_damping_gain = 3;
inline constexpr float local_damping_decay = 0.7F;
inline constexpr float max_local_damping = 1e8F;

// Convergence

/// The window of steps that must have gained little is the steps so far over this, since a slow run
/// may also pause for longer. A Newton step says more than others, so its window is shorter.
inline constexpr Index steps_per_window = 6;
inline constexpr Index max_newton_window = 6;
inline constexpr Index min_window = 4;
inline constexpr Index max_window = 50;
/// In tolerances. After a larger decrease, the preconditioner may be stiff enough to feign
/// convergence.
inline constexpr double trusted_decrease = 100;
/// In epsilons of the energy: its rounding noise. A failed step that predicted no more than the
/// second times that noise, or times the tolerance, is no stall.
inline constexpr double energy_noise = 100;
inline constexpr double stall_margin = 10;
/// A move is negligible under this times the tolerance, in edges; so is this strain, summed over
/// the simplices of a vertex.
inline constexpr double negligible_move = 1e-4;
inline constexpr double negligible_strain = 1e-2;
/// The solver has stalled after this many steps that gain under this fraction of the tolerance.
inline constexpr int max_idle_steps = 30;
inline constexpr double idle_decrease = 0.01;
/// In extents of the domain. The energy is unbounded if vertices go this far without converging, or
/// the second at all.
inline constexpr double suspect_travel = 1e3;
inline constexpr double max_travel = 1e9;
/// The spacing of coordinates over the typical edge, beyond which it explains a stall.
inline constexpr double coarse_rounding = 1e-2;

// Barriers

/// The volume barrier starts when a simplex has under this fraction of its starting volume.
inline constexpr double crushed_volume = 0.02;
/// Under this fraction of the mean, a simplex is compared with its own start, which may be as
/// small.
inline constexpr double small_volume = 0.1;
/// Its first weight is a fraction of the decrease that seems left, which is at most this many of
/// the last step's.
inline constexpr double first_barrier_weight = 0.1;
inline constexpr double steps_left_estimate = 30;
/// Each stage multiplies the weight by this, until a double no longer shows it, and is solved to a
/// fraction of the weight.
inline constexpr double barrier_reduction = 0.1;
inline constexpr int max_barrier_stages = 16;
inline constexpr double stage_tolerance = 0.05;
/// The stiffness of the outline's barrier, over the energy's. It follows only changes by the second
/// factor, since each restarts L-BFGS.
inline constexpr double contact_stiffness = 0.005;
inline constexpr double contact_hysteresis = 3;
/// The barrier's width: between loops in mean edges, and within one per length of the arc between
/// the two places, since neighbours along an outline are always near.
inline constexpr double width_between_loops = 0.25;
inline constexpr double width_per_arc_length = 0.04;
/// The tree of the outline's edges is rebuilt after this many refits, which loosen it.
inline constexpr int refits_per_tree = 16;

// Pins

/// Each round of the penalty method takes this many steps and tries the targets, and then takes
/// more. Most pins can be placed long before the springs are at rest.
inline constexpr std::array spring_steps{3, 60};
/// A round's tolerance over the springs' energy, and the factor on their stiffness after it.
inline constexpr double spring_tolerance = 1e-4;
inline constexpr double spring_growth = 10;
/// The pins are stuck after this many rounds that leave this fraction of the widest distance. Those
/// that have the last fraction of it are reported.
inline constexpr int max_idle_spring_rounds = 3;
inline constexpr double spring_progress = 0.8;
inline constexpr double reported_distance = 0.01;
/// The fraction of its volume that each simplex keeps when pins are placed: after a linear
/// prediction, and after springs.
inline constexpr double kept_volume_if_predicted = 0.3;
inline constexpr double kept_volume_if_snapped = 0.5;
/// The last motion is extrapolated, by at most this factor, if the pins' two moves have this
/// squared cosine.
inline constexpr double max_extrapolation = 2;
inline constexpr double min_motion_similarity = 0.9;

// Coarse levels

/// A domain with fewer cells gains nothing from one, and with fewer steps the caller wants no
/// minimum.
inline constexpr Index min_coarsened_simplices = 4000;
inline constexpr Index min_coarsened_cells = 600;
/// On a device, a step on fewer cells takes about as long as its launches, whatever the level.
inline constexpr Index min_coarsened_cells_on_device = 100'000;
inline constexpr int min_steps_for_levels = 10;
/// A level's tolerance over that of the next finer one. A coarse mesh's optimum is only near the
/// fine one's. A coarse grid's is nearly the same, and its smooth errors are the slowest to go.
inline constexpr double coarse_mesh_tolerance = 3;
inline constexpr double coarse_grid_tolerance = 0.3;
/// On one coarse grid, so that a hard problem has steps left for the finer ones.
inline constexpr int max_coarse_steps = 80;
/// The fractions of a coarse grid's displacement that are tried, until one inverts nothing.
inline constexpr std::array displacement_fractions{1.0, 0.9, 0.7, 0.4};
/// A mesh is decimated by this factor, or until a round removes under one in this many vertices.
inline constexpr int decimation = 8;
inline constexpr int min_round_yield = 20;
/// A collapse needs an angle defect under this, in radians, so that the star can be flattened.
inline constexpr double max_collapsed_defect = 1.2;
/// It keeps these fractions of the star's rest area, and of each triangle's present area.
inline constexpr double kept_rest_area = 0.85;
inline constexpr double kept_present_area = 0.1;
/// Doubled area over the sum of squared edges, of a new triangle. An equilateral one has 0.29.
inline constexpr double min_roundness = 0.1;
/// After vertex splits, a vertex is relaxed again while a triangle's area changes by this fraction.
inline constexpr double smoothing_threshold = 0.05;
inline constexpr int max_smoothing_sweeps = 10;

// Untangling. Widths of the regularised determinant are in units of the mean det J.

/// A simplex is flat to rounding if det J is below this times |J|ᴺ, with |J|² a mean over the axes.
template <class T>
inline constexpr double flatness = sizeof(T) == 4 ? 3e-5 : 1e-9;
/// solve() looks for such simplices if one's relative volume is within this factor of that, and
/// spends at most this many steps on each.
inline constexpr double flatness_margin = 100;
inline constexpr int flat_repair_steps = 100;
/// The weight of the volume term; the rest is on shape.
inline constexpr double untangling_volume_weight = 0.1;
/// Cells count as thin if the shape term's median is above this. It is 1 for their rest shapes.
inline constexpr double thin_distortion = 3;
/// Thin cells get more idle stages, since a larger neighbourhood would lose their grading.
inline constexpr int max_idle_thin_stages = 12;

/// A stage's steps, and its tolerance over the energy. The harmonic start takes more steps.
inline constexpr int steps_per_stage = 30;
inline constexpr double untangling_tolerance = 1e-3;
inline constexpr int harmonic_steps = 120;
/// The first width in a neighbourhood and in the whole domain, and at least this fraction of the
/// worst volume. A wide one lets cells pass through zero with ease.
inline constexpr double first_local_width = 0.2;
inline constexpr double first_global_width = 2;
inline constexpr double width_per_worst_volume = 0.2;
/// At this width the energy is |J|², which is convex.
inline constexpr double harmonic_width = 1e4;
/// The relative progress that each stage is assumed to make on the worst simplex.
inline constexpr double min_stage_progress = 0.3;
/// A region that can grow is given up after this many stages that do not halve its bad cells.
inline constexpr int max_idle_stages = 3;

// Improving the quality of cells

/// On the whole mesh: the power of 1 / quality, the weight that keeps each cell's volume, the
/// scaled Jacobian's part in a box, and the tolerance over that of solve().
inline constexpr double mean_quality_power = 2;
inline constexpr double improvement_size_weight = 0.3;
inline constexpr double improvement_box_blend = 0.5;
inline constexpr double improvement_tolerance_factor = 5;
/// The steps on the whole mesh. Later ones gain little, and would cost a Newton system in 3D.
inline constexpr int whole_improvement_steps = 40;
/// The least size that a cell aims for, over the root mean square of its edges.
inline constexpr double min_improved_size = 0.01;
/// On the worst cells, the power doubles each round. The p-norm is then near the maximum.
inline constexpr double first_quality_power = 4;
inline constexpr double max_quality_power = 64;
/// A round takes the simplices that are within this over the power of the worst, on the way to 1.
inline constexpr double quality_band = 1;
/// The weight that keeps each cell's volume in such a round, where the worst simplex has energy 1.
inline constexpr double quality_round_size_weight = 0.02;
inline constexpr int steps_per_quality_round = 30;
inline constexpr double quality_round_tolerance = 1e-3;
/// A round that raises the worst quality by a smaller factor is undone, and the next takes another
/// ring.
inline constexpr double min_quality_gain = 1.002;
inline constexpr int max_idle_quality_rounds = 3;
inline constexpr int max_quality_rounds = 16;

}  // namespace diffgrid::detail::tuning
