#pragma once

// Seams::automatic: plan slits, flatten, and cut the worst charts further until the distortion is
// within its bound.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/cutting/gaps.hpp"
#include "diffgrid/uv/detail/cutting/slits.hpp"
#include "diffgrid/uv/detail/solving/chart_scheduler.hpp"
#include "diffgrid/uv/detail/solving/chart_solver.hpp"
#include "diffgrid/uv/detail/starting/start.hpp"

namespace diffgrid::uv::detail {

class Unwrapper {
 public:
  /// The solver is for the symmetric Dirichlet energy with a free boundary.
  Unwrapper(const Surface& surface, const Settings& settings, const ChartSolver& solver,
            ChartScheduler& scheduler)
      : surface_(surface),
        settings_(settings),
        solver_(solver),
        scheduler_(scheduler),
        is_corner_(surface.mesh().vertices.rows()),
        goal_(tuning::excess_for_seams * (settings.max_distortion - 4)),
        padding_(padding_on(surface, settings)) {}

  Index cut_pieces = 0;

  /// The charts have layouts at the surface's scale.
  std::vector<Chart> run(std::vector<Chart> pieces) {
    std::vector<Entry> entries;
    for (Chart& piece : pieces) {
      cut_pieces += can_lie_flat(piece) ? 0 : 1;
      for (Chart& part : cut_around_flat_faces(piece, surface_, is_corner_))
        entries.push_back({std::move(part)});
      piece = {};
    }
    scheduler_.begin_stage(tuning::progress.first_cuts);
    entries = replace_each(std::move(entries), [&](Entry entry, std::vector<Chart>& result) {
      open(std::move(entry.chart), result);
    });
    for (int round = 0; round < tuning::max_cutting_rounds && !scheduler_.is_cancelled() &&
                        choose_charts_to_cut(entries);
         ++round) {
      scheduler_.begin_stage(tuning::progress.cutting_round);
      entries = replace_each(std::move(entries), [&](Entry entry, std::vector<Chart>& result) {
        cut_further(std::move(entry), result);
      });
    }
    std::vector<Chart> charts;
    for (Entry& entry : entries) charts.push_back(std::move(entry.chart));
    return charts;
  }

 private:
  struct Entry {
    Chart chart;
    bool is_chosen = true;
    bool is_final = false;  ///< nothing more can be cut
    Stretch stretch{};
    Gap gap{};
  };

  /// Replaces each chosen entry by the charts that cut(entry, charts) lays out, and solves them.
  template <class Cut>
  std::vector<Entry> replace_each(std::vector<Entry> entries, const Cut& cut) {
    std::vector<Entry> result;
    std::vector<Entry> chosen;
    for (Entry& entry : entries) (entry.is_chosen ? chosen : result).push_back(std::move(entry));
    std::vector<std::vector<Chart>> parts(chosen.size());
    std::vector<int> vertices(chosen.size());
    scheduler_.cpu.for_each(
        0, std::ssize(chosen),
        [&](Index i) {
          vertices[i] = chosen[i].chart.uv.empty() ? 0 : chosen[i].chart.vertex_count();
          cut(std::move(chosen[i]), parts[i]);
        },
        1);
    const Index first = std::ssize(result);
    std::vector<int> sizes;
    for (std::size_t i = 0; i < parts.size(); ++i)
      for (Chart& chart : parts[i]) {
        sizes.push_back(chart.triangle_count());
        const bool is_final = parts[i].size() == 1 && chart.vertex_count() == vertices[i];
        result.push_back({std::move(chart), false, is_final});
      }
    scheduler_.run(sizes, [&](Index i, const ProgressCallback& progress) {
      return flatten(result[first + i], progress);
    });
    return result;
  }

  Report flatten(Entry& entry, const ProgressCallback& progress) const {
    Chart& chart = entry.chart;
    const std::vector<Face> faces = surface_.faces(chart);
    Report report;
    entry.stretch = stretch_of(chart, faces);
    if (!(entry.stretch.excess() < tuning::isometric_excess) && !scheduler_.is_cancelled()) {
      std::vector<bool> is_pinned(chart.vertex_count());
      ChartProblem problem{std::move(chart), std::move(is_pinned)};
      report = solver_.solve(problem, settings_.newton_steps, progress, 2 * padding_);
      chart = std::move(problem.chart);
      entry.stretch = stretch_of(chart, faces);
    }
    chart.scale(scale_of(chart, faces, true));
    entry.gap = narrowest_gap(chart, padding_, tuning::paddings_along_outline * padding_);
    return report;
  }

  /// Marks the charts to cut further. Returns whether there are any.
  bool choose_charts_to_cut(std::vector<Entry>& entries) const {
    double surplus = -goal_ * surface_.total_area();
    std::vector<std::pair<double, int>> ranked;
    bool any = false;
    for (int i = 0; i < std::ssize(entries); ++i) {
      Entry& entry = entries[i];
      const double excess = entry.stretch.excess();
      surplus += excess * entry.stretch.area;
      // A seam's length grows with the root of the area.
      if (!entry.is_final && excess > tuning::low_chart_excess * goal_)
        ranked.emplace_back(-excess * std::sqrt(entry.stretch.area), i);
      entry.is_chosen = !entry.is_final &&
                        (entry.gap.width < padding_ || excess > tuning::high_chart_excess * goal_);
      any = any || entry.is_chosen;
    }
    std::sort(ranked.begin(), ranked.end());
    for (const auto& [rank, i] : ranked) {
      if (!(surplus > 0)) break;
      surplus -= entries[i].stretch.excess() * entries[i].stretch.area * tuning::expected_cut_gain;
      any = entries[i].is_chosen = true;
    }
    return any;
  }

