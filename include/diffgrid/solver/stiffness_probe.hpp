#pragma once

#include <cmath>

#include "diffgrid/solver/objective.hpp"

namespace diffgrid::detail {

/// Fits a StiffnessModel to any objective with a few more gradients. A shift of all vertices meets
/// only the mass, and a checkerboard of nudges meets the stiffness too.
template <class Geometry, class Backend>
class StiffnessProbe {
 public:
  using Goal = Objective<Geometry, Backend>;
  using Cells = typename Geometry::Cells;
  using T = typename Goal::T;
  using Vector = typename Goal::Vector;
  static constexpr int N = Goal::N;

  /// Vectors that a measurement may overwrite.
  struct Scratch {
    Vector nudged;
    Vector before;
    Vector after;
    Vector heights;
  };

  explicit StiffnessProbe(Goal& objective)
      : model{objective.arena.template zeros<double>(objective.rows),
              objective.arena.template zeros<double>(objective.rows), objective.laplacian},
        objective_(objective) {
    model.freedom = objective.freedom;
  }

  StiffnessModel<T> model;
  double total_mass = 0;

  /// With `only_others`, leaves out what a Newton system has a curvature for. Returns the
  /// geometric mean of the stiffness, which a few crushed cells do not sway, or 0 if there is none.
  DIFFGRID_NOINLINE double measure(Vector positions, const Scratch& scratch, bool only_others) {
    const Backend& backend = objective_.backend();
    const Index rows = objective_.rows;
    const bool is_opaque = objective_.assembly.has_opaque_terms;
    const bool has_mass = is_opaque || objective_.assembly.has_vertex_terms;
    if (only_others && !has_mass && !has_measured_) return 0;
    has_measured_ = true;
    backend.for_each(0, rows, Fill<double>{model.stiffness, 0}, 8192);
    backend.for_each(0, rows, Fill<double>{model.mass, 0}, 8192);
    const double shift = shift_in_edges * objective_.geometry.edge_length();
    if (has_mass) respond(positions, scratch, nullptr, shift, true);
    if (is_opaque || !only_others) {
      objective_.measure_heights(positions, scratch.heights);
      respond(positions, scratch, scratch.heights.data, nudge_in_heights, only_others);
    }
    // A shift rounds each coordinate differently, which strains the cells a little.
    const double noise = is_opaque ? 4 * epsilon<T> * objective_.magnitude / shift : 0;
    total_mass = backend.reduce(0, rows, SeparateMass<Cells>{model, noise});
    const double count = backend.reduce(0, rows, LogStiffness{model.stiffness, true});
    if (count == 0) return 0;
    return std::exp(backend.reduce(0, rows, LogStiffness{model.stiffness, false}) / count);
  }

 private:
  static constexpr double shift_in_edges = sizeof(T) == 4 ? 1e-2 : 1e-4;
  static constexpr double nudge_in_heights = sizeof(T) == 4 ? 1e-1 : 1e-2;

  DIFFGRID_NOINLINE void respond(Vector positions, const Scratch& scratch, const T* inverse_heights,
                                 double size, bool only_others) {
    const auto take_gradient = [&](Vector at, Vector gradient) {
      if (only_others) objective_.run_energy(Goal::Pass::gradient_of_others, at, gradient);
      return only_others || std::isfinite(objective_.evaluate_unconstrained(at, gradient).total);
    };
    const Backend& backend = objective_.backend();
    take_gradient(positions, scratch.before);
    for (int axis = 0; axis < N; ++axis) {
      backend.for_each(0, objective_.rows,
                       Nudge<Cells>{objective_.assembly.cells, positions, scratch.nudged,
                                    inverse_heights, axis, static_cast<T>(size)});
      // A user's function is never shown an inverted simplex.
      if (objective_.assembly.has_opaque_terms &&
          objective_.clearance(positions, scratch.nudged, 0) < 1)
        continue;
      if (!take_gradient(scratch.nudged, scratch.after)) continue;
      backend.for_each(0, objective_.rows,
                       ReadResponse<Cells>{model, positions, scratch.nudged, scratch.before,
                                           scratch.after, axis, inverse_heights == nullptr});
    }
  }

  Goal& objective_;
  bool has_measured_ = false;
};

}  // namespace diffgrid::detail
