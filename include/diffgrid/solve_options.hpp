#pragma once

#include "diffgrid/error.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid {

struct SolveOptions {
  /// solve() has converged when its last steps gained, and its gradient predicts, less than this
  /// share of the energy, or of all that the energy has changed if that is less.
  double tolerance = 2e-4;
  double absolute_tolerance = 0;  ///< or less than this much
  int max_steps = 2000;
  /// In 2D, keeps a moving outline from crossing itself, so that the map stays a bijection.
  bool prevent_overlap = false;
  ProgressCallback progress{};  ///< called after each step; `steps` is `max_steps`
};

namespace detail {

inline void validate(const SolveOptions& options) {
  require(options.tolerance >= 0 && options.absolute_tolerance >= 0,
          "the tolerances must be 0 or more, not ", options.tolerance, " and ",
          options.absolute_tolerance);
  require(options.max_steps >= 0, "max_steps must be 0 or more, not ", options.max_steps);
}

/// An energy that is not finite at the start, or has no lower bound.
class EnergyError : public Error {
 public:
  using Error::Error;
};

}  // namespace detail
}  // namespace diffgrid
