#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/detail/color_fit.hpp"
#include "diffgrid/image/detail/gathering.hpp"
#include "diffgrid/image/detail/sampled_loss.hpp"
#include "diffgrid/image/settings.hpp"
#include "diffgrid/optimizer.hpp"

namespace diffgrid::image::detail {

/// The stages of compact(). The picture and the settings must outlive it.
template <class Backend>
class Fitting {
 public:
  Fitting(const Image& picture, const Settings& settings, const Backend& backend)
      : picture_(picture),
        settings_(settings),
        backend_(backend),
        grid_(grid_resolution(settings, picture)),
        enlargement_(enlargement_for(settings.fit, picture, grid_.vertex_count())),
        options_(optimizer_options(settings, picture.pixel_count() * enlargement_)),
        colors_(resize(picture, grid_.resolution()[0], grid_.resolution()[1], Filter::bicubic,
                       backend.host())) {}

  CompactImage run() {
    if (settings_.gather && options_.vertices != Vertices::fixed &&
        options_.vertices != Vertices::half_cell)
      find_start();
    // A smaller enlargement does for most of the way, at half the cost.
    const double coarse_share = enlargement_ > 2 ? 0.6 : 0;
    descend(enlargement_ - 1, static_cast<int>(coarse_share * steps_left()), 0, coarse_share);
    descend(enlargement_, steps_left(), coarse_share, 1);
    return {grid_, colors_, picture_.width(), picture_.height(),
            settings_.fit == Fit::continuous ? Fit::continuous : Fit::pixels};
  }

  Report report;

 private:
  // In cells. A vertex that is out of line by less is drawn back as by a spring.
  static constexpr double stored_step = 0.05;
  static constexpr double smooth_step = 0.2;

  int steps_left() const { return options_.steps - static_cast<int>(report.steps); }

  /// The detail that resizing loses is a first guess of where vertices are needed, and the error
  /// of a short fit corrects it.
  void find_start() {
    constexpr int trial_steps = 25;
    Image attraction = attraction_of(picture_, colors_, backend_.host());
    if (!std::all_of(attraction.begin(), attraction.end(),
                     [](float x) { return std::isfinite(x); }))
      return;
    gather_at(attraction);
    if (options_.steps < 4 * trial_steps) return;
    const int factor = std::min(enlargement_, 2);
    descend(factor, trial_steps, 0, 1);
    if (report.stop != StopReason::finished) return;
    const Target target(picture_, factor, backend_.host());
    const CompactImage trial(grid_, colors_, target.image().width(), target.image().height());
    attract_to_error(attraction, target.image(), decode(trial, backend_.host()), backend_.host());
    gather_at(attraction);
  }

  void gather_at(const Image& attraction) {
    // The fit does as well as the springs on a fine grid, and a huge one would take much memory.
    const Index finest_gathered = std::clamp<Index>(grid_.vertex_count() / 2, 50'000, 1'500'000);
    grid_ = DifferentialGrid<2>(grid_.resolution());
    gather(grid_, attraction, finest_gathered, backend_.host());
    colors_ = colors_at(grid_, picture_, backend_.host());
  }

  /// Takes `steps` over a part of the schedule, towards the picture enlarged by `factor`.
  void descend(int factor, int steps, double from, double to) {
    if (steps == 0 || report.stop != StopReason::finished) return;
    const Target enlarged(picture_, factor, backend_.host());
    const Image& target = enlarged.image();
    Optimizer optimizer(grid_, options_, backend_);
    ColorFit<Backend> fit(target, std::exchange(colors_, {}), backend_);
    const double cell = cell_size(target, grid_.vertex_count());
    SampledLoss sampled{Random(0), std::clamp(static_cast<int>(cell + 0.5), 2, 16)};
    const bool is_continuous = settings_.fit == Fit::continuous;
    const auto energy = [&](const auto& positions, auto& gradient) {
      const float* at = Backend::pointer(positions);
      if (settings_.loss == Loss::samples)
        return fit.evaluate(sampled, at, Backend::pointer(gradient));
      const double error = fit.evaluate(PixelLoss{}, at, Backend::pointer(gradient));

      const double unit = error_per_vertex(settings_, error, target.size(), fit.range().spread,
                                           grid_.vertex_count());
      fit.add_position_cost(at, Backend::pointer(gradient),
                            unit * (settings_.thrift + (is_continuous ? settings_.smoothing : 0)),
                            is_continuous ? smooth_step : stored_step);
      fit.add_color_cost(unit * settings_.thrift);
      return error;
    };

    // Neighbours keep following each other after the weights stop, so the grid is held for the last
    // steps while the colours settle.
    const int moving_steps =
        to < 1 || options_.vertices == Vertices::direct_all ? steps : steps - steps / 40;
    for (int step = 0; step < steps && report.stop == StopReason::finished; ++step) {
      const double progress = std::lerp(from, to, (step + 0.5) / steps);
      fit.blur_target(settings_.blur * cell * std::ceil(10 - 25 * progress) / 10);
      sampled.random = Random(settings_.seed).fork(report.steps);
      const double rate = options_.schedule(progress);
      const double loss =
          step < moving_steps ? optimizer.step(energy, rate) : optimizer.loss(energy);
      fit.step(settings_.color_rate * std::max(rate, 0.05));
      report.loss = loss / static_cast<double>(target.size());
      if (++report.steps == 1) report.initial_loss = report.loss;
      if (!continues(options_, {static_cast<int>(report.steps), options_.steps, report.loss}))
        report.stop = StopReason::cancelled;
    }
    optimizer.sync();
    colors_ = fit.colors();
    report.resets += optimizer.report().resets;
    report.backtracks += optimizer.report().backtracks;
    report.ignored_gradients += optimizer.report().ignored_gradients;
    report.smallest_volume = optimizer.report().smallest_volume;
  }

  const Image& picture_;
  const Settings& settings_;
  const Backend& backend_;
  DifferentialGrid<2> grid_;
  int enlargement_;
  Options options_;
  Image colors_;
};

}  // namespace diffgrid::image::detail
