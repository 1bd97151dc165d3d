#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "diffgrid/colored_mesh.hpp"
#include "diffgrid/uv/detail/coarsening.hpp"
#include "diffgrid/uv/detail/packing.hpp"
#include "diffgrid/uv/detail/problems.hpp"
#include "diffgrid/uv/quality.hpp"
#include "diffgrid/uv/result.hpp"

namespace diffgrid::uv::detail {

/// sweep_colors() with its energy and back end bound.
using Sweeps =
    std::function<Report(ColoredMesh<2>&, const std::vector<Face>&, double, const Options&)>;

class Pipeline {
 public:
  Pipeline(const Mesh& mesh, const Settings& settings, FaceModel model, Sweeps sweeps,
           const Cpu& cpu)
      : surface_(mesh),
        settings_(settings),
        model_(std::move(model)),
        sweeps_(std::move(sweeps)),
        cpu_(cpu) {}

  Result run(const Atlas* start) {
    Problems problems = ProblemBuilder(surface_, start, settings_, cpu_).build();
    Result result;
    report_.initial_loss =
        loss(problems, start != nullptr ? *start : atlas_of(charts_of(problems), problems));
    for (Problem& problem : problems.all) {
      share_ =
          static_cast<double>(problem.faces.size()) / static_cast<double>(problems.reversed.size());
      solve(problem);
      done_ += share_;
    }
    std::vector<Chart> charts = charts_of(problems);
    if (!problems.stays_in_place) pack(charts);
    result.atlas = atlas_of(charts, problems);
    result.cut_pieces = problems.cut_pieces;
    Mesh rewound = surface_.mesh();
    Atlas rewound_atlas = result.atlas;
    for (int face = 0; face < rewound.faces.rows(); ++face) {
      if (!problems.reversed[face]) continue;
      result.reversed_faces.push_back(face);
      std::swap(rewound.faces(face, 1), rewound.faces(face, 2));
      std::swap(rewound_atlas.faces(face, 1), rewound_atlas.faces(face, 2));
    }
    result.quality = measure(rewound, rewound_atlas, settings_.energy);
    require(result.quality.flipped == 0 || settings_.optimizer.guard == Guard::none,
            "rounding flipped ", result.quality.flipped,
            " faces as the charts were packed; remove the mesh's tiniest faces");

    result.report = report_;
    result.report.loss = model_.is_built_in ? result.quality.energy : mean_energy(problems);
    if (!is_cancelled() && settings_.optimizer.progress)
      settings_.optimizer.progress({1000, 1000, result.report.loss});
    return result;
  }

 private:
  FaceTerms terms_of(const Problem& problem, bool best_scale) const {
    FaceTerms terms(problem.chart.triangles, problem.faces, model_, cpu_);
    terms.scale = problem.scale;
    if (problem.scale == 0) terms.fit_scale(problem.chart.uv, true);
    if (problem.scale == 0 && best_scale) terms.fit_scale(problem.chart.uv, false);
    return terms;
  }

  /// At the surface's scale, unless they stay in place.
  std::vector<Chart> charts_of(const Problems& problems) const {
    std::vector<Chart> charts;
    for (const Problem& problem : problems.all) {
      charts.push_back(problem.chart);
      if (!problems.stays_in_place) charts.back().uv *= terms_of(problem, true).scale;
    }
    return charts;
  }

  double mean_energy(const Problems& problems) const {
    double energy = 0;
    double weight = 0;
    for (const Problem& problem : problems.all) {
      const FaceTerms terms = terms_of(problem, true);
      energy += terms.energy(problem.chart.uv);
      weight += terms.total_weight;
    }
    return energy / weight;
  }

  double loss(const Problems& problems, const Atlas& atlas) const {
    if (!model_.is_built_in) return mean_energy(problems);
    Quality quality;
    measure_energy(chart_of(atlas), surface_, settings_.energy, quality);
    return quality.energy;
  }

  bool is_cancelled() const { return report_.stop == StopReason::cancelled; }

  /// Progress counts thousandths of the work on all charts.
  bool continues(double chart_progress, double loss) {
    const auto& progress = settings_.optimizer.progress;
    if (progress &&
        !progress({static_cast<int>(1000 * (done_ + share_ * chart_progress)), 1000, loss}))
      report_.stop = StopReason::cancelled;
    return !is_cancelled();
  }

