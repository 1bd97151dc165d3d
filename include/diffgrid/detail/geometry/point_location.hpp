#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <mutex>

#include "diffgrid/detail/geometry/box_tree.hpp"
#include "diffgrid/detail/geometry/predicates.hpp"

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

/// A value that const methods build on first use, from any thread. A copy starts empty.
template <class Value>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy& /*other*/) noexcept {}
  Lazy& operator=(const Lazy& other) noexcept {
    if (this != &other) reset();
    return *this;
  }
  ~Lazy() = default;

  void reset() noexcept { value_.reset(); }

  template <class Build>
  const Value& get(const Build& build) const {
    const std::lock_guard lock(mutex_);
    if (!value_) value_ = std::make_unique<Value>(build());
    return *value_;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::unique_ptr<Value> value_;
};

}  // namespace detail
}  // namespace diffgrid
