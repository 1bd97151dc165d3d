#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/tuning.hpp"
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
  double color_rate = 0.045;  ///< as a fraction of the picture's range of values
  std::uint64_t seed = 0;
  /// If positive, a large picture gets fewer steps: about this many pixels are visited in all.
  double pixel_budget = 2e9;
  /// Steps, representation, guard and progress. Its schedule also drives the colours. With
  /// Loss::pixels, cells of over 4 pixels a side get a lower barrier and, with direct_all, more
  /// momentum.
  Options optimizer{.steps = 240,
                    .vertices = Vertices::direct_all,
                    .schedule = {.hold = 0.1},
                    .adam = {.beta1 = 0.6, .beta2 = 0.5},
                    .barrier = {.strength = 0.035, .threshold = 0.06},
                    .place_twice = true};
  Fit fit = Fit::pixels;
  /// The rate-distortion weight λ: the squared error that one bit of storage is worth, as a
  /// fraction of the error per vertex. It keeps a vertex near the mean of its neighbours unless
  /// moving it lowers the error by more. The default costs almost no quality.
  double thrift = 0.015;
  double smoothing = 0.24;  ///< what a continuous fit adds to λ for the positions
  /// An error that is not worth storage, as a fraction of the picture's range of values.
  double negligible_error = 0.7 / 255;
  /// λ rises with the fit's error only up to this error, or a coarse grid's flat parts would
  /// blotch.
  double visible_error = 4.0 / 255;
};

inline Settings settings(Preset preset) {
  Settings result;
  if (preset == Preset::fast) {
    result.optimizer.steps = 60;
    result.pixel_budget = 5e8;
  } else if (preset == Preset::best) {
    result.optimizer.steps = 1000;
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

inline std::array<int, 2> grid_resolution(const Settings& settings, const Image& picture) {
  if (settings.grid != std::array{0, 0}) {
    require_within_limits(settings.grid[0], settings.grid[1], picture.channels());
    return settings.grid;
  }
  require(settings.scale > 0 && settings.scale <= 1, "scale must be in (0, 1], not ",
          settings.scale);
  const auto along = [&](int pixels) {
    return std::max(2, static_cast<int>(std::lround(pixels * settings.scale)));
  };
  return {along(picture.width()), along(picture.height())};
}

/// The unit of λ. `error` is a sum of squares over `values` values; it is capped, and the
/// negligible error is added.
inline double error_per_vertex(const Settings& settings, double error, Index values, double spread,
                               Index vertices) {
  const double negligible = settings.negligible_error * spread;
  const double visible = settings.visible_error * spread;
  const auto count = static_cast<double>(values);
  return (std::min(error, visible * visible * count) + negligible * negligible * count) /
         static_cast<double>(vertices);
}

inline Options optimizer_options(const Settings& settings, Index pixels) {
  require(settings.blur >= 0 && settings.blur <= 100, "blur must be from 0 to 100 cells, not ",
          settings.blur);
  for (const double fraction :
       {settings.thrift, settings.smoothing, settings.negligible_error, settings.visible_error})
    require(fraction >= 0 && fraction <= 100,
            "thrift, smoothing, negligible_error and visible_error must be from 0 to 100, not ",
            fraction);
  Options options = settings.optimizer;
  validate(options);
  if (!options.rate)
    options.rate = moves_directly(options.vertices) ? tuning::direct_rate : tuning::weight_rate;
  if (settings.pixel_budget > 0)
    options.steps = static_cast<int>(std::min<double>(
        options.steps,
        std::max(settings.pixel_budget / static_cast<double>(pixels), tuning::min_steps)));
  return options;
}

}  // namespace detail
}  // namespace diffgrid::image