  void solve(Problem& problem) {
    const bool colored = settings_.solver == Solver::colored;
    chart_steps_ = 0;
    // The sweeps cannot move a free outline, so they polish the inside of Newton's.
    if (!colored || settings_.boundary == Boundary::free) solve_by_newton(problem);
    if (colored && !is_cancelled()) solve_by_colors(problem);
  }

  void solve_by_newton(Problem& problem) {
    if (is_cancelled() || std::count(problem.freedom.begin(), problem.freedom.end(),
                                     Freedom::held) == std::ssize(problem.freedom))
      return;
    const bool is_near = start_from_coarse_level(problem);
    const auto length = [&](int a, int b) { return surface_.length(problem.chart, a, b); };
    NewtonSolver solver(problem, model_, length, cpu_);
    if (is_near) solver.start_boldly();
    int small_gains = 0;
    for (int step = 0; step < settings_.newton_steps && !is_cancelled(); ++step) {
      if (const auto gain = solver.step())
        small_gains = *gain < settings_.tolerance ? small_gains + 1 : 0;
      ++report_.steps;
      // How many steps it will take is not known, and is most often a few dozen.
      ++chart_steps_;
      continues(chart_steps_ / (chart_steps_ + 15.0), solver.mean_energy());
      // A chart that has been slow to unfold may also pause for longer before it goes on.
      if (small_gains > (is_near ? 0 : 1) + step / 20) break;
    }
    if (!model_.is_built_in) problem.scale = solver.scale();
  }

  /// Returns whether the layout was replaced.
  bool start_from_coarse_level(Problem& problem) {
    if (!model_.is_symmetric_dirichlet || problem.faces.size() < 4000 ||
        settings_.newton_steps == 0)
      return false;
    Coarsening coarsening(problem, surface_);
    if (2 * coarsening.coarse.faces.size() > problem.faces.size()) return false;
    solve_by_newton(coarsening.coarse);
    const double before = terms_of(problem, true).energy(problem.chart.uv);
    Points layout = coarsening.refined(terms_of(coarsening.coarse, true).scale);
    problem.chart.uv.swap(layout);
    if (is_injective(problem.chart) && terms_of(problem, true).energy(problem.chart.uv) < before)
      return true;
    problem.chart.uv.swap(layout);
    return false;
  }

  void solve_by_colors(Problem& problem) {
    Chart& chart = problem.chart;
    const bool slides = settings_.boundary == Boundary::circle && chart.loops().size() == 1;
    ColoredMesh<2> mesh(
        chart.uv.transpose(),
        Eigen::Matrix3Xi::Map(chart.triangles[0].data(), 3, chart.triangle_count()).transpose(),
        slides ? MeshBoundary::circle : MeshBoundary::fixed);
    for (int vertex = 0; vertex < chart.vertex_count(); ++vertex)
      mesh.pin(vertex, problem.freedom[vertex] == Freedom::held);
    Options options = settings_.optimizer;
    options.steps *= mesh.color_count();
    options.progress_interval = 10 * mesh.color_count();
    if (options.progress)
      options.progress = [&](const Progress& now) {
        return continues(static_cast<double>(now.step) / now.steps, now.loss);
      };
    const Report sweeps =
        sweeps_(mesh, problem.faces, terms_of(problem, settings_.boundary == Boundary::free).scale,
                options);
    report_.steps += sweeps.steps;
    report_.resets += sweeps.resets;
    report_.backtracks += sweeps.backtracks;
    const Points uv = mesh.positions().transpose();
    if (sweeps.loss < sweeps.initial_loss && (!slides || count_crossings(uv, chart.outline()) == 0))
      chart.uv = uv;
  }

  Surface surface_;
  const Settings& settings_;
  FaceModel model_;
  Sweeps sweeps_;
  Cpu cpu_;
  Report report_;
  double done_ = 0;   ///< the share of all faces that is in finished charts
  double share_ = 0;  ///< and in the present one
  int chart_steps_ = 0;
};

}  // namespace diffgrid::uv::detail
