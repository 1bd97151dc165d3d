#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/color_fit.hpp"
#include "diffgrid/image/detail/gathering.hpp"
#include "diffgrid/image/detail/sampled_loss.hpp"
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
  const std::array<int, 2> size =
      detail::grid_resolution(settings, picture.width(), picture.height());
  require_within_limits(size[0], size[1], picture.channels());
  DifferentialGrid<2> grid(size);
  const Options options = detail::optimizer_options(settings, picture.pixel_count());
  Image colors = resize(picture, size[0], size[1], Filter::bicubic, backend.host());
  if (settings.gather && options.vertices != Vertices::fixed &&
      options.vertices != Vertices::half_cell)
    detail::gather_at_detail(grid, colors, picture, backend.host());
  Optimizer optimizer(grid, options, backend);
  detail::ColorFit<Backend> fit(picture, std::exchange(colors, {}), backend);

  const double cell_area =
      static_cast<double>(picture.pixel_count()) / static_cast<double>(grid.vertex_count());
  detail::SampledLoss sampled{detail::Random(0),
                              std::clamp(static_cast<int>(std::sqrt(cell_area) + 0.5), 2, 16)};
  const auto energy = [&](const auto& positions, auto& gradient) {
    const float* at = Backend::pointer(positions);
    return settings.loss == Loss::pixels
               ? fit.evaluate(detail::PixelLoss{}, at, Backend::pointer(gradient))
               : fit.evaluate(sampled, at, Backend::pointer(gradient));
  };

  // Neighbours keep following each other after the weights stop, so the grid is held for the last
  // steps while the colours settle.
  const int moving_steps = options.steps - options.steps / 40;
  Report report;
  for (int step = 0; step < options.steps && report.stop == StopReason::finished; ++step) {
    const double progress = (step + 0.5) / options.steps;
    fit.blur_target(settings.blur * std::sqrt(cell_area) * std::ceil(10 - 25 * progress) / 10);
    sampled.random = detail::Random(settings.seed).fork(step);
    const double factor = options.schedule(progress);
    const double loss =
        step < moving_steps ? optimizer.step(energy, factor) : optimizer.loss(energy);
    fit.step(settings.color_rate * std::max(factor, 0.05));
    report = optimizer.report();
    report.steps = step + 1;
    report.initial_loss /= static_cast<double>(picture.size());
    report.loss = loss / static_cast<double>(picture.size());
    if (!detail::continues(options, {step + 1, options.steps, report.loss}))
      report.stop = StopReason::cancelled;
  }
  optimizer.sync();
  return {CompactImage(grid, fit.colors(), picture.width(), picture.height()), report};
}

/// Fits the colours alone, by squared error, starting from those that `image` has. It suits a grid
/// that has changed a little, as rounded_grid() changes one.
inline CompactImage refit_colors(const CompactImage& image, const Image& picture, int steps = 30,
                                 const Cpu& cpu = {}) {
  detail::require_finite(picture);
  detail::require(picture.channels() == image.channels(), "the picture needs ", image.channels(),
                  " channels, not ", picture.channels());
  detail::ColorFit<Cpu> fit(picture, image.colors(), cpu);
  Eigen::MatrixX2f unused = Eigen::MatrixX2f::Zero(image.grid().vertex_count(), 2);
  for (int step = 0; step < steps; ++step) {
    fit.evaluate(detail::PixelLoss{}, image.grid().positions().data(), unused.data());
    fit.step(0.004 * Schedule{.floor = 0.03}((step + 0.5) / steps));
  }
  return {image.grid(), fit.colors(), picture.width(), picture.height()};
}

}  // namespace diffgrid::image
