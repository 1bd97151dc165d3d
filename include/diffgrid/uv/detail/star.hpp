#pragma once

// Placing one vertex among fixed neighbours.

#include <Eigen/LU>
#include <algorithm>
#include <optional>
#include <vector>

#include "diffgrid/uv/detail/chart.hpp"

namespace diffgrid::uv::detail {

/// The edges opposite a vertex, counter-clockwise.
using Link = std::vector<Segment>;

inline bool is_in_kernel(const Points& uv, int vertex, const Link& link) {
  return std::all_of(link.begin(), link.end(), [&](const Segment& edge) {
    return doubled_area(uv, {vertex, edge[0], edge[1]}) > 0;
  });
}

/// A point that has every edge of the link on its left, if there is one: the mean of the corners
/// of what is left of the link's bounding box after clipping.
inline std::optional<Eigen::Vector2d> kernel_point(const Points& uv, const Link& link) {
  const Eigen::Vector2d origin = uv.col(link[0][0]);
  double reach = 0;
  for (const auto& [from, to] : link) reach = std::max(reach, 2 * (uv.col(to) - origin).norm());
  std::vector<Eigen::Vector2d> polygon{
      {-reach, -reach}, {reach, -reach}, {reach, reach}, {-reach, reach}};
  for (const Segment& edge : link) {
    const Eigen::Vector2d from = uv.col(edge[0]) - origin;
    const Eigen::Vector2d along = uv.col(edge[1]) - uv.col(edge[0]);
    std::vector<Eigen::Vector2d> clipped;
    for (std::size_t i = 0; i < polygon.size(); ++i) {
      const Eigen::Vector2d& next = polygon[(i + 1) % polygon.size()];
      const double here = cross<Eigen::Vector2d>(along, polygon[i] - from);
      const double there = cross<Eigen::Vector2d>(along, next - from);
      if (here > 0) clipped.push_back(polygon[i]);
      if ((here > 0) != (there > 0))
        clipped.emplace_back(polygon[i] + (next - polygon[i]) * (here / (here - there)));
    }
    polygon = std::move(clipped);
  }
  if (polygon.size() < 3) return std::nullopt;
  Eigen::Vector2d sum = Eigen::Vector2d::Zero();
  for (const Eigen::Vector2d& corner : polygon) sum += corner;
  return origin + sum / static_cast<double>(polygon.size());
}

/// Moves a vertex towards the maximum of Σ log area, which evens out its triangles. The damped
/// Newton step cannot leave the kernel.
inline void center_in_kernel(Points& uv, int vertex, const Link& link) {
  Eigen::Vector2d gradient = Eigen::Vector2d::Zero();
  Eigen::Matrix2d hessian = Eigen::Matrix2d::Zero();
  for (const auto& [from, to] : link) {
    const Eigen::Vector2d slope =
        Eigen::Vector2d(uv(1, from) - uv(1, to), uv(0, to) - uv(0, from)) /
        doubled_area(uv, {vertex, from, to});
    gradient += slope;
    hessian += slope * slope.transpose();
  }
  const Eigen::Vector2d step = hessian.inverse() * gradient;
  const Eigen::Vector2d target = uv.col(vertex) + step / (1 + std::sqrt(step.dot(gradient)));
  if (target.allFinite()) uv.col(vertex) = target;
}

/// Tries to make all triangles positive while the outline stays. Returns those that are not.
inline std::vector<int> untangle(Chart& chart, const std::vector<bool>& is_held) {
  const Adjacency leaving = chart.outgoing();
  std::vector<bool> is_loose(chart.vertex_count());
  std::vector<int> flipped;
  for (int round = 0; round <= 400; ++round) {
    flipped.clear();
    for (int t = 0; t < chart.triangle_count(); ++t)
      if (!is_positive(chart.uv, chart.triangles[t])) flipped.push_back(t);
    if (flipped.empty() || round == 400) break;
    for (const int t : flipped)
      for (const int vertex : chart.triangles[t]) is_loose[vertex] = true;
    const std::vector<bool> was_loose = is_loose;
    for (int vertex = 0; vertex < chart.vertex_count(); ++vertex) {
      if (!was_loose[vertex]) continue;
      Link link;
      Eigen::Vector2d sum = Eigen::Vector2d::Zero();
      for (const int out : leaving[vertex]) {
        link.push_back({chart.head(out), chart.head(next_halfedge(out))});
        sum += chart.uv.col(chart.head(out));
        // What a few vertices cannot mend, a growing patch may.
        if (round % 20 == 19) is_loose[chart.head(out)] = true;
      }
      if (!is_held[vertex])
        chart.uv.col(vertex) =
            kernel_point(chart.uv, link).value_or(sum / static_cast<double>(link.size()));
    }
  }
  return flipped;
}

}  // namespace diffgrid::uv::detail
