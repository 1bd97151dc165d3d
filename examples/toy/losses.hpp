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

/// The spin's goals are nearly opposite, so a vertex that slips back by 5° is drawn the other way
/// round, and the grid wrinkles for good. Smooth steps on the whole domain first take all vertices
/// past that point.
template <class Energy, class Backend>
diffgrid::Report spin_from_smooth_start(diffgrid::DifferentialGrid<2>& grid, const Energy& energy,
                                        const diffgrid::Options& options, const Backend& backend) {
  diffgrid::Report first;
  diffgrid::Options stage = options;
  if (options.progress)
    stage.progress = [&](const diffgrid::Progress& now) {
      return options.progress({static_cast<int>(first.steps) + now.step, options.steps, now.loss});
    };
  diffgrid::Options smooth = stage;
  smooth.steps = options.steps / 10;
  smooth.rate = 0.02;
  smooth.reach = diffgrid::whole_domain(grid, backend);
  first = minimize(grid, energy, smooth, backend);
  if (first.stop == diffgrid::StopReason::cancelled) return first;
  stage.steps -= smooth.steps;
  diffgrid::Report report = minimize(grid, energy, stage, backend);
  report.initial_loss = first.initial_loss;
  report.steps += first.steps;
  report.resets += first.resets;
  return report;
}

/// Minimises the mean of a loss over the vertices. Spin is for 2D only.
template <int N, class Backend>
diffgrid::Report solve(diffgrid::DifferentialGrid<N>& grid, Loss loss, bool starts_smoothly,
                       const diffgrid::Options& options, const Backend& backend) {
  const double mean = 1.0 / static_cast<double>(grid.vertex_count());
  if constexpr (N == 2) {
    if (loss == Loss::spin) {
      const auto energy = mean * diffgrid::vertex_energy(Spin{}, spin_goals(grid));
      return starts_smoothly ? spin_from_smooth_start(grid, energy, options, backend)
                             : minimize(grid, energy, options, backend);
    }
  }
  return minimize(grid, mean * diffgrid::vertex_energy(Squeeze{loss == Loss::xy}), options,
                  backend);
}

}  // namespace toy
