#pragma once

// Choosing seams without laying anything out. The conformal map that keeps the lengths on the seams
// scales the surface by eᵘ, where u solves a Poisson equation in the curvature and is 0 on the
// seams. The mean of u² is near the least symmetric Dirichlet energy less 4, and a peak of u is
// where a slit helps most.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/solver/newton_system.hpp"
#include "diffgrid/uv/detail/cutting/flat_faces.hpp"

namespace diffgrid::uv::detail {

class SlitPlanner {
 public:
  /// The chart must be able to lie flat.
  SlitPlanner(const Chart& chart, const Surface& surface, const Cpu& cpu)
      : chart_(chart),
        surface_(surface),
        cutter_(chart, surface, true),
        areas_(chart.vertex_count()),
        loops_(loops_with_rim_last(chart, surface)),
        loop_of_(chart.vertex_count(), -1),
        freedom_(chart.vertex_count(), Freedom::free<2>),
        system_(geometry_, cpu) {
    const std::vector<Face> faces = surface.faces(chart);
    geometry_ = geometry_of(chart.triangles, chart.vertex_count(), faces);
    curvatures_ = angle_defects(chart, faces);
    for (int corner = 0; corner < chart.halfedge_count(); ++corner)
      areas_[chart.tail(corner)] += area_of(faces[corner / 3]) / (3 * geometry_.volume);
    // A hole that no seam reaches acts as a cone, of the angle that it lacks to lie flat.
    for (int number = 0; number < std::ssize(loops_); ++number) {
      const std::vector<int>& loop = loops_[number];
      double defect = 2 * std::numbers::pi;
      for (const int vertex : loop) defect += curvatures_[vertex] - std::numbers::pi;
      for (const int vertex : loop) {
        curvatures_[vertex] = defect / static_cast<double>(loop.size());
        loop_of_[vertex] = number;
      }
    }
    paths_ = cutter_.paths_from({});
    release({loops_.back()[0]});
  }

  /// The mean of u², for the cuts so far.
  double estimate() {
    if (!scales_.empty()) return estimate_;
    system_.update({{.floor = geometry_.volume}, freedom_.data()});
    scales_.resize(chart_.vertex_count());
    for (int vertex = 0; vertex < chart_.vertex_count(); ++vertex)
      scales_[vertex] = freedom_[vertex] == Freedom::held ? 0 : curvatures_[vertex];
    system_.apply_to_column(scales_.data());
    estimate_ = 0;
    for (int vertex = 0; vertex < chart_.vertex_count(); ++vertex)
      estimate_ += areas_[vertex] * scales_[vertex] * scales_[vertex];
    return estimate_;
  }

  /// Slits to the inner vertices whose row of V is marked, the nearest first.
  void reach(const std::vector<char>& is_corner) {
    std::vector<int> left;
    for (int vertex = 0; vertex < chart_.vertex_count(); ++vertex)
      if (is_corner[chart_.sources[vertex]] != 0) left.push_back(vertex);
    for (;;) {
      std::erase_if(left,
                    [&](int vertex) { return cutter_.is_on_seam(vertex) || !can_reach(vertex); });
      if (left.empty()) return;
      const int nearest = *std::min_element(left.begin(), left.end(), [&](int a, int b) {
        return paths_.distance[a] < paths_.distance[b];
      });
      slit(nearest, curvatures_[nearest] < 0);
    }
  }

  /// Slits to peaks of u until the estimate is down to `goal`. Each round takes more of them, so
  /// that there are few solves.
  void lower_to(double goal) {
    for (int slits = 0; estimate() > goal;) {
      const int most = estimate_ > 1.5 * goal ? 1 + slits / 2 : 1 + slits / 8;
      const std::vector<std::pair<double, int>> peaks = rank_vertices();
      const std::vector<double> scales = scales_;
      const std::vector<double> distances = paths_.distance;
      std::vector<int> taken;
      for (const auto& [rank, vertex] : peaks) {
        if (std::ssize(taken) == most || rank > least_rank_share * peaks[0].first) break;
        // A slit changes u for about its own length around it.
        const auto is_near = [&, at = vertex](int other) {
          return surface_.length(chart_, at, other) < std::max(distances[at], distances[other]);
        };
        if (paths_.distance[vertex] < distances[vertex] ||
            std::any_of(taken.begin(), taken.end(), is_near))
          continue;
        slit(vertex, scales[vertex] < 0);
        taken.push_back(vertex);
      }
      if (taken.empty()) return;
      slits += static_cast<int>(taken.size());
    }
  }

