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
  std::vector<int> freedom{};  ///< the sphere is the unit circle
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

/// `with_outline` keeps the outline from crossing itself.
inline CoreProblem core_problem(const Chart& chart, const std::vector<Face>& faces,
                                std::vector<int> freedom, double scale, bool with_outline) {
  CoreProblem problem{geometry_of(chart.triangles, chart.vertex_count(), faces, scale),
                      {std::move(freedom), {{}, 1}, {}, {}}};
  for (int halfedge = 0; halfedge < chart.halfedge_count() && with_outline; ++halfedge) {
    if (chart.twins[halfedge] >= 0) continue;
    const Mat<double, 2> edges = flat_edges(faces[halfedge / 3]);
    const Point2 side = halfedge % 3 == 1 ? edges[1] - edges[0] : edges[halfedge % 3 / 2];
    problem.constraints.outline.edges.push_back(
        {chart.tail(halfedge), chart.head(halfedge), norm(side) / scale});
  }
  return problem;
}

/// Whether every triangle is thick enough to stay positive when the chart is turned and moved.
inline bool survives_rounding(const Chart& chart) {
  constexpr double least_height = 1e-13;  // over the largest coordinate
  double size = 0;
  for (const Point2& point : chart.uv)
    size = std::max({size, std::abs(point[0]), std::abs(point[1])});
  return std::all_of(chart.triangles.begin(), chart.triangles.end(), [&](const Triangle& t) {
    const double sides =
        norm(chart.uv[t[1]] - chart.uv[t[0]]) + norm(chart.uv[t[2]] - chart.uv[t[0]]);
    return doubled_area(chart.uv, t) > least_height * size * sides;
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

  /// Whole-chart steps. `reach` is that of the outline's barrier on the surface, or 0.
  Report solve(ChartProblem& problem, int most_steps, const ProgressCallback& progress,
               double reach = 0) const {
    Chart& chart = problem.chart;
    const std::vector<Face> shapes = faces(chart);
    bool outline_moves = false;
    bool outline_is_free = false;
    for (const OutlineEdge& edge : chart.outline()) {
      outline_moves = outline_moves || problem.freedom[edge.from] != Freedom::held;
      outline_is_free = outline_is_free || problem.freedom[edge.from] == Freedom::free<2>;
    }
    // An energy that falls towards zero would never gain a small share of itself.
    const double least_size = !energy_.is_built_in ? 0 : is_about_lengths(kind_) ? 4 : 0.02;
    SolveOptions options{settings_.tolerance, settings_.tolerance * least_size, most_steps, false,
                         progress};
    const bool is_caged = settings_.boundary != Boundary::free;
    double now = problem.scale > 0 ? problem.scale
                                   : scale_of(chart, shapes, is_symmetric_dirichlet() && !is_caged);
    Report sum{.stop = StopReason::converged};
    const Points start = chart.uv;
    // Within a circle or a fixed outline the steps cannot find the best scale, so it is tried anew.
    for (int round = 0; round < 3; ++round) {
      CoreProblem core =
          core_problem(chart, shapes, problem.freedom, now, outline_moves && most_steps > 0);
      core.constraints.outline.reach = outline_is_free ? reach / now : 1e-9;
      constexpr double low_excess = 0.2;
      // Such a start is a few steps from the minimum, and a coarse level would only cost time.
      core.constraints.is_near_minimum =
          round > 0 ||
          (is_symmetric_dirichlet() && stretch_of(chart, shapes).excess() < low_excess);
      try {
        const Report report = energy_.solve(core, shapes, chart.uv, options);
        sum.steps += report.steps;
        sum.stop = report.stop;
        problem.loss = report.loss;
      } catch (const EnergyError&) {
        sum.stop = StopReason::stalled;
        problem.loss = NAN;
      }
      if (!is_caged || !is_symmetric_dirichlet() || sum.stop != StopReason::converged) break;
      const double before = std::exchange(now, scale(problem, shapes));
      if (std::abs(now / before - 1) < 0.02) break;
    }
    if (sum.steps > 0 && !survives_rounding(chart)) {
      chart.uv = start;
      sum.stop = sum.stop == StopReason::cancelled ? sum.stop : StopReason::stalled;
    }
    if (!energy_.is_built_in) problem.scale = now;
    return sum;
  }

  /// The paper's sweeps, which cannot move a free outline.
  Report sweep(ChartProblem& problem, const ProgressCallback& progress) const {
    Chart& chart = problem.chart;
    const std::vector<Face> shapes = faces(chart);
    const bool slides = settings_.boundary == Boundary::circle && chart.loops().size() == 1;
    Eigen::MatrixX2d positions(chart.vertex_count(), 2);
    Eigen::MatrixX3i triangles(chart.triangle_count(), 3);
    for (Index vertex = 0; vertex < positions.rows(); ++vertex)
      rows_of(positions).set(vertex, chart.uv[vertex]);
    for (int corner = 0; corner < chart.halfedge_count(); ++corner)
      triangles(corner / 3, corner % 3) = chart.tail(corner);
    ColoredMesh<2> mesh(positions, triangles, slides ? MeshBoundary::circle : MeshBoundary::fixed);
    for (int vertex = 0; vertex < chart.vertex_count(); ++vertex)
      mesh.pin(vertex, problem.freedom[vertex] == Freedom::held);
    const bool by_area = problem.scale == 0 && settings_.boundary != Boundary::free;
    const double size = by_area ? scale_of(chart, shapes, false) : scale(problem, shapes);
    mesh.set_rest_shapes(
        [&](int t) {
          ColoredMesh<2>::Edges edges;
          for (int k = 0; k < 4; ++k) edges(k) = flat_edges(shapes[t])[k / 2][k % 2] / size;
          return edges;
        },
        [&](int t) { return shapes[t].weight; });
    Options options = settings_.optimizer;
    options.steps *= mesh.color_count();
    options.progress_interval = 10 * mesh.color_count();
    options.progress = progress;
    Report report = energy_.sweep(mesh, shapes, options);
    Points uv(chart.uv.size());
    for (Index vertex = 0; vertex < positions.rows(); ++vertex)
      uv[vertex] = rows_of(mesh.positions()).get<double>(vertex);
    chart.uv.swap(uv);
    if (!(report.loss < report.initial_loss) || (slides && !chart.crossings().empty())) {
      chart.uv.swap(uv);
      report.loss = report.initial_loss;
    }
    problem.loss = report.loss;
    return report;
  }

 private:
  const Surface& surface_;
  const Settings& settings_;
  Energy kind_;
  ChartEnergy energy_;
};

}  // namespace diffgrid::uv::detail