  /// Opens a piece, and cuts it until its estimated distortion is low.
  void open(Chart piece, std::vector<Chart>& result) const {
    piece.uv.clear();
    if (!can_lie_flat(piece)) {
      std::vector<Chart> opened = SeamCutter(piece, surface_, true).cut_to_disk();
      if (opened.size() > 1 || !can_lie_flat(opened[0])) opened = bisected(piece, surface_);
      piece = {};
      for (Chart& part : opened) open(std::move(part), result);
      return;
    }
    std::vector<Chart> parts;
    if (piece.vertex_count() > std::ssize(piece.outline()) || piece.loops().size() > 1) {
      SlitPlanner planner(piece, surface_, scheduler_.cpu);
      planner.slit_to_corners(is_corner_);
      if (const int vertex = hole_of_narrow_ring(piece); vertex >= 0) planner.open_hole(vertex);
      planner.lower_to(tuning::first_slit_goal * goal_);
      if (planner.has_cuts()) parts = planner.pieces();
    }
    if (parts.empty()) parts.push_back(std::move(piece));
    lay_out_each(std::move(parts), result);
  }

  /// A vertex on a hole so large that the ring around it would waste much of the texture, or else
  /// -1.
  int hole_of_narrow_ring(const Chart& piece) const {
    const std::vector<std::vector<int>> loops = loops_with_rim_last(piece, surface_);
    for (std::size_t number = 0; number + 1 < loops.size(); ++number) {
      const std::vector<int>& loop = loops[number];
      Point3 doubled{};
      for (std::size_t i = 2; i < loop.size(); ++i)
        doubled = doubled + cross(surface_.edge(piece.sources[loop[0]], piece.sources[loop[i - 1]]),
                                  surface_.edge(piece.sources[loop[0]], piece.sources[loop[i]]));
      if (norm(doubled) / 2 > tuning::max_hole_area * surface_.total_area()) return loop[0];
    }
    return -1;
  }

  void lay_out_each(std::vector<Chart> charts, std::vector<Chart>& result) const {
    std::vector<std::vector<Chart>> laid(charts.size());
    scheduler_.cpu.for_each(
        0, std::ssize(charts), [&](Index i) { lay_out(std::move(charts[i]), laid[i]); }, 1);
    for (std::vector<Chart>& some : laid)
      std::move(some.begin(), some.end(), std::back_inserter(result));
  }

  /// Gives a chart a valid layout. A chart that would overlap itself is split there.
  void lay_out(Chart chart, std::vector<Chart>& result) const {
    if (!can_lie_flat(chart)) return open(std::move(chart), result);
    if (try_conformal(chart, surface_, scheduler_.cpu)) {
      const std::optional<Segment> contact = first_contact(chart);
      if (!contact) return result.push_back(std::move(chart));
      std::vector<Chart> parts = split_between(chart, surface_, *contact);
      if (!parts.empty()) return lay_out_each(std::move(parts), result);
    }
    // From a disk, a chart that is mostly outline would take thousands of steps against its
    // barrier.
    if (std::ssize(chart.outline()) > tuning::max_disk_outline * chart.triangle_count() ||
        chart.loops().size() > tuning::max_disk_loops) {
      std::vector<Chart> parts = cut_at_sharp_edges(chart, surface_);
      if (parts.size() < 2 && chart.triangle_count() > tuning::max_unsplit_triangles)
        parts = SeamCutter(chart, surface_).bisect();
      for (std::size_t i = 0; i < parts.size() && parts.size() > 1; ++i)
        open(std::move(parts[i]), result);
      if (parts.size() > 1) return;
    }
    if (lay_on_disk(chart, surface_, scheduler_.cpu)) return result.push_back(std::move(chart));
    for (Chart& half : bisected(chart, surface_)) open(std::move(half), result);
  }

  void cut_further(Entry entry, std::vector<Chart>& result) const {
    const Chart& chart = entry.chart;
    std::vector<Chart> parts;
    if (entry.gap.width < padding_) parts = split_between(chart, surface_, entry.gap.vertices);
    if (parts.empty()) {
      SlitPlanner planner(chart, surface_, scheduler_.cpu);
      // A hole may hold distortion that no cone explains, as a twisted ring does.
      if (planner.estimate() < entry.stretch.excess() * tuning::unexplained_excess)
        for (const std::vector<int>& loop : chart.loops())
          if (planner.open_hole(loop[0])) break;
      if (planner.estimate() > entry.stretch.excess() * tuning::hopeless_excess)
        planner.lower_to(planner.estimate() * std::clamp(goal_ / entry.stretch.excess(),
                                                         tuning::min_excess_left,
                                                         tuning::max_excess_left));
      if (planner.has_cuts()) parts = planner.pieces();
    }
    if (parts.empty()) return result.push_back(std::move(entry.chart));
    lay_out_each(std::move(parts), result);
  }

  const Surface& surface_;
  const Settings& settings_;
  const ChartSolver& solver_;
  ChartScheduler& scheduler_;
  std::vector<char> is_corner_;
  double goal_;     ///< for the mean excess
  double padding_;  ///< an estimate of the padding as a length on the surface
};

}  // namespace diffgrid::uv::detail
