#pragma once

// Cuts a mesh, or takes the charts of an atlas, and gives each chart a valid layout and its
// constraints.

#include <algorithm>
#include <array>
#include <set>
#include <utility>
#include <vector>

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
  ProblemBuilder(const Surface& surface, const Atlas* start, const Settings& settings,
                 ChartScheduler& scheduler)
      : surface_(surface), start_(start), settings_(settings), scheduler_(scheduler) {}

  /// `stretch_solver` is for the symmetric Dirichlet energy with a free boundary.
  Problems build(const ChartSolver& stretch_solver) {
    find_pins();
    result_.stays_in_place =
        start_ != nullptr && (settings_.boundary == Boundary::fixed || !pins_.empty());
    result_.mirrored.resize(surface_.mesh().faces.rows());
    std::vector<Chart> pieces = find_pieces(surface_, start_, settings_, result_.reversed);
    if (start_ == nullptr && settings_.seams == Seams::automatic) {
      Unwrapper unwrapper(surface_, settings_, stretch_solver, scheduler_);
      pieces = unwrapper.run(std::move(pieces));
      result_.cut_pieces = unwrapper.cut_pieces;
      result_.is_solved = settings_.boundary == Boundary::free;
    }
    for (Chart& piece : pieces) {
      if (start_ != nullptr) wind_counter_clockwise(piece);
      result_.stays_in_place ? add_in_place(std::move(piece)) : add_movable(std::move(piece));
    }
    std::sort(tangled_faces_.begin(), tangled_faces_.end());
    require_none(tangled_faces_,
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

  std::vector<bool> pins_of(const Chart& chart, bool pins_outline) const {
    std::vector<bool> is_pinned(chart.vertex_count());
    for (int vertex = 0; vertex < chart.vertex_count() && !pins_.empty(); ++vertex)
      is_pinned[vertex] = pins_.contains({chart.uv[vertex][0], chart.uv[vertex][1]});
    if (pins_outline)
      for (const OutlineEdge& edge : chart.outline()) is_pinned[edge.from] = true;
    return is_pinned;
  }

  void add(Chart chart) {
    std::vector<bool> is_pinned = pins_of(chart, settings_.boundary == Boundary::fixed);
    std::vector<int> rim;
    if (settings_.boundary == Boundary::circle) rim = loops_with_rim_last(chart, surface_).back();
    result_.all.push_back({std::move(chart), std::move(is_pinned), {rim.begin(), rim.end()}});
  }

  /// Flipped triangles are untangled within the chart's outline.
  void add_in_place(Chart chart) {
    const auto prepare = [&](ColoredMesh<2>& mesh) {
      const std::vector<Face> faces = surface_.faces(chart);
      set_rest_shapes(mesh, faces, scale_of(chart, faces, false));
      set_pins(mesh, pins_of(chart, true));
    };
    if (!(chart.area() > 0)) {
      for (int t = 0; t < chart.triangle_count(); ++t)
        if (sign_of(chart.uv, chart.triangles[t]) <= 0) tangled_faces_.push_back(chart.faces[t]);
    } else if (!chart.is_positive()) {
      try {
        copy_layout(ColoredMesh<2>::from_tangled(positions_of(chart), triangles_of(chart),
                                                 MeshBoundary::free, prepare, scheduler_.cpu),
                    chart);
      } catch (const ElementError& error) {
        for (const Index t : error.elements()) tangled_faces_.push_back(chart.faces[t]);
      }
    }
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
        add_laid_out(std::move(piece), surface_, is_free, scheduler_.cpu, charts) ? 1 : 0;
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
      joint.is_pinned.insert(joint.is_pinned.end(), problem.is_pinned.begin(),
                             problem.is_pinned.end());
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
  ChartScheduler& scheduler_;
  Problems result_;
  std::set<std::array<double, 2>> pins_;
  std::vector<Index> tangled_faces_;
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
