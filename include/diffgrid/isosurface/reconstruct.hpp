#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "diffgrid/adam.hpp"
#include "diffgrid/isosurface/detail/grid_steps.hpp"
#include "diffgrid/isosurface/detail/point_fit.hpp"
#include "diffgrid/isosurface/detail/rendering_fit.hpp"
#include "diffgrid/isosurface/result.hpp"
#include "diffgrid/isosurface/settings.hpp"

namespace diffgrid::isosurface {

namespace detail {

using MakeGridSteps =
    std::function<std::unique_ptr<GridSteps>(DifferentialGrid<3>&, const Options&)>;

inline double depth_residual(const Mesh& mesh, const Scene& scene, const Cpu& cpu) {
  const std::size_t count = std::min<std::size_t>(scene.sights.size(), 12);
  double sum = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Sight& sight = scene.sights[k * scene.sights.size() / count];
    sum += masked_depth_loss(render_depth(mesh, sight.camera, cpu).depth, sight.depth).value;
  }
  return sum / static_cast<double>(count);
}

template <class Fit>
Result fit_volume(const Scene& scene, const Settings& settings, const MakeGridSteps& make_steps,
                  const Cpu& cpu) {
  Volume volume(settings.resolution, scene.half_extent, Fit::margin);
  Fit fit(volume, scene, settings, cpu);
  Options options = settings.optimizer;
  if (!options.rate) options.rate = 0.03;
  const std::unique_ptr<GridSteps> grid_steps = make_steps(volume.grid, options);
  Adam<float> adam(volume.values.size(), options.adam, cpu);
  FieldGradient gradient;
  Eigen::VectorXf proposed;
  Report report;
  for (int step = 0; step < options.steps && report.stop == StopReason::finished; ++step) {
    const double progress = (step + 0.5) / options.steps;
    const bool moves = fit.grid_moves(progress);
    if (moves) grid_steps->begin();
    gradient.values.setZero(volume.values.size());
    gradient.positions.setZero(volume.values.size(), 3);
    report.loss = fit.add_gradient(step, progress, gradient);
    if (moves) grid_steps->end(gradient.positions, options.schedule(progress));
    proposed = volume.values;
    adam.step(proposed, gradient.values, settings.value_rate * options.schedule(progress));
    fit.set_values(proposed);
    if (++report.steps == 1) report.initial_loss = report.loss;
    if (!continues(options, {step + 1, options.steps, report.loss}))
      report.stop = StopReason::cancelled;
  }
  report.resets = grid_steps->report().resets;
  report.backtracks = grid_steps->report().backtracks;
  report.smallest_volume = grid_steps->report().smallest_volume;

  Mesh mesh = fit.finish();
  require(mesh.faces.rows() > 0,
          "the level set is empty: the views carved everything away; check their poses and depth "
          "scale, or raise the resolution");
  const double residual = depth_residual(mesh, scene, cpu) * scene.size;
  mesh.vertices = (scene.size * mesh.vertices).rowwise() + scene.center.transpose();
  return {std::move(mesh), volume.grid, volume.values, scene.center, scene.size, residual, report};
}

}  // namespace detail

/// Finds a surface that explains depth views, as the level set of values on a deforming grid. The
/// grid's steps run on the back end, and the losses on its host.
template <class Backend = Cpu>
Result reconstruct(const std::vector<View>& views, const Settings& settings = {},
                   const Backend& backend = {}) {
  detail::validate(settings);
  const detail::Scene scene(views, settings.resolution, detail::Random(settings.seed),
                            backend.host());
  const auto make_steps = [&](DifferentialGrid<3>& grid, const Options& options) {
    return detail::make_grid_steps(grid, options, backend);
  };
  const auto fit = settings.route == Route::points ? detail::fit_volume<detail::PointFit>
                                                   : detail::fit_volume<detail::RenderingFit>;
  return fit(scene, settings, make_steps, backend.host());
}

}  // namespace diffgrid::isosurface
