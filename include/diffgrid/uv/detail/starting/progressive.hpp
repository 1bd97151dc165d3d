#pragma once

// A start for disks on which Tutte's embedding fails. Averaging shrinks a tube by a constant factor
// per ring, until doubles cannot tell its vertices apart. Here edges are collapsed until little is
// left, and the vertices come back in rounds, each into the kernel of its neighbours; areas are
// evened out after every round, so they stay within a modest factor of each other.

#include "diffgrid/detail/geometry/connectivity/edge_collapses.hpp"
#include "diffgrid/uv/detail/starting/tutte.hpp"

namespace diffgrid::uv::detail {

/// `length(a, b)` is the distance between two vertices on the surface.
template <class Length>
void embed_progressively(Disk& disk, const Length& length, const Cpu& cpu) {
  EdgeCollapses collapses(disk.triangles, disk.on_rim);
  const auto spoke = [&](int vertex, const LinkEdge& edge) { return length(vertex, edge.from); };
  while (collapses.collapse_round(spoke, [](int, int) { return true; }) > 0) continue;
  Disk coarse{{}, disk.on_rim, disk.uv};
  collapses.for_each_triangle([&](int vertex, const LinkEdge& edge) {
    coarse.triangles.push_back({{vertex, edge.from, edge.to}});
  });
  solve_tutte(coarse, cpu);
  Points& uv = disk.uv = coarse.uv;
  while (collapses.has_rounds()) {
    collapses.restore_round([&](int vertex, int into) {
      uv[vertex] = kernel_point(uv, collapses.link(vertex)).value_or(uv[into]);
    });
    for (int sweep = 0; sweep < tuning::progressive_sweeps; ++sweep)
      for (int vertex = 0; vertex < collapses.vertex_count(); ++vertex)
        if (collapses.is_removable(vertex)) center_in_kernel(uv, vertex, collapses.link(vertex));
  }
}

}  // namespace diffgrid::uv::detail
