#pragma once

// Packed charts grow into the space between them: all are solved as one inside a frame, for rest
// shapes that are a little larger each time.

#include <algorithm>
#include <vector>

#include "diffgrid/uv/detail/cutting/gaps.hpp"
#include "diffgrid/uv/detail/solving/chart_scheduler.hpp"
#include "diffgrid/uv/detail/solving/chart_solver.hpp"

namespace diffgrid::uv::detail {

/// The charts in the unit square as one mesh, inside a pinned frame. All keep the padding between
/// them.
class JointAtlasProblem {
 public:
  /// chart_faces[i] are those of charts[i].
  JointAtlasProblem(const std::vector<Chart>& charts,
                    const std::vector<std::vector<Face>>& chart_faces, double padding,
                    Energy energy)
      : padding_(padding), energy_(energy) {
    for (std::size_t i = 0; i < charts.size(); ++i) {
      joint.append(charts[i]);
      faces.insert(faces.end(), chart_faces[i].begin(), chart_faces[i].end());
    }
  }

  Chart joint;
  std::vector<Face> faces;

  /// Takes a stage's steps towards the faces' shapes over `scale`.
  void relax(double scale, int steps, ChartScheduler& scheduler) {
    if (!mesh_) start(scheduler.cpu);
    const auto is_frame = [&](int t) { return t >= joint.triangle_count(); };
    const auto edges = [&](int t) {
      if (!is_frame(t)) return rest_edges(faces[t], scale);
      return edge_matrix(
          edges_of(diffgrid::detail::corners_of<2>(mesh_->positions(), mesh_->simplices().row(t))));
    };
    mesh_->set_rest_shapes(edges, [&](int t) { return is_frame(t) ? 0 : faces[t].weight; });
    scheduler.report.steps += solve_({.tolerance = tuning::growth_tolerance,
                                      .max_steps = steps,
                                      .prevent_overlap = true,
                                      .outline_gap = padding_,
                                      .barrier_width = tuning::growth_barrier_width,
                                      .starts_near_minimum = true})
                                  .steps;
    copy_layout(*mesh_, joint);
  }

  void copy_to(std::vector<Chart>& charts) const {
    auto next = joint.uv.begin();
    for (Chart& chart : charts) {
      std::copy_n(next, chart.uv.size(), chart.uv.begin());
      next += std::ssize(chart.uv);
    }
  }

  /// The narrowest gap, up to the padding, between two parts of one outline.
  double own_gap(const std::vector<Chart>& charts) const {
    double least = padding_;
    for (const Chart& chart : charts)
      least = std::min(
          least, narrowest_gap(chart, padding_, tuning::paddings_along_outline * padding_).width);
    return least;
  }

 private:
  /// A ring of triangles that starts half a padding outside the square. It is so wide that its own
  /// two outlines do not repel.
  Chart frame() const {
    Chart ring;
    for (const double margin : {padding_ / 2, padding_ / 2 + 1.01 * tuning::growth_barrier_width})
      for (const Point2& corner : {Point2{{-margin, -margin}},
                                   {{1 + margin, -margin}},
                                   {{1 + margin, 1 + margin}},
                                   {{-margin, 1 + margin}}})
        ring.uv.push_back(corner);
    for (int k = 0; k < 4; ++k) {
      ring.triangles.push_back({{k, k + 4, (k + 1) % 4}});
      ring.triangles.push_back({{(k + 1) % 4, k + 4, (k + 1) % 4 + 4}});
    }
    ring.sources.resize(ring.uv.size());
    return ring;
  }

  void start(const Cpu& cpu) {
    Chart framed = joint;
    framed.append(frame());
    mesh_.emplace(positions_of(framed), triangles_of(framed), MeshBoundary::free);
    for (int vertex = joint.vertex_count(); vertex < framed.vertex_count(); ++vertex)
      mesh_->pin(vertex);
    solve_ = incremental_solver(*mesh_, faces, BuiltInEnergy{energy_}, cpu);
  }

  double padding_;
  Energy energy_;
  std::optional<ColoredMesh<2>> mesh_;
  SolveChart solve_;
};

inline int growth_stages(const std::vector<Chart>& charts) {
  double work = 0;
  for (const Chart& chart : charts)
    work += chart.triangle_count() +
            tuning::faces_per_outline_edge * static_cast<double>(chart.outline().size());
  return static_cast<int>(
      std::min<double>(tuning::growth_budget / work, tuning::max_growth_stages));
}

/// Stops before the symmetric Dirichlet energy passes `bound`, or its excess doubles: an atlas with
/// no distortion stays so.
inline void grow(std::vector<Chart>& charts, const Surface& surface, double padding, double bound,
                 ChartScheduler& scheduler) {
  const int stages = growth_stages(charts);
  if (stages == 0) return;
  std::vector<std::vector<Face>> faces;
  for (const Chart& chart : charts) {
    faces.push_back(surface.faces(chart));
    if (stretch_of(chart, faces.back()).excess() < tuning::flat_excess)
      for (Face& face : faces.back()) face.weight *= tuning::flat_weight;
  }
  JointAtlasProblem problem(charts, faces, padding, Energy::symmetric_dirichlet);
  const Stretch start = stretch_of(problem.joint, problem.faces);
  bound = std::min(bound, 4 + 2 * start.excess());
  if (!(bound - start.energy() > tuning::min_growth_excess)) return;
  const double own_gap = problem.own_gap(charts);
  std::vector<Chart> grown = charts;
  double scale = start.best_scale();
  for (int stage = 0;
       stage < stages && scheduler.report_progress(1.0 * stage / stages, start.energy()); ++stage) {
    if (problem.joint.area() > tuning::max_grown_fill) return;
    scale /= tuning::isometric_growth.factor;
    problem.relax(scale, tuning::isometric_growth.steps, scheduler);
    problem.copy_to(grown);
    if (!(stretch_of(problem.joint, problem.faces).energy() <= bound)) return;
    if (problem.own_gap(grown) >= own_gap) problem.copy_to(charts);
  }
}

/// For Energy::texture, a stage is kept if it lowers the signal stretch.
inline void grow_for_texture(std::vector<Chart>& charts, const Surface& surface, double padding,
                             ChartScheduler& scheduler) {
  const int stages = growth_stages(charts);
  std::vector<std::vector<Face>> faces;
  faces.reserve(charts.size());
  for (const Chart& chart : charts) faces.push_back(surface.faces(chart, Energy::texture));
  JointAtlasProblem problem(charts, faces, padding, Energy::texture);
  Stretch best = stretch_of(problem.joint, problem.faces);
  const double own_gap = problem.own_gap(charts);
  std::vector<Chart> grown = charts;
  double scale = best.best_scale(Energy::texture);
  for (int stage = 0; stage < stages && scheduler.report_progress(1.0 * stage / stages); ++stage) {
    scale /= tuning::texture_growth.factor;
    problem.relax(scale, tuning::texture_growth.steps, scheduler);
    problem.copy_to(grown);
    const Stretch now = stretch_of(problem.joint, problem.faces);
    if (!(now.backward < best.backward) || problem.own_gap(grown) < own_gap) continue;
    best = now;
    problem.copy_to(charts);
  }
}

}  // namespace diffgrid::uv::detail
