#pragma once

// Valid layouts to start from.

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/uv/detail/outline.hpp"
#include "diffgrid/uv/detail/progressive.hpp"
#include "diffgrid/uv/detail/seams.hpp"
#include "diffgrid/uv/detail/tutte.hpp"

namespace diffgrid::uv::detail {

inline bool is_injective(const Chart& chart) {
  return std::all_of(chart.triangles.begin(), chart.triangles.end(),
                     [&](const Triangle& t) { return is_positive(chart.uv, t); }) &&
         count_crossings(chart.uv, chart.outline()) == 0;
}

/// Lays a chart that can lie flat on the unit disk. Returns false if even that failed.
inline bool lay_on_disk(Chart& chart, const Surface& surface, const Cpu& cpu) {
  Disk disk = disk_of(chart, surface);
  solve_tutte(disk, cpu);
  if (smallest_area_share(disk) < 1e-8) {
    Disk other = disk;
    const auto length = [&](int a, int b) {
      return std::max(a, b) < chart.vertex_count() ? surface.length(chart, a, b) : largest<double>;
    };
    embed_progressively(other, length, cpu);
    if (smallest_area_share(other) > smallest_area_share(disk)) disk = std::move(other);
  }
  chart.uv = disk.uv.leftCols(chart.vertex_count());
  return smallest_area_share(disk) > 0;
}

/// Slits a freshly cut chart to the tips of its limbs, which would otherwise be crushed. They are
/// where a Tutte layout shrinks most.
inline void slit_limbs(Chart& chart, const Surface& surface, const Cpu& cpu) {
  const double most_slits = std::min(12.0, 2e6 / chart.triangle_count());
  for (int slit = 0; slit < most_slits; ++slit) {
    Disk disk = disk_of(chart, surface);
    solve_tutte(disk, cpu);
    Eigen::ArrayXd flat_area = Eigen::ArrayXd::Zero(chart.vertex_count());
    Eigen::ArrayXd true_area = flat_area;
    for (int corner = 0; corner < chart.halfedge_count(); ++corner) {
      flat_area[chart.tail(corner)] += std::abs(doubled_area(disk.uv, chart.triangles[corner / 3]));
      true_area[chart.tail(corner)] += surface.area(chart.faces[corner / 3]);
    }
    int tip = 0;
    if (!(((true_area / true_area.sum()) / (flat_area / flat_area.sum() + 1e-300)).maxCoeff(&tip) >
          30))
      return;
    std::vector<Chart> pieces = SeamCutter(chart, surface).slit_to(tip);
    if (pieces.size() != 1 || pieces[0].vertex_count() == chart.vertex_count() ||
        !can_lie_flat(pieces[0]))
      return;
    chart = std::move(pieces[0]);
  }
}

/// Appends a piece to `charts`, laid on the unit disk and cut as far as that needs. Returns whether
/// it was cut.
inline bool add_laid_out(Chart piece, const Surface& surface, const Cpu& cpu,
                         std::vector<Chart>& charts) {
  piece.uv.resize(2, 0);
  const bool needs_cut = !can_lie_flat(piece);
  if (needs_cut) {
    std::vector<Chart> opened = SeamCutter(piece, surface).open_up();
    if (opened.size() == 1 && can_lie_flat(opened[0])) {
      piece = std::move(opened[0]);
      slit_limbs(piece, surface, cpu);
    }
  }
  // A pinhole, such as a repair leaves, does not make a closed surface open.
  const bool has_pinhole =
      !needs_cut && piece.triangle_count() > 100 && piece.outline().size() <= 4;
  const int vertices = piece.vertex_count();
  if (has_pinhole) slit_limbs(piece, surface, cpu);
  const bool is_cut = needs_cut || piece.vertex_count() > vertices;
  if ((!needs_cut || can_lie_flat(piece)) && lay_on_disk(piece, surface, cpu)) {
    charts.push_back(std::move(piece));
    return is_cut;
  }
  std::vector<Chart> halves = SeamCutter(piece, surface).halve();
  if (halves.size() == 1)
    require_none({piece.faces.begin(), piece.faces.end()}, "faces cannot be laid flat",
                 "triangulate or remove their polygon");
  for (Chart& half : halves) add_laid_out(std::move(half), surface, cpu, charts);
  return true;
}

}  // namespace diffgrid::uv::detail
