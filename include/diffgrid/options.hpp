#pragma once

#include <cmath>
#include <optional>

#include "diffgrid/adam.hpp"
#include "diffgrid/error.hpp"
#include "diffgrid/report.hpp"
#include "diffgrid/schedule.hpp"

namespace diffgrid {

/// A starting point for the options of a pipeline. `paper` is the published method, unmixed.
enum class Preset { standard, fast, best, paper };

/// What the optimiser adjusts in order to move a vertex.
enum class Vertices {
  convex,         ///< a weight per neighbour; the vertex is their convex sum
  per_dimension,  ///< a set of such weights for each coordinate
  direct,         ///< the position itself, one colour per step
  direct_all,     ///< the position itself, every vertex in every step
  half_cell,      ///< an offset of at most half a cell from the start, every vertex in every step
  fixed,          ///< nothing: a static grid
};

/// What happens when a move would invert a simplex.
enum class Guard {
  reset,        ///< the vertices of its cell go back; the rest keep their moves
  line_search,  ///< all moves shrink by 0.9 until every simplex is positive
  none,         ///< nothing, and there is no guarantee
};

/// Which second moment divides a parameter's step.
enum class Method {
  adam,          ///< its own
  vector_adam,   ///< the sum over its vertex
  uniform_adam,  ///< the largest among all vertices that move in the step
};

/// Adds strength × B(s) for each simplex, where s = volume / (threshold × rest volume) and
/// B(s) = -(s - 1)² ln s [s < 1] + (2 - s) [s < 2].
struct Barrier {
  double strength = 0.1;  ///< 0 turns the barrier off
  double threshold = 0.05;
  /// Counts the strength in units of the energy's largest mean gradient so far times a typical
  /// edge, so that scaling the energy or the domain changes nothing. If false, it is in units of
  /// energy.
  bool relative = true;
};

/// How far a step carries a change: by default to the neighbours, or else see whole_domain().
struct Reach {
  const void* types = nullptr;
  void* (*make_steps)(const void* domain, const void* backend) = nullptr;
};

struct Options {
  int steps = 1000;  ///< each moves one colour
  Vertices vertices = Vertices::convex;
  Guard guard = Guard::reset;
  Method method = Method::adam;
  /// In units of the weights' parameters, or for direct offsets in cells (on a mesh, the
  /// vertex's shortest edge at rest). Unset, it suits `vertices`.
  std::optional<double> rate{};
  Schedule schedule{};
  AdamOptions adam{};
  Barrier barrier{};
  /// Places a colour again right after its weights change. It costs a second check, and allows
  /// much larger rates.
  bool place_twice = false;
  /// After a reset, clears the vertex's momentum and fits its weights to where it stayed.
  bool refit_on_reset = true;
  /// Stops when the loss changes by less than this fraction over 20 sweeps; 0 never stops early.
  double tolerance = 0;
  ProgressCallback progress{};
  int progress_interval = 1;  ///< steps between calls of `progress`
  Reach reach{};              ///< whole_domain(domain) replaces `vertices` and `method`
};

namespace detail {

inline bool moves_directly(Vertices vertices) {
  return vertices == Vertices::direct || vertices == Vertices::direct_all;
}

inline bool uses_weights(Vertices vertices) {
  return vertices == Vertices::convex || vertices == Vertices::per_dimension;
}

inline double rate_of(const Options& options) {
  if (options.reach.make_steps != nullptr) return options.rate.value_or(0.03);
  return options.rate.value_or(moves_directly(options.vertices) ? 0.1 : 0.03);
}

inline bool progress_is_due(const Options& options, int step, int steps) {
  return options.progress && (step % options.progress_interval == 0 || step == steps);
}

/// Calls the progress callback if it is due, and returns false if it cancels.
inline bool continues(const Options& options, const Progress& progress) {
  return !progress_is_due(options, progress.step, progress.steps) || options.progress(progress);
}

DIFFGRID_NOINLINE inline void validate(const Options& options) {
  require(options.steps >= 0, "steps must be 0 or more, not ", options.steps);
  validate_rate(rate_of(options));
  validate(options.schedule);
  validate(options.adam);
  require(options.barrier.strength >= 0 && std::isfinite(options.barrier.strength),
          "the barrier's strength must be finite and not negative, not ", options.barrier.strength);
  require(options.barrier.threshold > 0 && std::isfinite(options.barrier.threshold),
          "the barrier's threshold must be positive and finite, not ", options.barrier.threshold);
  require(options.tolerance >= 0, "tolerance must be 0 or more, not ", options.tolerance);
  require(options.progress_interval >= 1, "progress_interval must be 1 or more, not ",
          options.progress_interval);
}

}  // namespace detail
}  // namespace diffgrid
