#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/solving/chart_energy.hpp"
#include "diffgrid/uv/settings.hpp"

namespace diffgrid::uv::detail {

/// A chart with a valid layout, and what may happen to it.
struct ChartProblem {
  Chart chart{};
  std::vector<bool> is_pinned{};
  std::vector<Index> on_circle{};  ///< the vertices that slide on the unit circle
  double scale = 0;  ///< from the layout's lengths to the surface's; 0 leaves it to the solver
  double loss = 0;   ///< the mean energy, as of the last solve
};

/// The scale at which a layout has the area of its faces, or with `least_stretch` the least
/// symmetric Dirichlet energy.
inline double scale_of(const Chart& chart, const std::vector<Face>& faces, bool least_stretch) {
  const Stretch stretch = stretch_of(chart, faces);
  if (least_stretch && std::isfinite(stretch.energy())) return stretch.best_scale();
  return std::sqrt(stretch.area / chart.area());
}

/// Whether every triangle is thick enough to stay positive when the chart is rotated and moved.
inline bool survives_rounding(const Chart& chart) {
  double size = 0;
  for (const Point2& point : chart.uv)
    size = std::max({size, std::abs(point[0]), std::abs(point[1])});
  return std::all_of(chart.triangles.begin(), chart.triangles.end(), [&](const Triangle& t) {
    const double sides =
        norm(chart.uv[t[1]] - chart.uv[t[0]]) + norm(chart.uv[t[2]] - chart.uv[t[0]]);
    return doubled_area(chart.uv, t) > tuning::min_triangle_height * size * sides;
  });
}

/// Lowers an energy on one chart at a time. It keeps no state, so threads may share it.
class ChartSolver {
 public:
  ChartSolver(const Surface& surface, const Settings& settings, Energy kind, ChartEnergy energy)
      : surface_(surface), settings_(settings), kind_(kind), energy_(std::move(energy)) {}

  bool is_symmetric_dirichlet() const {
    return energy_.is_built_in && kind_ == Energy::symmetric_dirichlet;
  }

  std::vector<Face> faces(const Chart& chart) const { return surface_.faces(chart, kind_); }

  double scale(const ChartProblem& problem, const std::vector<Face>& faces) const {
    if (problem.scale > 0) return problem.scale;
    return kind_ == Energy::texture ? stretch_of(problem.chart, faces).best_scale(kind_)
                                    : scale_of(problem.chart, faces, is_symmetric_dirichlet());
  }

  /// Takes Newton steps on the whole chart. `barrier_width` is a length on the surface, or 0 for
  /// the default.
  Report solve(ChartProblem& problem, int max_steps, const ProgressCallback& progress,
               double barrier_width = 0) const {
    Chart& chart = problem.chart;
    const std::vector<Face> shapes = faces(chart);
    const bool is_confined = settings_.boundary != Boundary::free;
    const bool seeks_scale = is_confined && is_symmetric_dirichlet();
    double size = problem.scale > 0
                      ? problem.scale
                      : scale_of(chart, shapes, is_symmetric_dirichlet() && !is_confined);
    SolveOptions options = options_for(problem, shapes, max_steps, barrier_width / size);
    options.progress = progress;
    Report sum{.stop = StopReason::stalled};
    const Points start = chart.uv;
    problem.loss = NAN;
    try {
      ColoredMesh<2> mesh(positions_of(chart), triangles_of(chart), MeshBoundary::free);
      set_pins(mesh, problem.is_pinned);
      if (!problem.on_circle.empty()) mesh.keep_on_circle(problem.on_circle);
      const SolveChart solve = energy_.solver(mesh, shapes);
      // Within a circle or a fixed outline the steps cannot change the scale, so the two alternate.
      for (int round = 0; round < tuning::max_scale_rounds; ++round) {
        set_rest_shapes(mesh, shapes, size);
        const Report report = solve(options);
        copy_layout(mesh, chart);
        sum.steps += report.steps;
        sum.stop = report.stop;
        problem.loss = report.loss;
        if (!seeks_scale || sum.stop != StopReason::converged) break;
        const double before = std::exchange(size, scale(problem, shapes));
        if (std::abs(size / before - 1) < tuning::scale_tolerance) break;
        options.starts_near_minimum = true;
      }
    } catch (const EnergyError&) {
      sum.stop = StopReason::stalled;
    } catch (const ElementError&) {
      // A given atlas may fold two inner edges onto each other. Such a chart stays as it is.
    }
    if (sum.steps > 0 && !survives_rounding(chart)) {
      chart.uv = start;
      sum.stop = sum.stop == StopReason::cancelled ? sum.stop : StopReason::stalled;
    }
    if (!energy_.is_built_in) problem.scale = size;
    return sum;
  }

  /// The paper's sweeps, which cannot move a free outline.
  Report sweep(ChartProblem& problem, const ProgressCallback& progress) const {
    Chart& chart = problem.chart;
    const std::vector<Face> shapes = faces(chart);
    const bool slides = settings_.boundary == Boundary::circle && chart.loops().size() == 1;
    ColoredMesh<2> mesh(positions_of(chart), triangles_of(chart),
                        slides ? MeshBoundary::circle : MeshBoundary::fixed);
    set_pins(mesh, problem.is_pinned);
    const bool by_area = problem.scale == 0 && settings_.boundary != Boundary::free;
    set_rest_shapes(mesh, shapes,
                    by_area ? scale_of(chart, shapes, false) : scale(problem, shapes));
    Options options = settings_.optimizer;
    options.steps *= mesh.color_count();
    options.progress_interval = 10 * mesh.color_count();
    options.progress = progress;
    Report report = energy_.sweep(mesh, shapes, options);
    Points start = chart.uv;
    copy_layout(mesh, chart);
    if (!(report.loss < report.initial_loss) || (slides && !chart.crossings().empty())) {
      chart.uv.swap(start);
      report.loss = report.initial_loss;
    }
    problem.loss = report.loss;
    return report;
  }

 private:
  SolveOptions options_for(const ChartProblem& problem, const std::vector<Face>& shapes,
                           int max_steps, double barrier_width) const {
    constexpr double crossing_test_only = 1e-9;  // an outline on its circle needs no barrier
    Index movable = 0;
    for (const OutlineEdge& edge : problem.chart.outline())
      movable += problem.is_pinned[edge.from] ? 0 : 1;
    const double energy_scale = !energy_.is_built_in      ? 0
                                : measures_lengths(kind_) ? 4
                                                          : tuning::min_energy_scale;
    return {.tolerance = settings_.tolerance,
            .absolute_tolerance = settings_.tolerance * energy_scale,
            .max_steps = max_steps,
            .prevent_overlap = movable > 0 && max_steps > 0,
            .barrier_width =
                movable > std::ssize(problem.on_circle) ? barrier_width : crossing_test_only,
            .starts_near_minimum =
                is_symmetric_dirichlet() &&
                stretch_of(problem.chart, shapes).excess() < tuning::near_minimum_excess};
  }
  const Surface& surface_;
  const Settings& settings_;
  Energy kind_;
  ChartEnergy energy_;
};

}  // namespace diffgrid::uv::detail
