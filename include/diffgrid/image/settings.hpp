#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "diffgrid/options.hpp"

namespace diffgrid::image {

enum class Loss {
  pixels,   ///< the squared error at every pixel centre
  samples,  ///< the paper's: the absolute error at random points of each triangle
};

struct Settings {
  double scale = 0.5;         ///< grid vertices per pixel, along each axis
  std::array<int, 2> grid{};  ///< columns and rows of vertices; if set, replaces `scale`
  Loss loss = Loss::pixels;
  bool gather = true;  ///< starts from a grid that is denser at the detail, if vertices move freely
  double blur = 0;     ///< of the target at the start, in cells; gone after 40% of the steps
  double color_rate = 0.04;  ///< as a share of the picture's range of values
  std::uint64_t seed = 0;
  /// If positive, a large picture gets fewer steps: about this many pixels are visited in all.
  double pixel_budget = 2e9;
  /// Steps, representation, guard and progress. Its schedule also drives the colours.
  Options optimizer{.steps = 500,
                    .schedule = {.hold = 0.35},
                    .adam = {.beta1 = 0.35, .beta2 = 0.7},
                    .barrier = {.strength = 0.035, .threshold = 0.13},
                    .place_twice = true};
};

inline Settings settings(Preset preset) {
  Settings result;
  if (preset == Preset::fast) {
    result.optimizer.steps = 100;
    result.pixel_budget = 5e8;
  } else if (preset == Preset::best) {
    result.optimizer.steps = 2000;
    result.pixel_budget = 1e10;
  } else if (preset == Preset::paper) {
    result.loss = Loss::samples;
    result.gather = false;
    result.blur = 1;
    result.color_rate = 0.01;
    // The paper's threshold is 1e-10 / √vertices of an area of 4, which is next to nothing.
    result.optimizer = {.steps = 1000,
                        .rate = 0.1,
                        .adam = {.beta1 = 0.9, .beta2 = 0.999},
                        .barrier = {.strength = 0.01, .threshold = 2e-8},
                        .refit_on_reset = false};
  }
  return result;
}

namespace detail {

using namespace diffgrid::detail;

inline std::array<int, 2> grid_resolution(const Settings& settings, int width, int height) {
  if (settings.grid != std::array{0, 0}) return settings.grid;
  require(settings.scale > 0 && settings.scale <= 1, "scale must be in (0, 1], not ",
          settings.scale);
  const auto along = [&](int pixels) {
    return std::max(2, static_cast<int>(std::lround(pixels * settings.scale)));
  };
  return {along(width), along(height)};
}

inline Options optimizer_options(const Settings& settings, Index pixels) {
  require(settings.blur >= 0 && settings.blur <= 100, "blur must be from 0 to 100 cells, not ",
          settings.blur);
  Options options = settings.optimizer;
  if (!options.rate) options.rate = moves_directly(options.vertices) ? 0.2 : 0.7;
  if (settings.pixel_budget > 0)
    options.steps = static_cast<int>(std::min<double>(
        options.steps, std::max(settings.pixel_budget / static_cast<double>(pixels), 60.0)));
  return options;
}

}  // namespace detail
}  // namespace diffgrid::image
