#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "diffgrid/adam.hpp"
#include "diffgrid/isosurface/backend_code.hpp"
#include "diffgrid/isosurface/detail/cloud/cloud_surface.hpp"
#include "diffgrid/isosurface/detail/finishing/finish.hpp"
#include "diffgrid/isosurface/detail/fit/point_fit.hpp"
#include "diffgrid/isosurface/detail/fit/rendering_fit.hpp"
#include "diffgrid/isosurface/detail/grid/fusion.hpp"

#include "diffgrid/isosurface/detail/input/view_scene.hpp"
#include "diffgrid/isosurface/result.hpp"
#include "diffgrid/isosurface/settings.hpp"

namespace diffgrid::isosurface {

namespace detail {

using MakeGridSteps =
    std::function<std::unique_ptr<GridSteps>(DifferentialGrid<3>&, const Options&)>;

inline double depth_residual(const Mesh& mesh, const Scene& scene, const Cpu& cpu) {
  constexpr Index max_views = 12;
  const Index count = std::min<Index>(std::ssize(scene.views), max_views);
  const auto residual = [&](Index k) {
    const DepthView& view = scene.views[k * scene.views.size() / count];
    return masked_depth_loss(render_depth(mesh, view.camera, Cpu{1}).depth, view.depth).value;
  };
  const double sum = cpu.reduce(0, count, residual, Sum{}, 1);
  return sum / static_cast<double>(count);
}

/// Moves the grid and its values by a fit's gradient, and returns its surface.
template <class Fit>
Mesh fit_volume(Volume& volume, const Scene& scene, const Settings& settings,
                const MakeGridSteps& make_steps, Report& report, const Cpu& cpu) {
  Fit fit(volume, scene, settings, cpu);
  Options options = settings.optimizer;
  if (!options.rate) options.rate = tuning::grid_rate;
  const double value_rate = settings.value_rate * (fit.is_sheet() ? tuning::sheet_value_rate : 1);
  const std::unique_ptr<GridSteps> grid_steps = make_steps(volume.grid, options);
  Adam<float> adam(volume.values.size(), options.adam, cpu);
  FieldGradient gradient;
  Eigen::VectorXf proposed;
  for (int step = 0; step < options.steps && report.stop == StopReason::finished; ++step) {
    const double progress = (step + 0.5) / options.steps;
    const bool moves = fit.grid_moves(progress);
    if (moves) grid_steps->begin();
    gradient.values.setZero(volume.values.size());
    gradient.positions.setZero(volume.values.size(), 3);
    report.loss = fit.add_gradient(step, progress, gradient);
    if (moves) grid_steps->end(gradient.positions, options.schedule(progress));
    proposed = volume.values;
    adam.step(proposed, gradient.values, value_rate * options.schedule(progress));
    fit.set_values(proposed);
    if (++report.steps == 1) report.initial_loss = report.loss;
    if (!continues(options, {step + 1, options.steps, report.loss}))
      report.stop = StopReason::cancelled;
  }
  report.resets = grid_steps->report().resets;
  report.backtracks = grid_steps->report().backtracks;
  report.smallest_volume = grid_steps->report().smallest_volume;
  return fit.finish();
}

inline Result reconstruct_scene(const Scene& scene, const Settings& settings,
                                const MakeGridSteps& make_steps, const Cpu& cpu) {
  const bool is_paper = settings.route == Route::rendering;
  const bool is_closed = settings.surface != Surface::seen;
  const Surface surface = is_closed ? Surface::closed : Surface::seen;
  Volume volume(scene.resolution, scene.half_extent,
                is_paper         ? RenderingFit::margin
                : scene.is_fused ? Fusion::margin
                                 : PointFit::margin);
  Report report{.smallest_volume = 1};
  const auto fit = is_paper ? fit_volume<RenderingFit> : fit_volume<PointFit>;
  Mesh mesh = scene.is_fused ? Fusion(volume, scene, cpu).run(surface)
                             : fit(volume, scene, settings, make_steps, report, cpu);
  if (!is_closed) mesh = without_nonmanifold_vertices(std::move(mesh));
  require_faces(mesh);
  Finisher finisher(scene, scene.is_fused ? tuning::fused_finish : tuning::fitted_finish,
                    volume.cell, cpu);
  // A fit has had the whole of the progress bar.
  if (!is_paper)
    mesh = finisher.refined(std::move(mesh), scene.is_fused ? settings.optimizer.progress : nullptr,
                            report);
  if (!is_closed || scene.is_fused) mesh = finisher.trimmed(mesh, surface);
  require_faces(mesh);
  const double residual = depth_residual(mesh, scene, cpu);
  Result result =
      make_result(std::move(mesh), std::move(volume), scene, scene.points, surface, report, cpu);
  result.depth_residual = residual * scene.size;
  return result;
}

}  // namespace detail

/// Finds a surface that explains depth views, from the level set of values on a deforming grid. The
/// grid's steps run on the back end, and the rest on its host. Throws a ConventionError if the
/// views agree only under another convention.
template <class Backend = Cpu>
Result reconstruct(const std::vector<View>& views, const Settings& settings = {},
                   const Backend& backend = {}) {
  detail::validate(settings);
  const auto make_steps = [&](DifferentialGrid<3>& grid, const Options& options) {
    return BackendCode<Backend>::make_grid_steps(grid, options, backend);
  };
  return detail::reconstruct_scene(detail::ViewSceneBuilder(settings, backend.host()).build(views),
                                   settings, make_steps, backend.host());
}

/// The same for a point cloud, on the host.
inline Result reconstruct_points(const PointCloud& cloud,
                                 const Settings& settings = {.resolution = 0,
                                                             .surface = Surface::automatic},
                                 const Cpu& cpu = {}) {
  detail::validate(settings);
  return detail::reconstruct_cloud(cloud, settings, cpu);
}

}  // namespace diffgrid::isosurface