  /// Joins the hole that a vertex is on to the rim. Returns false if it is on none.
  bool open_hole(int vertex) {
    if (loop_of_[vertex] < 0 || !can_reach(vertex)) return false;
    slit(vertex, false);
    return true;
  }

  bool has_cuts() const { return cutter_.has_cuts(); }
  std::vector<Chart> pieces() const { return cutter_.pieces(); }

 private:
  static constexpr double saddle_gain = 0.7;        ///< beside a peak's, since its cut is longer
  static constexpr double least_span_share = 0.08;  ///< of the root of the area
  static constexpr double detour_cost = 3;  ///< of a cut that turns at a saddle, beside its length
  static constexpr double least_rank_share = 0.25;  ///< of the best, for a slit of the same round

  bool can_reach(int vertex) const {
    return paths_.distance[vertex] > 0 && paths_.distance[vertex] < largest<double>;
  }

  /// A slit of length d to a peak u gains about u² d². The best gain per length is first, negated.
  std::vector<std::pair<double, int>> rank_vertices() const {
    std::vector<std::pair<double, int>> ranked;
    double best = 0;
    for (int vertex = 0; vertex < chart_.vertex_count(); ++vertex) {
      if (!can_reach(vertex)) continue;
      const double gain = scales_[vertex] * scales_[vertex] * paths_.distance[vertex] *
                          (scales_[vertex] < 0 ? saddle_gain : 1);
      best = std::max(best, gain);
      if (gain > least_rank_share * best) ranked.emplace_back(-gain, vertex);
    }
    std::sort(ranked.begin(), ranked.end());
    return ranked;
  }

  /// Makes vertices, and the holes that they are on, a part of the seams.
  void release(std::vector<int> vertices) {
    for (std::size_t i = 0; i < vertices.size(); ++i) {
      freedom_[vertices[i]] = Freedom::held;
      const int loop = loop_of_[vertices[i]];
      if (loop >= 0) {
        vertices.insert(vertices.end(), loops_[loop].begin(), loops_[loop].end());
        loops_[loop].clear();
      }
    }
    cutter_.add_sources(paths_, vertices);
    scales_.clear();
  }

  /// The two sides of a slit to a saddle would overlap, so that one goes on to a seam beyond it, as
  /// straight as a short way allows.
  void slit(int vertex, bool is_saddle) {
    // An end near the slit's own foot would only cut a scrap off.
    const double least_span = least_span_share * std::sqrt(geometry_.volume);
    const double reach = 4 * (paths_.distance[vertex] + least_span);
    const bool goes_on = is_saddle && !cutter_.is_on_seam(vertex);
    SeamCutter::Paths from_foot;
    if (goes_on) {
      int foot = vertex;
      while (paths_.arrival[foot] >= 0) foot = chart_.tail(paths_.arrival[foot]);
      from_foot = cutter_.paths_from({foot}, true, 2 * reach);
    }
    const double first_part = paths_.distance[vertex];
    std::vector<int> path = cutter_.cut_back(paths_, vertex);
    if (goes_on) {
      const SeamCutter::Paths onward = cutter_.paths_from({vertex}, true, reach);
      std::pair<double, int> best{largest<double>, -1};
      for (int end = 0; end < chart_.vertex_count(); ++end) {
        const double way = onward.distance[end];
        if (freedom_[end] != Freedom::held || way >= reach || from_foot.distance[end] < least_span)
          continue;
        const double detour = std::max(first_part + way - from_foot.distance[end], 0.0);
        best = std::min(best, {way + detour_cost * detour, end});
      }
      if (best.second >= 0)
        for (const int passed : cutter_.cut_back(onward, best.second)) path.push_back(passed);
    }
    release(std::move(path));
  }

  const Chart& chart_;
  const Surface& surface_;
  SeamCutter cutter_;
  SeamCutter::Paths paths_;  ///< from the rim and the seams
  MeshGeometry<2, double> geometry_;
  std::vector<double> curvatures_;
  std::vector<double> areas_;            ///< per vertex, as shares
  std::vector<std::vector<int>> loops_;  ///< each is emptied when a seam reaches it
  std::vector<int> loop_of_;
  std::vector<int> freedom_;  ///< u is held on the seams
  NewtonSystem<2, double> system_;
  std::vector<double> scales_;  ///< u; empty when it is out of date
  double estimate_ = 0;
};

}  // namespace diffgrid::uv::detail
