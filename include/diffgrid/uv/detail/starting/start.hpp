#pragma once

// Valid layouts to start from.

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/uv/detail/cutting/seams.hpp"
#include "diffgrid/uv/detail/starting/conformal.hpp"
#include "diffgrid/uv/detail/starting/progressive.hpp"

namespace diffgrid::uv::detail {

/// Moves inner vertices of the few flipped triangles that slivers cause into their kernels.
inline void repair_locally(Chart& chart) {
  const Adjacency leaving = chart.outgoing();
  for (int corner = 0; corner < chart.halfedge_count(); ++corner) {
    if (sign_of(chart.uv, chart.triangles[corner / 3]) > 0) continue;
    const int vertex = chart.tail(corner);
    Link link;
    for (const int out : leaving[vertex])
      link.push_back({chart.head(out), chart.head(next_halfedge(out)), out / 3});
    const auto is_open = [&](int out) { return chart.twins[out] < 0; };
    if (std::none_of(leaving[vertex].begin(), leaving[vertex].end(), is_open))
      chart.uv[vertex] = kernel_point(chart.uv, link).value_or(chart.uv[vertex]);
  }
}

/// Lays a chart that can lie flat on the unit disk. Returns false if even that failed.
inline bool lay_on_disk(Chart& chart, const Surface& surface, const Cpu& cpu) {
  Disk disk = disk_of(chart, surface);
  solve_tutte(disk, cpu);
  if (smallest_relative_area(disk) < tuning::min_tutte_area) {
    Disk other = disk;
    const auto length = [&](int a, int b) {
      return std::max(a, b) < chart.vertex_count() ? surface.length(chart, a, b) : largest<double>;
    };
    embed_progressively(other, length, cpu);
    if (smallest_relative_area(other) > smallest_relative_area(disk)) disk = std::move(other);
  }
  chart.uv.assign(disk.uv.begin(), disk.uv.begin() + chart.vertex_count());
  return smallest_relative_area(disk) > 0;
}

/// Gives a chart a conformal layout at the surface's scale. Returns whether its triangles are
/// positive and not crushed; its outline may still cross itself.
inline bool try_conformal(Chart& chart, const Surface& surface, const Cpu& cpu) {
  const std::vector<Face> faces = surface.faces(chart);
  lay_out_conformally(chart, faces, surface, cpu);
  if (!chart.is_positive()) repair_locally(chart);
  const Stretch stretch = stretch_of(chart, faces);
  if (!(stretch.energy() < tuning::max_conformal_energy)) return false;
  chart.scale(stretch.best_scale());
  return chart.is_positive();
}

/// Slits a freshly cut chart to the tips of its limbs, which would otherwise be crushed. They are
/// where a Tutte layout shrinks most.
inline void slit_limbs(Chart& chart, const Surface& surface, const Cpu& cpu) {
  const double max_slits =
      std::min(tuning::max_limb_slits, tuning::limb_slit_budget / chart.triangle_count());
  for (int slit = 0; slit < max_slits; ++slit) {
    Disk disk = disk_of(chart, surface);
    solve_tutte(disk, cpu);
    Points areas(chart.vertex_count());  // on the surface, and in the layout
    Point2 total{};
    for (int corner = 0; corner < chart.halfedge_count(); ++corner) {
      const Point2 both{{surface.area(chart.faces[corner / 3]),
                         std::abs(doubled_area(disk.uv, chart.triangles[corner / 3])) + 1e-300}};
      areas[chart.tail(corner)] = areas[chart.tail(corner)] + both;
      total = total + both;
    }
    const auto tip = std::max_element(
        areas.begin(), areas.end(),
        [](const Point2& a, const Point2& b) { return a[0] / a[1] < b[0] / b[1]; });
    if (!((*tip)[0] / (*tip)[1] > tuning::crushed_tip * total[0] / total[1])) return;
    SeamCutter cutter(chart, surface);
    cutter.cut_path_to(cutter.paths_from(cutter.outline_vertices()),
                       static_cast<int>(tip - areas.begin()));
    std::vector<Chart> pieces = cutter.pieces();
    if (pieces.size() != 1 || pieces[0].vertex_count() == chart.vertex_count() ||
        !can_lie_flat(pieces[0]))
      return;
    chart = std::move(pieces[0]);
  }
}

/// The last resort for a piece that nothing else lays flat.
inline std::vector<Chart> bisected(const Chart& piece, const Surface& surface) {
  std::vector<Chart> halves = SeamCutter(piece, surface).bisect();
  if (halves.size() == 1)
    require_none({piece.faces.begin(), piece.faces.end()}, "faces cannot be laid flat",
                 "triangulate or remove their polygon");
  return halves;
}

/// Appends a piece to `charts` with a valid layout, cut only as far as that needs. It lies on the
/// unit disk, unless its outline is free and a conformal map will do. Returns whether it was cut.
inline bool add_laid_out(Chart piece, const Surface& surface, bool is_free, const Cpu& cpu,
                         std::vector<Chart>& charts) {
  piece.uv.clear();
  const bool needs_cut = !can_lie_flat(piece);
  if (needs_cut) {
    std::vector<Chart> opened = SeamCutter(piece, surface).cut_to_disk();
    if (opened.size() == 1 && can_lie_flat(opened[0])) {
      piece = std::move(opened[0]);
      slit_limbs(piece, surface, cpu);
    }
  }
  // A pinhole, such as a repair leaves, does not make a closed surface open.
  const bool has_pinhole = !needs_cut && piece.triangle_count() > tuning::pinhole_triangles &&
                           piece.outline().size() <= tuning::pinhole_edges;
  const int vertices = piece.vertex_count();
  if (has_pinhole) slit_limbs(piece, surface, cpu);
  const bool is_cut = needs_cut || piece.vertex_count() > vertices;
  const bool is_flat = !needs_cut || can_lie_flat(piece);
  if (is_flat && ((is_free && try_conformal(piece, surface, cpu) && piece.crossings().empty()) ||
                  lay_on_disk(piece, surface, cpu))) {
    charts.push_back(std::move(piece));
    return is_cut;
  }
  for (Chart& half : bisected(piece, surface))
    add_laid_out(std::move(half), surface, is_free, cpu, charts);
  return true;
}

}  // namespace diffgrid::uv::detail
