#pragma once

#include <functional>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid {

enum class StopReason {
  finished,      ///< the planned steps were taken
  converged,     ///< the energy has settled; for solve(), the gradient is small too
  cancelled,     ///< by the progress callback
  out_of_steps,  ///< the limit on steps came while the energy was still falling
  stalled,       ///< no step lowers the energy, although its gradient says that one should
  worsened,      ///< the planned steps left the energy above where it started
};

inline const char* to_string(StopReason reason) {
  constexpr const char* names[]{"finished",     "converged", "cancelled",
                                "out-of-steps", "stalled",   "worsened"};
  return names[static_cast<int>(reason)];
}

struct Progress {
  int step = 0;   ///< steps done
  int steps = 0;  ///< steps planned
  double loss = 0;
};

/// Return false to cancel. The result reached so far is kept, and is valid.
using ProgressCallback = std::function<bool(const Progress&)>;

/// What an optimiser has done since it was made.
struct Report {
  Index steps = 0;
  double initial_loss = 0;      ///< the energy without the barrier, before the first step
  double loss = 0;              ///< the same, at the last evaluation
  Index resets = 0;             ///< moves that the guard undid
  Index backtracks = 0;         ///< times the line search shortened a step
  Index ignored_gradients = 0;  ///< vertex gradients that were infinite or NaN, taken as zero
  /// Of any simplex now, over its volume at rest. Exactly 0 if a simplex is too flat for its
  /// sign to be proven without exact arithmetic.
  double smallest_volume = 0;
  StopReason stop = StopReason::finished;
  /// Of the energy along the steps of solve(). One on a coarse level counts by its fraction of the
  /// cells.
  Index evaluations = 0;
};

}  // namespace diffgrid
