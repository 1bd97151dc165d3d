#pragma once

// From a mesh, and perhaps an atlas, to the problems that the solvers take.

#include <algorithm>
#include <array>
#include <set>
#include <utility>
#include <vector>

#include "diffgrid/uv/detail/gluing.hpp"
#include "diffgrid/uv/detail/newton.hpp"
#include "diffgrid/uv/detail/start.hpp"
#include "diffgrid/uv/settings.hpp"

namespace diffgrid::uv::detail {

struct Problems {
  std::vector<Problem> all;
  std::vector<bool> reversed;  ///< per face: it was wound against its neighbours
  std::vector<bool> mirrored;  ///< per face: its chart runs clockwise in the atlas, and still will
  Index cut_pieces = 0;
  bool stays_in_place = false;
};

class ProblemBuilder {
 public:
  ProblemBuilder(const Surface& surface, const Atlas* start, const Settings& settings,
                 const Cpu& cpu)
      : surface_(surface), start_(start), settings_(settings), cpu_(cpu) {}

  Problems build() {
    find_pins();
    result_.stays_in_place =
        start_ != nullptr && (settings_.boundary == Boundary::fixed || !pins_.empty());
    result_.mirrored.resize(surface_.mesh().faces.rows());
    std::vector<Chart> pieces = find_pieces(surface_, start_, result_.reversed);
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
    for (const auto& [a, b, c] : chart.triangles) balance += turn(chart.uv, a, b, c);
    if (balance >= 0) return;
    chart.reverse();
    for (const int face : chart.faces) result_.mirrored[face] = true;
  }

  std::vector<bool> held_vertices(const Chart& chart, bool with_outline) const {
    std::vector<bool> held(chart.vertex_count());
    for (int vertex = 0; vertex < chart.vertex_count() && !pins_.empty(); ++vertex)
      held[vertex] = pins_.contains({chart.uv(0, vertex), chart.uv(1, vertex)});
    if (with_outline)
      for (const Segment& segment : chart.outline()) held[segment[0]] = true;
    return held;
  }

  void add(Chart chart) {
    Problem& problem = result_.all.emplace_back();
    for (const bool held : held_vertices(chart, settings_.boundary == Boundary::fixed))
      problem.freedom.push_back(held ? Freedom::held : Freedom::free);
    if (settings_.boundary == Boundary::circle) {
      const std::vector<bool> on_rim = disk_of(chart, surface_).on_rim;
      for (int vertex = 0; vertex < chart.vertex_count(); ++vertex)
        if (on_rim[vertex]) problem.freedom[vertex] = Freedom::on_circle;
    }
    problem.faces = surface_.faces(chart, settings_.energy);
    problem.chart = std::move(chart);
  }

  void add_in_place(Chart chart) {
    for (const int t : untangle(chart, held_vertices(chart, true)))
      stuck_.push_back(chart.faces[t]);
    add(std::move(chart));
  }

  /// A chart of an atlas that is not injective starts afresh within its seams.
  void add_movable(Chart piece) {
    if (start_ != nullptr && settings_.boundary == Boundary::free && can_lie_flat(piece) &&
        is_injective(piece)) {
      piece.uv.colwise() -= piece.uv.col(0).eval();
      if (is_injective(piece)) return add(std::move(piece));
    }
    std::vector<Chart> charts;
    result_.cut_pieces += add_laid_out(std::move(piece), surface_, cpu_, charts) ? 1 : 0;
    for (Chart& chart : charts) add(std::move(chart));
  }

  /// Charts that cannot be resized are measured against the same size of surface.
  void share_one_scale() {
    double flat_area = 0;
    double true_area = 0;
    for (const Problem& problem : result_.all) {
      for (const Triangle& triangle : problem.chart.triangles)
        flat_area += doubled_area(problem.chart.uv, triangle);
      for (const Face& face : problem.faces) true_area += face.base * face.apex_y;
    }
    for (Problem& problem : result_.all) problem.scale = std::sqrt(true_area / flat_area);
  }

  /// Free outlines that are not packed afterwards have to keep clear of each other as they move.
  void solve_together() {
    Problem joint{.scale = result_.all[0].scale};
    Index vertices = 0;
    for (const Problem& problem : result_.all) vertices += problem.chart.vertex_count();
    joint.chart.uv.resize(2, vertices);
    const auto append = [](auto& to, const auto& from) {
      to.insert(to.end(), from.begin(), from.end());
    };
    for (const Problem& problem : result_.all) {
      const int offset = joint.chart.vertex_count();
      for (const auto& [a, b, c] : problem.chart.triangles)
        joint.chart.triangles.push_back({a + offset, b + offset, c + offset});
      joint.chart.uv.middleCols(offset, problem.chart.vertex_count()) = problem.chart.uv;
      append(joint.chart.faces, problem.chart.faces);
      append(joint.chart.sources, problem.chart.sources);
      append(joint.faces, problem.faces);
      append(joint.freedom, problem.freedom);
    }
    const Index crossings = count_crossings(joint.chart.uv, joint.chart.outline());
    require(crossings == 0, "the atlas's outlines cross in ", crossings,
            " places, and pinned charts cannot be moved apart; use a fixed boundary or no pins");
    result_.all.clear();
    result_.all.push_back(std::move(joint));
  }

  const Surface& surface_;
  const Atlas* start_;
  const Settings& settings_;
  Cpu cpu_;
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
    atlas.uv.middleRows(offset, chart.vertex_count()) = chart.uv.transpose();
    for (int t = 0; t < chart.triangle_count(); ++t) {
      const int face = chart.faces[t];
      auto [a, b, c] = chart.triangles[t];
      if (problems.reversed[face] != problems.mirrored[face]) std::swap(b, c);
      atlas.faces.row(face) << a + offset, b + offset, c + offset;
    }
    offset += chart.vertex_count();
  }
  return atlas;
}

}  // namespace diffgrid::uv::detail
