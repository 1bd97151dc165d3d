#pragma once

// From a mesh's pieces, and perhaps an atlas, to the problems that the solvers take.

#include <algorithm>
#include <array>
#include <set>
#include <utility>
#include <vector>

#include "diffgrid/untangle.hpp"
#include "diffgrid/uv/detail/cutting/gluing.hpp"
#include "diffgrid/uv/detail/cutting/unwrap.hpp"
#include "diffgrid/uv/detail/packing/arrange.hpp"

namespace diffgrid::uv::detail {

struct Problems {
  std::vector<ChartProblem> all;
  std::vector<bool> reversed;  ///< per face: it was wound against its neighbours
  std::vector<bool> mirrored;  ///< per face: its chart runs clockwise in the atlas, and still will
  Index cut_pieces = 0;
  bool stays_in_place = false;
  bool is_solved = false;  ///< for the symmetric Dirichlet energy
};

class ProblemBuilder {
 public:
  ProblemBuilder(const Surface& surface, const Atlas* start, const Settings& settings, Work& work)
      : surface_(surface), start_(start), settings_(settings), work_(work) {}

  /// `stretch_solver` is for the symmetric Dirichlet energy with a free boundary.
  Problems build(const ChartSolver& stretch_solver) {
    find_pins();
    result_.stays_in_place =
        start_ != nullptr && (settings_.boundary == Boundary::fixed || !pins_.empty());
    result_.mirrored.resize(surface_.mesh().faces.rows());
    std::vector<Chart> pieces = find_pieces(surface_, start_, settings_, result_.reversed);
    if (start_ == nullptr && settings_.seams == Seams::automatic) {
      Unwrapper unwrapper(surface_, settings_, stretch_solver, work_);
      pieces = unwrapper.run(std::move(pieces));
      result_.cut_pieces = unwrapper.cut_pieces;
      result_.is_solved = settings_.boundary == Boundary::free;
    }
    for (Chart& piece : pieces) {
      if (start_ != nullptr) wind_counter_clockwise(piece);
      result_.stays_in_place ? add_in_place(std::move(piece)) : add_movable(std::move(piece));
    }
    std::sort(stuck_.begin(), stuck_.end());
    require_none(stuck_,
                 "faces are flipped or flat, and cannot be mended while outlines stay fixed",
                 "use a free boundary");
    if (result_.stays_in_place) share_one_scale();
    if (result_.stays_in_place && settings_.boundary == Boundary::free) solve_together();
    return std::move(result_);
  }

 private:
  void find_pins() {
    if (settings_.pinned.empty()) return;
    require(start_ != nullptr, "pinned vertices need an atlas to start from");
    require(settings_.boundary != Boundary::circle,
            "pinned vertices need a free or a fixed boundary");
    for (const int row : settings_.pinned) {
      require(row >= 0 && row < start_->uv.rows(), "pinned row ", row, " is not among the atlas's ",
              start_->uv.rows());
      pins_.insert({start_->uv(row, 0), start_->uv(row, 1)});
    }
  }

  void wind_counter_clockwise(Chart& chart) {
    int balance = 0;
    for (const Triangle& triangle : chart.triangles) balance += sign_of(chart.uv, triangle);
    if (balance >= 0) return;
    chart.reverse();
    for (const int face : chart.faces) result_.mirrored[face] = true;
  }

  std::vector<int> freedom_of(const Chart& chart, bool holds_outline) const {
    std::vector<int> freedom(chart.vertex_count(), Freedom::free<2>);
    for (int vertex = 0; vertex < chart.vertex_count() && !pins_.empty(); ++vertex)
      if (pins_.contains({chart.uv[vertex][0], chart.uv[vertex][1]}))
        freedom[vertex] = Freedom::held;
    if (holds_outline)
      for (const OutlineEdge& edge : chart.outline()) freedom[edge.from] = Freedom::held;
    return freedom;
  }

  void add(Chart chart) {
    std::vector<int> freedom = freedom_of(chart, settings_.boundary == Boundary::fixed);
    if (settings_.boundary == Boundary::circle) {
      const std::vector<std::vector<int>> loops = loops_with_rim_last(chart, surface_);
      for (const int vertex : loops.back()) freedom[vertex] |= Freedom::on_sphere;
    }
    result_.all.push_back({std::move(chart), std::move(freedom)});
  }

