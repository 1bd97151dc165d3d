#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/detail/fit/color_fit.hpp"
#include "diffgrid/image/detail/fit/initial_grid.hpp"
#include "diffgrid/image/detail/fit/sampled_loss.hpp"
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
                       backend.host())) {
    if (settings.loss == Loss::pixels) adjust_for_large_cells();
  }

  CompactImage run() {
    if (settings_.gather && options_.vertices != Vertices::fixed &&
        options_.vertices != Vertices::half_cell)
      find_start();
    const double switch_at = enlargement_ > 2 ? tuning::coarse_fraction : 0;
    descend(enlargement_ - 1, static_cast<int>(switch_at * steps_left()), 0, switch_at);
    descend(enlargement_, steps_left(), switch_at, 1);
    return {grid_, colors_, picture_.width(), picture_.height(),
            settings_.fit == Fit::continuous ? Fit::continuous : Fit::pixels};
  }

  Report report;

 private:
  /// A large cell may shrink further, so the barrier falls. Its vertices also cross more pixels,
  /// each of which can hold them in a local minimum, so Adam's momentum rises.
  void adjust_for_large_cells() {
    const double factor = std::max(tuning::large_cell / cell_size(picture_, grid_.vertex_count()),
                                   tuning::min_cell_factor);
    if (factor >= 1) return;
    options_.barrier.strength *= factor;
    options_.barrier.threshold *= factor;
    // Vertices that move one colour at a time lose by more momentum.
    if (options_.vertices != Vertices::direct_all) return;
    options_.adam.beta1 = 1 - (1 - options_.adam.beta1) * square(factor);
    options_.adam.beta2 = 1 - (1 - options_.adam.beta2) * factor;
  }

  int steps_left() const { return options_.steps - static_cast<int>(report.steps); }

  /// The detail that resizing loses is a first guess of where vertices are needed, and the error
  /// of a short fit corrects it.
  void find_start() {
    Image density = detail_density(picture_, colors_, backend_.host());
    if (!std::all_of(density.begin(), density.end(), [](float x) { return std::isfinite(x); }))
      return;
    adapt_grid(density);
    if (options_.steps < 4 * tuning::trial_steps) return;
    const int factor = std::min(enlargement_, 2);
    descend(factor, tuning::trial_steps, 0, 1);
    if (report.stop != StopReason::finished) return;
    const Target target(picture_, factor, backend_.host());
    const CompactImage trial(grid_, colors_, target.image().width(), target.image().height());
    raise_density_at_error(density, target.image(), decode(trial, backend_.host()),
                           backend_.host());
    adapt_grid(density);
  }

  void adapt_grid(const Image& by_pixel) {
    // The density's pixels fill the picture, and so lie half a cell inside the outer vertices.
    const Image density =
        colors_at(DifferentialGrid<2>(grid_.resolution()), by_pixel, backend_.host());
    const Index solved = std::clamp(grid_.vertex_count() / 2, tuning::always_adapted_vertices,
                                    tuning::max_adapted_vertices);
    adapt_to_density(grid_,
                     Eigen::Array2Xf::Map(density.data(), 2, density.pixel_count()).transpose(),
                     {solved}, backend_.host());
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
                            is_continuous ? tuning::smooth_position_step : tuning::position_step);
      fit.add_color_cost(unit * settings_.thrift);
      return error;
    };

    const int moving_steps = to < 1 || options_.vertices == Vertices::direct_all
                                 ? steps
                                 : steps - steps / tuning::steps_per_held_step;
    for (int step = 0; step < steps && report.stop == StopReason::finished; ++step) {
      const double progress = std::lerp(from, to, (step + 0.5) / steps);
      // The blur falls in ten stages over the first 40% of the steps.
      fit.blur_target(settings_.blur * cell * std::ceil(10 - 25 * progress) / 10);
      sampled.random = Random(settings_.seed).fork(report.steps);
      const double rate = options_.schedule(progress);
      const double loss =
          step < moving_steps ? optimizer.step(energy, rate) : optimizer.loss(energy);
      fit.step(settings_.color_rate * std::max(rate, tuning::min_color_rate));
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
