#pragma once

#include <cmath>
#include <vector>

#include "diffgrid/error.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid {

enum class Metric {
  /// The mean of 1 - r |r|, where r is the correlation in a window about each pixel. Brightness and
  /// contrast may differ between the images, and vary slowly within them.
  local_correlation,
  /// The mean squared difference, over the fixed image's variance.
  squared_difference,
};

struct RegistrationOptions {
  Metric metric = Metric::local_correlation;
  /// Multiplies the weight of symmetric_dirichlet(). More gives a gentler warp and a looser fit.
  double smoothness = 1;
  /// In samples, which are about as far apart as pixels at the finest level.
  int window_radius = 2;
  /// A weight from 0 to 1 for each pixel of the fixed image, in its order; empty for all ones.
  std::vector<float> mask{};
  /// The most steps at the finest level, or 0 for 60 in 2D and 17 in 3D. Coarser levels may take
  /// more.
  int steps = 0;
  ProgressCallback progress{};  ///< counts thousandths of the work; return false to cancel
};

namespace detail {

inline void validate(const RegistrationOptions& options) {
  require(options.smoothness > 0 && std::isfinite(options.smoothness),
          "smoothness must be positive and finite, not ", options.smoothness);
  require(options.window_radius >= 1 && options.window_radius <= 32,
          "window_radius must be from 1 to 32, not ", options.window_radius);
  require(options.steps >= 0, "steps must be 0 or more, not ", options.steps);
}

}  // namespace detail
}  // namespace diffgrid
