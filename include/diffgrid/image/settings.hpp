#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "diffgrid/options.hpp"

namespace diffgrid::image {

struct Settings {
  double scale = 0.5;         ///< grid vertices per pixel, along each axis
  std::array<int, 2> grid{};  ///< columns and rows of vertices; if set, replaces `scale`
  double color_rate = 0.04;   ///< as a share of the picture's range of values
  /// Steps, representation, guard and progress. Its schedule also drives the colours.
  Options optimizer{.steps = 560,
                    .schedule = {.hold = 0.35},
                    .adam = {.beta1 = 0.55, .beta2 = 0.7},
                    .barrier = {.strength = 0.04, .threshold = 0.15},
                    .place_twice = true};
};

inline Settings settings(Preset preset) {
  Settings result;
  if (preset == Preset::fast) result.optimizer.steps = 130;
  if (preset == Preset::best) result.optimizer.steps = 3000;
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

}  // namespace detail
}  // namespace diffgrid::image
