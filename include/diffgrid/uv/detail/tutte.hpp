#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/uv/detail/chart.hpp"
#include "diffgrid/uv/detail/cholesky.hpp"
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
  std::vector<std::vector<int>> loops = chart.loops();
  const auto edge_length = [&](const std::vector<int>& loop, std::size_t i) {
    return surface.length(chart, loop[i], loop[(i + 1) % loop.size()]);
  };
  const auto perimeter = [&](const std::vector<int>& loop) {
    double sum = 0;
    for (std::size_t i = 0; i < loop.size(); ++i) sum += edge_length(loop, i);
    return sum;
  };
  std::vector<double> perimeters(loops.size());
  std::transform(loops.begin(), loops.end(), perimeters.begin(), perimeter);
  std::swap(loops.back(),
            loops[std::max_element(perimeters.begin(), perimeters.end()) - perimeters.begin()]);
  const std::vector<int> rim = loops.back();
  loops.pop_back();

  const Index vertices = chart.vertex_count() + std::ssize(loops);
  Disk disk{chart.triangles, std::vector<bool>(vertices), Points::Zero(2, vertices)};
  int center = chart.vertex_count();
  for (const std::vector<int>& hole : loops) {
    for (std::size_t i = 0; i < hole.size(); ++i)
      disk.triangles.push_back({hole[(i + 1) % hole.size()], hole[i], center});
    ++center;
  }
  // A hundredth of the circle is shared out evenly, so that no two vertices coincide.
  const double length = perimeter(rim);
  double share = 0;
  for (std::size_t i = 0; i < rim.size(); ++i) {
    disk.on_rim[rim[i]] = true;
    disk.uv.col(rim[i]) << std::cos(2 * std::numbers::pi * share),
        std::sin(2 * std::numbers::pi * share);
    share += 0.99 * edge_length(rim, i) / length + 0.01 / static_cast<double>(rim.size());
  }
  return disk;
}

/// Puts each inner vertex at the mean of its neighbours.
inline void solve_tutte(Disk& disk, const Cpu& cpu) {
  const auto for_each_edge = [&](auto visit) {
    for (const Triangle& triangle : disk.triangles)
      for (int k = 0; k < 3; ++k) visit(triangle[k], triangle[(k + 1) % 3]);
  };
  BlockMatrix matrix(disk.uv.cols(), for_each_edge);
  Points right = Points::Zero(2, disk.uv.cols());
  for (int vertex = 0; vertex < disk.uv.cols(); ++vertex) {
    matrix(vertex, vertex)
        .diagonal()
        .setConstant(std::max<double>(static_cast<double>(matrix.graph()[vertex].size()), 1));
    for (const int neighbor : matrix.graph()[vertex]) {
      if (disk.on_rim[neighbor]) right.col(vertex) += disk.uv.col(neighbor);
      if (!disk.on_rim[neighbor] && !disk.on_rim[vertex])
        matrix(vertex, neighbor).diagonal().setConstant(-1);
    }
  }
  Cholesky cholesky(matrix.graph(), cpu);
  cholesky.factorize(matrix);
  const Points solution = cholesky.solve(right);
  for (int vertex = 0; vertex < disk.uv.cols(); ++vertex)
    if (!disk.on_rim[vertex]) disk.uv.col(vertex) = solution.col(vertex);
}

/// The smallest triangle's area over the mean; 0 if one is not positive.
inline double smallest_area_share(const Disk& disk) {
  double smallest = largest<double>;
  for (const Triangle& triangle : disk.triangles)
    smallest =
        std::min(smallest, is_positive(disk.uv, triangle) ? doubled_area(disk.uv, triangle) : 0);
  return smallest * static_cast<double>(disk.triangles.size()) / (2 * std::numbers::pi);
}

}  // namespace diffgrid::uv::detail
