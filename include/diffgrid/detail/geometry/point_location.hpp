#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <optional>
#include <string>

#include "diffgrid/detail/geometry/box_tree.hpp"
#include "diffgrid/detail/geometry/predicates.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid {

/// A point as a convex sum of the corners of the simplex that holds it.
template <int N>
struct Location {
  std::array<int, N + 1> vertices{};
  std::array<double, N + 1> weights{};
};

namespace detail {

/// Among the simplices that it considers, keeps the one that a point is deepest inside.
template <int N>
struct PointSearch {
  Vec<double, N> point;
  Vec<double, N> slack;  ///< how far outside a simplex rounding may have put the point
  int sign = 1;          ///< of the simplices
  Location<N> best{};
  double depth = -std::numeric_limits<double>::infinity();
  bool found = false;

  void consider(const std::array<int, N + 1>& vertices, const Vec<Vec<double, N>, N + 1>& corners) {
    // Lengths are counted in slacks, which also keeps the volumes in range at any scale.
    const auto offsets = make_vec<N + 1>([&](int k) {
      return make_vec<N>([&](int axis) { return (corners[k][axis] - point[axis]) / slack[axis]; });
    });
    Location<N> candidate{vertices};
    double total = 0;
    double least = std::numeric_limits<double>::infinity();
    for (int k = 0; k <= N; ++k) {
      // The volume with the point in place of corner k, over the facet's area, is its height.
      const auto& base = offsets[k == 0 ? 1 : 0];
      const auto rows = make_vec<N>([&](int row) {
        return row == N - 1 ? base : offsets[row + 1 + (row + 1 >= k ? 1 : 0)] - base;
      });
      const auto normal = last_row_cofactors(rows);
      const double volume = dot(normal, base) * ((N - 1 + k) % 2 == 0 ? sign : -sign);
      least = std::min(least, volume / std::sqrt(dot(normal, normal)));
      total += candidate.weights[k] = std::max(volume, 0.0);
    }
    if (!(least >= -1 && least > depth && total > 0)) return;
    for (double& weight : candidate.weights) weight /= total;
    best = candidate;
    depth = least;
    found = true;
  }
};

/// Calls look(search) for a point, which may be `slack` outside its simplex on each axis.
template <int N, class Point, class Look>
std::optional<Location<N>> find_location(const Point& point, Vec<double, N> slack, int sign,
                                         const Look& look) {
  for (int axis = 0; axis < N; ++axis) {
    if (!std::isfinite(point[axis])) return std::nullopt;
    // Rounding grows with the coordinates, which a free boundary may have taken far.
    slack[axis] =
        std::max(slack[axis], 4 * double{epsilon<typename Point::Scalar>} * std::abs(point[axis]));
  }
  PointSearch<N> search{make_vec<N>([&](int axis) { return double{point[axis]}; }), slack, sign};
  look(search);
  return search.found ? std::optional(search.best) : std::nullopt;
}

template <class Point>
[[noreturn]] DIFFGRID_NOINLINE void throw_outside(const Point& point) {
  std::string text;
  for (int axis = 0; axis < point.size(); ++axis) text += concat(axis > 0 ? " " : "", point[axis]);
  throw Error(concat("the point (", text, ") lies outside the domain"));
}

/// Interpolates coordinate(vertex, axis) at the location of a point, or throws if it has none.
template <int N, class Point, class Coordinate>
Point interpolate_at(const Point& point, const std::optional<Location<N>>& at,
                     const Coordinate& coordinate) {
  if (!at) throw_outside(point);
  Point result;
  for (int axis = 0; axis < N; ++axis) {
    double sum = 0;
    for (int k = 0; k <= N; ++k) sum += at->weights[k] * coordinate(at->vertices[k], axis);
    result[axis] = static_cast<typename Point::Scalar>(sum);
  }
  return result;
}

}  // namespace detail
}  // namespace diffgrid
