#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/detail/linear/laplacian.hpp"
#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

/// A chart with each hole closed by a fan about a new vertex. The chart's own triangles and
/// vertices come first.
struct Disk {
  std::vector<Triangle> triangles;
  std::vector<bool> on_rim;
  Points uv;
};

/// Puts the longest loop on the unit circle, spaced by its lengths on the surface.
inline Disk disk_of(const Chart& chart, const Surface& surface) {
  std::vector<std::vector<int>> loops = loops_with_rim_last(chart, surface);
  const std::vector<int> rim = loops.back();
  loops.pop_back();

  const Index vertices = chart.vertex_count() + std::ssize(loops);
  Disk disk{chart.triangles, std::vector<bool>(vertices), Points(vertices)};
  int center = chart.vertex_count();
  for (const std::vector<int>& hole : loops) {
    for (std::size_t i = 0; i < hole.size(); ++i)
      disk.triangles.push_back({{hole[(i + 1) % hole.size()], hole[i], center}});
    ++center;
  }
  const auto edge_length = [&](std::size_t i) {
    return surface.length(chart, rim[i], rim[(i + 1) % rim.size()]);
  };
  double length = 0;
  for (std::size_t i = 0; i < rim.size(); ++i) length += edge_length(i);
  // A hundredth of the circle is divided evenly, so that no two vertices coincide.
  double fraction = 0;
  for (std::size_t i = 0; i < rim.size(); ++i) {
    const double angle = 2 * std::numbers::pi * fraction;
    disk.on_rim[rim[i]] = true;
    disk.uv[rim[i]] = {{std::cos(angle), std::sin(angle)}};
    fraction += 0.99 * edge_length(i) / length + 0.01 / static_cast<double>(rim.size());
  }
  return disk;
}

/// Puts each inner vertex at the mean of its neighbours, as equilateral rest shapes do.
inline void solve_tutte(Disk& disk, const Cpu& cpu) {
  const Mat<double, 2> equilateral{{{{1, 0}}, {{0.5, std::sqrt(0.75)}}}};
  TriangleLaplacian laplacian(
      disk.triangles, std::ssize(disk.uv), [&](Index) { return equilateral; }, false, cpu);
  if (laplacian.factorize({disk.on_rim.begin(), disk.on_rim.end()})) laplacian.minimize(disk.uv);
}

/// The smallest triangle's area over the mean; 0 if one is not positive.
inline double smallest_relative_area(const Disk& disk) {
  double smallest = largest<double>;
  for (const Triangle& triangle : disk.triangles)
    smallest =
        std::min(smallest, sign_of(disk.uv, triangle) > 0 ? doubled_area(disk.uv, triangle) : 0);
  return smallest * static_cast<double>(disk.triangles.size()) / (2 * std::numbers::pi);
}

}  // namespace diffgrid::uv::detail
