#pragma once

// Choosing seams without laying anything out. The conformal map that keeps the lengths on the seams
// scales the surface by eᵘ, where u solves a Poisson equation in the curvature and is 0 on the
// seams. The mean of u² is near the least symmetric Dirichlet energy less 4, and a peak of u is
// where a slit helps most.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/detail/linear/laplacian.hpp"
#include "diffgrid/uv/detail/cutting/flat_faces.hpp"

namespace diffgrid::uv::detail {

class SlitPlanner {
 public:
  /// The chart must be able to lie flat.
  SlitPlanner(const Chart& chart, const Surface& surface, const Cpu& cpu)
      : SlitPlanner(chart, surface, surface.faces(chart), cpu) {}

  SlitPlanner(const Chart& chart, const Surface& surface, const std::vector<Face>& faces,
              const Cpu& cpu)
      : chart_(chart),
        surface_(surface),
        cutter_(chart, surface, true),
        areas_(chart.vertex_count()),
        loops_(loops_with_rim_last(chart, surface)),
        loop_of_(chart.vertex_count(), -1),
        is_on_seam_(chart.vertex_count()),
        laplacian_(
            chart.triangles, chart.vertex_count(), [&](Index t) { return flat_edges(faces[t]); },
            false, cpu) {
    for (const Face& face : faces) area_ += area_of(face);
    curvatures_ = angle_defects(chart, faces);
    for (int corner = 0; corner < chart.halfedge_count(); ++corner)
      areas_[chart.tail(corner)] += area_of(faces[corner / 3]) / (3 * area_);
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
    add_to_seams({loops_.back()[0]});
  }

  /// The mean of u², for the cuts so far.
  double estimate() {
    if (!log_scales_.empty()) return estimate_;
    laplacian_.factorize(is_on_seam_);
    log_scales_ = laplacian_.solve_poisson(curvatures_);
    estimate_ = 0;
    for (int vertex = 0; vertex < chart_.vertex_count(); ++vertex)
      estimate_ += areas_[vertex] * log_scales_[vertex] * log_scales_[vertex];
    return estimate_;
  }

  /// Slits to the inner vertices whose row of V is marked, the nearest first.
  void slit_to_corners(const std::vector<char>& is_corner) {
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
      const int most = estimate_ > tuning::far_from_goal * goal ? 1 + slits / 2 : 1 + slits / 8;
      const std::vector<std::pair<double, int>> peaks = rank_vertices();
      const std::vector<double> log_scales = log_scales_;
      const std::vector<double> distances = paths_.distance;
      std::vector<int> taken;
      for (const auto& [rank, vertex] : peaks) {
        if (std::ssize(taken) == most || rank > tuning::min_relative_gain * peaks[0].first) break;
        // A slit changes u for about its own length around it.
        const auto is_near = [&, at = vertex](int other) {
          return surface_.length(chart_, at, other) < std::max(distances[at], distances[other]);
        };
        if (paths_.distance[vertex] < distances[vertex] ||
            std::any_of(taken.begin(), taken.end(), is_near))
          continue;
        slit(vertex, log_scales[vertex] < 0);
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
  bool can_reach(int vertex) const {
    return paths_.distance[vertex] > 0 && paths_.distance[vertex] < largest<double>;
  }

  /// A slit of length d to a peak u gains about u² d². Returns the vertices by falling gain per
  /// length, which is negated.
  std::vector<std::pair<double, int>> rank_vertices() const {
    std::vector<std::pair<double, int>> ranked;
    double best = 0;
    for (int vertex = 0; vertex < chart_.vertex_count(); ++vertex) {
      if (!can_reach(vertex)) continue;
      const double gain = log_scales_[vertex] * log_scales_[vertex] * paths_.distance[vertex] *
                          (log_scales_[vertex] < 0 ? tuning::saddle_gain : 1);
      best = std::max(best, gain);
      if (gain > tuning::min_relative_gain * best) ranked.emplace_back(-gain, vertex);
    }
    std::sort(ranked.begin(), ranked.end());
    return ranked;
  }

  /// Makes vertices, and the holes that they are on, a part of the seams.
  void add_to_seams(std::vector<int> vertices) {
    for (std::size_t i = 0; i < vertices.size(); ++i) {
      is_on_seam_[vertices[i]] = 1;
      const int loop = loop_of_[vertices[i]];
      if (loop >= 0) {
        vertices.insert(vertices.end(), loops_[loop].begin(), loops_[loop].end());
        loops_[loop].clear();
      }
    }
    cutter_.add_sources(paths_, vertices);
    log_scales_.clear();
  }

  /// Cuts from the nearest seam to a vertex. The two sides of a slit to a saddle would overlap, so
  /// that cut continues to another seam, along a path that is short and nearly straight.
  void slit(int vertex, bool is_saddle) {
    const double min_span = tuning::min_cut_span * std::sqrt(area_);
    const double radius = tuning::saddle_search_radius * (paths_.distance[vertex] + min_span);
    const bool continues = is_saddle && !cutter_.is_on_seam(vertex);
    SeamCutter::Paths from_root;
    if (continues) {
      int root = vertex;
      while (paths_.arrival[root] >= 0) root = chart_.tail(paths_.arrival[root]);
      from_root = cutter_.paths_from({root}, true, 2 * radius);
    }
    const double first_part = paths_.distance[vertex];
    std::vector<int> path = cutter_.cut_path_to(paths_, vertex);
    if (continues) {
      const SeamCutter::Paths onward = cutter_.paths_from({vertex}, true, radius);
      std::pair<double, int> best{largest<double>, -1};
      for (int end = 0; end < chart_.vertex_count(); ++end) {
        const double distance = onward.distance[end];
        if (is_on_seam_[end] == 0 || distance >= radius || from_root.distance[end] < min_span)
          continue;
        const double detour = std::max(first_part + distance - from_root.distance[end], 0.0);
        best = std::min(best, {distance + tuning::detour_cost * detour, end});
      }
      if (best.second >= 0)
        for (const int passed : cutter_.cut_path_to(onward, best.second)) path.push_back(passed);
    }
    add_to_seams(std::move(path));
  }

  const Chart& chart_;
  const Surface& surface_;
  SeamCutter cutter_;
  SeamCutter::Paths paths_;  ///< from the rim and the seams
  double area_ = 0;
  std::vector<double> curvatures_;
  std::vector<double> areas_;            ///< per vertex, as fractions of the whole
  std::vector<std::vector<int>> loops_;  ///< each is emptied when a seam reaches it
  std::vector<int> loop_of_;
  std::vector<char> is_on_seam_;  ///< u is 0 there
  TriangleLaplacian laplacian_;
  std::vector<double> log_scales_;  ///< u; empty when it is out of date
  double estimate_ = 0;
};

}  // namespace diffgrid::uv::detail