  void add_in_place(Chart chart) {
    if (!chart.is_positive() && chart.area() > 0) {
      const std::vector<Face> faces = surface_.faces(chart);
      const CoreProblem core =
          core_problem(chart, faces, freedom_of(chart, true), scale_of(chart, faces, false), false);
      Columns positions(chart.uv);
      const SolveOptions options;
      Untangler(core.geometry, core.constraints, positions.field(), options, work_.cpu)
          .untangle([&] {
            chart.uv = positions.points();
            return chart.is_positive();
          });
      chart.uv = positions.points();
    }
    for (int t = 0; t < chart.triangle_count(); ++t)
      if (sign_of(chart.uv, chart.triangles[t]) <= 0) stuck_.push_back(chart.faces[t]);
    add(std::move(chart));
  }

  /// A chart of an atlas that is not injective starts afresh within its seams.
  void add_movable(Chart piece) {
    const bool is_free = settings_.boundary == Boundary::free;
    if (result_.is_solved) return add(std::move(piece));
    if (start_ != nullptr && is_free && can_lie_flat(piece) && piece.is_injective()) {
      const Point2 origin = piece.uv[0];
      for (Point2& point : piece.uv) point = point - origin;
      if (piece.is_injective()) return add(std::move(piece));
    }
    std::vector<Chart> charts;
    result_.cut_pieces +=
        add_laid_out(std::move(piece), surface_, is_free, work_.cpu, charts) ? 1 : 0;
    for (Chart& chart : charts) add(std::move(chart));
  }

  /// Charts that cannot be resized are measured against the same size of surface.
  void share_one_scale() {
    double flat_area = 0;
    double true_area = 0;
    for (const ChartProblem& problem : result_.all) {
      flat_area += problem.chart.area();
      for (const Face& face : surface_.faces(problem.chart, settings_.energy))
        true_area += area_of(face);
    }
    for (ChartProblem& problem : result_.all) problem.scale = std::sqrt(true_area / flat_area);
  }

  /// Free outlines that are not packed afterwards have to keep clear of each other as they move.
  void solve_together() {
    ChartProblem joint{.scale = result_.all[0].scale};
    for (const ChartProblem& problem : result_.all) {
      joint.chart.append(problem.chart);
      joint.freedom.insert(joint.freedom.end(), problem.freedom.begin(), problem.freedom.end());
    }
    const std::size_t crossings = joint.chart.crossings().size();
    require(crossings == 0, "the atlas's outlines cross in ", crossings,
            " places, and pinned charts cannot be moved apart; use a fixed boundary or no pins");
    result_.all.clear();
    result_.all.push_back(std::move(joint));
  }

  const Surface& surface_;
  const Atlas* start_;
  const Settings& settings_;
  Work& work_;
  Problems result_;
  std::set<std::array<double, 2>> pins_;
  std::vector<Index> stuck_;
};

/// The layouts as they are, corner for corner with the mesh's faces.
inline Atlas atlas_of(const std::vector<Chart>& charts, const Problems& problems) {
  Index points = 0;
  for (const Chart& chart : charts) points += chart.vertex_count();
  Atlas atlas{Eigen::MatrixXd(points, 2), Eigen::MatrixXi(std::ssize(problems.reversed), 3)};
  int offset = 0;
  for (const Chart& chart : charts) {
    for (int vertex = 0; vertex < chart.vertex_count(); ++vertex)
      for (int axis = 0; axis < 2; ++axis) atlas.uv(offset + vertex, axis) = chart.uv[vertex][axis];
    for (int t = 0; t < chart.triangle_count(); ++t) {
      const int face = chart.faces[t];
      const bool is_turned = problems.reversed[face] != problems.mirrored[face];
      for (int k = 0; k < 3; ++k)
        atlas.faces(face, k) = offset + chart.triangles[t][is_turned ? (3 - k) % 3 : k];
    }
    offset += chart.vertex_count();
  }
  return atlas;
}

}  // namespace diffgrid::uv::detail
