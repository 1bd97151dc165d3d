#pragma once

#include <vector>

#include "diffgrid/options.hpp"
#include "diffgrid/uv/energies.hpp"

namespace diffgrid::uv {

enum class Boundary {
  free,    ///< outlines move, and never cross
  circle,  ///< each chart's outer boundary slides on a circle
  fixed,   ///< outlines stay where the start has them
};

enum class Solver {
  newton,   ///< all vertices of a chart at once, on the host
  colored,  ///< the paper's sweeps on a ColoredMesh, on any back end
};

struct Settings {
  Energy energy = Energy::symmetric_dirichlet;
  Boundary boundary = Boundary::free;
  Solver solver = Solver::newton;
  int newton_steps = 200;   ///< at most, per chart and level of detail
  double tolerance = 4e-4;  ///< Newton stops when steps lower the energy by less than this share
  /// For Solver::colored, with `steps` counting sweeps over all colours. Its `progress` reports on
  /// either solver.
  Options optimizer{.steps = 500,
                    .rate = 0.03,
                    .adam = {.beta1 = 0.9, .beta2 = 0.99},
                    .barrier = {.strength = 0.01, .threshold = 0.001}};
  /// Rows of the starting atlas's `uv` that must not move. With any, no chart is moved or packed.
  std::vector<int> pinned{};
};

inline Settings settings(Preset preset) {
  Settings result;
  if (preset == Preset::fast) {
    result.newton_steps = 40;
    result.tolerance = 3e-3;
  } else if (preset == Preset::best) {
    result.newton_steps = 1000;
    result.tolerance = 1e-6;
  } else if (preset == Preset::paper) {
    result.boundary = Boundary::circle;
    result.solver = Solver::colored;
    result.optimizer.refit_on_reset = false;
  }
  return result;
}

}  // namespace diffgrid::uv
