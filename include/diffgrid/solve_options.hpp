#pragma once

#include "diffgrid/error.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid {

struct SolveOptions {
  /// solve() has converged when the decrease in its last steps, and the one that its gradient
  /// predicts, are both under this fraction of the energy, or of all that the energy has changed if
  /// that is less.
  double tolerance = 2e-4;
  double absolute_tolerance = 0;  ///< or less than this much
  int max_steps = 2000;           ///< the maximum number of steps, those on coarse levels included
  /// In 2D, keeps a moving outline from crossing itself, so that the map stays a bijection.
  bool prevent_overlap = false;
  ProgressCallback progress{};  ///< called after each step; `steps` is `max_steps`
  /// With `prevent_overlap`, the distance that always stays between the connected pieces of a mesh.
  /// They must start further apart. A piece whose vertices are all pinned is an obstacle, or a
  /// frame.
  double outline_gap = 0;
  /// The distance, beyond the gap, at which outlines start to repel. 0 takes about a boundary edge.
  double barrier_width = 0;
  /// For a start that is a few steps from the minimum: no coarse level is tried, and the first
  /// steps are hardly damped.
  bool starts_near_minimum = false;
};

/// The energy is not finite at the start or has no lower bound, or the coordinates are too coarse.
class EnergyError : public Error {
 public:
  using Error::Error;
};

namespace detail {

inline void validate(const SolveOptions& options) {
  require(options.tolerance >= 0 && options.absolute_tolerance >= 0,
          "the tolerances must be 0 or more, not ", options.tolerance, " and ",
          options.absolute_tolerance);
  require(options.max_steps >= 0, "max_steps must be 0 or more, not ", options.max_steps);
  for (const double distance : {options.outline_gap, options.barrier_width})
    require(distance >= 0 && std::isfinite(distance),
            "outline_gap and barrier_width must be finite and not negative, not ", distance);
  require(options.prevent_overlap || options.outline_gap == 0, "outline_gap needs prevent_overlap");
}

}  // namespace detail
}  // namespace diffgrid
