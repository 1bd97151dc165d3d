#pragma once

// The paper's three toy losses, per vertex. Each is a functor so that any back end can run it.

#include <cmath>

#include "diffgrid/diffgrid.hpp"

namespace toy {

enum class Loss { x, xy, spin };

/// |x|, or |x| + |y|.
struct Squeeze {
  bool both_axes;

  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& p) const {
    return both_axes ? abs(p[0]) + abs(p[1]) : abs(p[0]);
  }
};

/// Turns a vertex to the direction of its goal, at the goal's radius.
struct Spin {
  template <class Point, class Goal>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& p, const Goal& goal) const {
    const auto turn = atan2(p[0] * goal[1] - p[1] * goal[0], p[0] * goal[0] + p[1] * goal[1]);
    const auto stretch = hypot(p[0], p[1]) - hypot(goal[0], goal[1]);
    return turn * turn + stretch * stretch;
  }
};

/// The rest positions, turned 175° about the centre.
inline Eigen::MatrixX2f spin_goals(const diffgrid::DifferentialGrid<2>& grid) {
  constexpr float cosine = -0.996194698F;
  constexpr float sine = 0.0871557427F;
  return grid.rest_positions().lazyProduct(Eigen::Matrix2f{{cosine, sine}, {-sine, cosine}});
}

/// Minimises the mean of a loss over the vertices. Spin is for 2D only.
template <int N, class Backend>
diffgrid::Report solve(diffgrid::DifferentialGrid<N>& grid, Loss loss,
                       const diffgrid::Options& options, const Backend& backend) {
  const double mean = 1.0 / static_cast<double>(grid.vertex_count());
  if constexpr (N == 2) {
    if (loss == Loss::spin)
      return minimize(grid, mean * diffgrid::vertex_energy(Spin{}, spin_goals(grid)), options,
                      backend);
  }
  return minimize(grid, mean * diffgrid::vertex_energy(Squeeze{loss == Loss::xy}), options,
                  backend);
}

}  // namespace toy
