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

/// Turns each vertex of a uniform grid 175° about the centre, at its own radius.
struct Spin {
  int columns;
  int rows;

  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& p, int vertex) const {
    constexpr float cosine = -0.996194698F;
    constexpr float sine = 0.0871557427F;
    const int row = vertex / columns;
    const float x = 2 * static_cast<float>(vertex % columns) / static_cast<float>(columns - 1) - 1;
    const float y = 2 * static_cast<float>(row) / static_cast<float>(rows - 1) - 1;
    const float goal_x = cosine * x - sine * y;
    const float goal_y = sine * x + cosine * y;
    const auto turn = atan2(p[0] * goal_y - p[1] * goal_x, p[0] * goal_x + p[1] * goal_y);
    const auto stretch = hypot(p[0], p[1]) - std::sqrt(x * x + y * y);
    return turn * turn + stretch * stretch;
  }
};

/// Minimises the mean of a loss over the vertices. Spin is for 2D only.
template <int N, class Backend>
diffgrid::Report solve(diffgrid::DifferentialGrid<N>& grid, Loss loss,
                       const diffgrid::Options& options, const Backend& backend) {
  const double mean = 1.0 / static_cast<double>(grid.vertex_count());
  if constexpr (N == 2) {
    const Spin spin{grid.resolution()[0], grid.resolution()[1]};
    if (loss == Loss::spin)
      return minimize(grid, mean * diffgrid::vertex_energy(spin), options, backend);
  }
  return minimize(grid, mean * diffgrid::vertex_energy(Squeeze{loss == Loss::xy}), options,
                  backend);
}

}  // namespace toy
