#pragma once

#include <vector>

#include "diffgrid/detail/geometry/box_tree.hpp"
#include "diffgrid/detail/geometry/primitives.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::detail {

/// The circle or sphere on which some vertices of a mesh slide. By default there are none.
template <int N>
struct BoundaryCircle {
  Vec<double, N> center{};
  double radius = 0;
  std::vector<bool> is_member;

  BoundaryCircle() = default;

  /// Least squares on |p|² = 2 c·p + k, about the members' mean and in units of their extent.
  /// Throws unless they all lie on the result.
  template <class Positions>
  BoundaryCircle(const Positions& positions, std::vector<bool> members)
      : is_member(std::move(members)) {
    std::vector<Vec<double, N>> points;
    Bounds<N> box;
    for (Index vertex = 0; vertex < positions.rows(); ++vertex)
      if (has(vertex)) box.extend(points.emplace_back(point_in<N>(positions, vertex)));
    const double size = box.high[0] - box.low[0];
    const double weight = 1 / static_cast<double>(points.size());
    Vec<double, N> mean{};
    for (const auto& point : points) mean = mean + point * weight;
    Mat<double, N> moments{};
    Vec<double, N> right{};
    double mean_square = 0;
    for (const auto& point : points) {
      const auto p = (point - mean) * (1 / size);
      for (int axis = 0; axis < N; ++axis) moments[axis] = moments[axis] + p * p[axis];
      right = right + p * (dot(p, p) / 2);
      mean_square += dot(p, p) * weight;
    }
    const auto offset = solve_semidefinite(moments, right);
    center = mean + offset * size;
    radius = size * std::sqrt(mean_square + dot(offset, offset));
    require_on(positions);
  }

  bool has(Index vertex) const { return !is_member.empty() && is_member[vertex]; }

  bool contains(const Vec<double, N>& point) const {
    constexpr double tolerance = 1e-3;  // of the squared radius; it admits a file with four digits
    const auto radial = (point - center) * (1 / radius);
    return std::abs(dot(radial, radial) - 1) < tolerance;
  }

  template <class Positions>
  void require_on(const Positions& positions) const {
    std::vector<Index> strays;
    for (Index vertex = 0; vertex < std::ssize(is_member); ++vertex)
      if (has(vertex) && !contains(point_in<N>(positions, vertex))) strays.push_back(vertex);
    require_none(strays, "boundary vertices do not lie on one circle",
                 "put them on it or use MeshBoundary::fixed");
  }
};

}  // namespace diffgrid::detail
