#pragma once

// The way of register_images() from coarse to fine.

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/registration/detail/grey_image.hpp"
#include "diffgrid/registration/detail/tuning.hpp"

namespace diffgrid::detail {

/// How often a grid's cells can be halved before they are clearly smaller than the fixed image's
/// pixels.
template <int N, class T>
int halvings_to_pixels(const DifferentialGrid<N, T>& grid, const GreyImage<N>& fixed) {
  double log_pixels = 0;
  for (int axis = 0; axis < N; ++axis)
    log_pixels += std::log2((grid.upper()[axis] - grid.lower()[axis]) /
                            (grid.resolution()[axis] - 1) / fixed.spacing(axis)) /
                  N;
  return std::max(static_cast<int>(std::floor(log_pixels + 0.25)), 0);
}

/// One call of solve().
template <int N>
struct RegistrationStage {
  std::array<int, N> resolution;
  int halvings;  ///< of the grid's cells, which gives the metric's samples
  double blur;   ///< the images are smoothed as if the samples were this many times as far apart
  int steps;
};

/// The stages in order. Where the pixels allow it, the samples are twice as dense as the vertices:
/// with one sample for each vertex, a coarse grid has the freedom to match the wrong structures.
/// Unless the grid `coarsens`, every stage has its full resolution and only the blur falls.
template <int N>
std::vector<RegistrationStage<N>> registration_stages(const std::array<int, N>& resolution,
                                                      int halvings_to_pixels, bool coarsens,
                                                      int finest_steps) {
  std::vector<std::array<int, N>> levels{resolution};
  while (*std::max_element(levels.back().begin(), levels.back().end()) >=
         2 * tuning::min_level_resolution) {
    levels.push_back(levels.back());
    for (int& along : levels.back()) along = std::max(along / 2 + 1, std::min(along, 3));
  }
  // Both levels count halvings of the resolution, so that of the samples may be negative.
  std::vector<RegistrationStage<N>> stages;
  const auto add = [&](int level, int sample_level) {
    const int above_pixels = std::min(sample_level + halvings_to_pixels, 2);
    const double steps =
        finest_steps * (coarsens ? std::pow(tuning::level_step_growth, above_pixels) : 1);
    stages.push_back({levels[level], std::max(level - sample_level, 0),
                      std::ldexp(1.0, std::max(sample_level - level, 0)),
                      static_cast<int>(std::min(steps, 1e9))});
  };
  for (int level = static_cast<int>(levels.size()) - 1; level >= 0; --level)
    add(coarsens ? level : 0, std::max(level - 1, -halvings_to_pixels));
  for (int sample_level = -2; sample_level >= -halvings_to_pixels; --sample_level)
    add(0, sample_level);
  return stages;
}

}  // namespace diffgrid::detail
