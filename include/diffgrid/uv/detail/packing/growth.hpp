#pragma once

// Packed charts grow into the space between them: all are solved as one inside a frame, for rest
// shapes that are a little larger each time.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/cutting/gaps.hpp"
#include "diffgrid/uv/detail/solving/chart_solver.hpp"
#include "diffgrid/uv/detail/solving/work.hpp"

namespace diffgrid::uv::detail {

/// Charts in the unit square as one problem, in which they keep a padding between them.
class Crowd {
 public:
  /// faces[i] are those of charts[i].
  Crowd(const std::vector<Chart>& charts, const std::vector<std::vector<Face>>& faces,
        double padding)
      : padding_(padding) {
    for (std::size_t i = 0; i < charts.size(); ++i) {
      joint.append(charts[i]);
      this->faces.insert(this->faces.end(), faces[i].begin(), faces[i].end());
      pieces_.resize(joint.vertex_count(), static_cast<int>(i) + 1);
    }
  }

  Chart joint;
  std::vector<Face> faces;

  /// `scale` takes the square's lengths to those of the faces.
  CoreProblem problem(double scale) const {
    const int count = joint.vertex_count();
    std::vector<int> freedom(count, Freedom::free<2>);
    freedom.resize(count + 4, Freedom::held);
    CoreProblem core = core_problem(joint, faces, std::move(freedom), scale, true);
    core.geometry.find_stars(count + 4);
    Outline& outline = core.constraints.outline;
    for (OutlineEdge& edge : outline.edges) edge.piece = pieces_[edge.from];
    for (int k = 0; k < 4; ++k) outline.edges.push_back({count + k, count + (k + 1) % 4, 1});
    outline.gap = padding_;
    outline.reach = reach;
    return core;
  }

  /// The layout, and then the frame's corners, clockwise and half a padding outside the square.
  Points framed_points() const {
    Points points = joint.uv;
    const double low = -padding_ / 2;
    for (const Point2& corner :
         {Point2{{low, low}}, {{low, 1 - low}}, {{1 - low, 1 - low}}, {{1 - low, low}}})
      points.push_back(corner);
    return points;
  }

  /// Takes a few steps towards the faces' shapes over `scale`.
  void relax(double scale, Energy energy, int steps, Work& work) {
    Points points = framed_points();
    CoreProblem core = problem(scale);
    core.constraints.is_near_minimum = true;
    const SolveOptions options{.tolerance = 1e-2, .max_steps = steps};
    work.report.steps +=
        solve_chart(core, faces, points, BuiltInEnergy{energy}, options, work.cpu).steps;
    points.resize(joint.uv.size());
    joint.uv = std::move(points);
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
      least =
          std::min(least, narrowest_gap(chart, padding_, paddings_along_outline * padding_).width);
    return least;
  }

 private:
  /// Of the barrier beyond the padding. Contacts that are seen early let the steps be long.
  static constexpr double reach = 0.008;

  double padding_;
  std::vector<int> pieces_;  ///< per vertex; the frame is piece 0
};

/// Each stage takes as long as flattening the charts did, so a large mesh gets fewer, or none.
inline int growth_stages(const Surface& surface) {
  return static_cast<int>(std::min<Index>(100'000 / surface.mesh().faces.rows(), 4));
}

/// Stops before the symmetric Dirichlet energy passes `bound`, or its excess doubles: an atlas with
/// no distortion stays so.
inline void grow(std::vector<Chart>& charts, const Surface& surface, double padding, double bound,
                 Work& work) {
  constexpr double stage_growth = 1.04;  // of lengths
  constexpr int steps_per_stage = 5;
  constexpr double full = 0.8;  // more fill is not worth more distortion
  const int most_stages = growth_stages(surface);
  constexpr double flat_stiffness = 8;  // keeps the checks of a flat face straight
  std::vector<std::vector<Face>> faces;
  for (const Chart& chart : charts) {
    faces.push_back(surface.faces(chart));
    if (stretch_of(chart, faces.back()).excess() < 1e-3)
      for (Face& face : faces.back()) face.weight *= flat_stiffness;
  }
  Crowd crowd(charts, faces, padding);
  const Stretch start = stretch_of(crowd.joint, crowd.faces);
  bound = std::min(bound, 4 + 2 * start.excess());
  if (most_stages == 0 || !(bound - start.energy() > 1e-3)) return;
  const double own_gap = crowd.own_gap(charts);
  std::vector<Chart> grown = charts;
  double scale = start.best_scale();
  for (int stage = 0; stage < most_stages && work.tell(1.0 * stage / most_stages, start.energy());
       ++stage) {
    if (crowd.joint.area() > full) return;
    scale /= stage_growth;
    crowd.relax(scale, Energy::symmetric_dirichlet, steps_per_stage, work);
    crowd.copy_to(grown);
    if (!(stretch_of(crowd.joint, crowd.faces).energy() <= bound)) return;
    if (crowd.own_gap(grown) >= own_gap) crowd.copy_to(charts);
  }
}

/// For Energy::texture every texel that is won is a gain, so long as the signal stretch falls.
inline void grow_for_texture(std::vector<Chart>& charts, const Surface& surface, double padding,
                             Work& work) {
  constexpr double stage_growth = 1.2;  // of lengths
  constexpr int steps_per_stage = 6;
  const int most_stages = growth_stages(surface);
  std::vector<std::vector<Face>> faces;
  faces.reserve(charts.size());
  for (const Chart& chart : charts) faces.push_back(surface.faces(chart, Energy::texture));
  Crowd crowd(charts, faces, padding);
  Stretch best = stretch_of(crowd.joint, crowd.faces);
  const double own_gap = crowd.own_gap(charts);
  std::vector<Chart> grown = charts;
  double scale = best.best_scale(Energy::texture);
  for (int stage = 0; stage < most_stages && work.tell(1.0 * stage / most_stages, 0); ++stage) {
    scale /= stage_growth;
    crowd.relax(scale, Energy::texture, steps_per_stage, work);
    crowd.copy_to(grown);
    const Stretch now = stretch_of(crowd.joint, crowd.faces);
    if (!(now.backward < best.backward) || crowd.own_gap(grown) < own_gap) continue;
    best = now;
    crowd.copy_to(charts);
  }
}

}  // namespace diffgrid::uv::detail
