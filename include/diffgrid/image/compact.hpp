#pragma once

#include <algorithm>
#include <utility>

#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/color_fit.hpp"
#include "diffgrid/image/filters.hpp"
#include "diffgrid/image/settings.hpp"
#include "diffgrid/optimizer.hpp"

namespace diffgrid::image {

struct Result {
  CompactImage image;
  Report report;  ///< the losses are means over the picture's values
};

/// Fits a deforming grid of colours to a picture with any number of channels.
template <class Backend = Cpu>
Result compact(const Image& picture, const Settings& settings = {}, const Backend& backend = {}) {
  detail::require_finite(picture);
  const auto [columns, rows] = detail::grid_resolution(settings, picture.width(), picture.height());
  require_within_limits(columns, rows, picture.channels());
  DifferentialGrid<2> grid({columns, rows});
  Options options = settings.optimizer;
  if (!options.rate) options.rate = detail::moves_directly(options.vertices) ? 0.2 : 0.7;
  Optimizer optimizer(grid, options, backend);
  detail::ColorFit<Backend> fit(picture,
                                resize(picture, columns, rows, Filter::bicubic, backend.host()),
                                {.beta1 = 0.6, .beta2 = 0.8}, backend);
  const auto energy = [&](const auto& positions, auto& gradient) {
    return fit.evaluate(detail::PixelLoss{}, Backend::pointer(positions),
                        Backend::pointer(gradient));
  };

  // Neighbours keep following each other after the weights stop, so the grid is held for the last
  // steps while the colours settle.
  const int moving_steps = options.steps - options.steps / 40;
  const double per_value = 1 / static_cast<double>(picture.size());
  Report report;
  for (int step = 0; step < options.steps && report.stop == StopReason::finished; ++step) {
    const double factor = options.schedule((step + 0.5) / options.steps);
    const double loss =
        step < moving_steps ? optimizer.step(energy, factor) : optimizer.loss(energy);
    fit.step(settings.color_rate * std::max(factor, 0.05));
    report = optimizer.report();
    report.steps = step + 1;
    report.initial_loss *= per_value;
    report.loss = loss * per_value;
    if (!detail::continues(options, {step + 1, options.steps, report.loss}))
      report.stop = StopReason::cancelled;
  }
  optimizer.sync();
  return {CompactImage(grid, fit.colors(), picture.width(), picture.height()), report};
}

}  // namespace diffgrid::image
