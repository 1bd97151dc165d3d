#pragma once

#include <cmath>

#include "diffgrid/kernels/stiffness.hpp"
#include "diffgrid/solver/objective.hpp"

namespace diffgrid::detail {

/// Vectors that a preconditioner may overwrite.
template <class Vector>
struct Scratch {
  Vector first;
  Vector second;
  Vector third;
  Vector fourth;
};

/// Fits a StiffnessModel to any objective with a few more gradients. A shift of all vertices meets
/// only the mass, and a checkerboard of nudges meets the stiffness too.
template <class Geometry, class Backend>
class StiffnessProbe {
 public:
  using Goal = Objective<Geometry, Backend>;
  using T = typename Goal::T;
  using Vector = typename Goal::Vector;
  static constexpr int N = Goal::N;

  explicit StiffnessProbe(Goal& objective) : objective_(objective) {}

  StiffnessModel<N, T> model;
  double total_mass = 0;
  double mass_coverage = 0;  ///< the fraction of the vertices that have a mass

  /// Without `with_jacobian`, leaves out what a Newton system has a curvature for. Returns the
  /// geometric mean of the stiffness, which a few crushed cells do not sway, or 0 if there is none.
  DIFFGRID_NOINLINE double measure(Vector positions, const Scratch<Vector>& scratch,
                                   bool with_jacobian) {
    auto& assembly = objective_.assembly;
    const TermKinds found = assembly.found;
    const bool has_mass = found.opaque || found.vertex;
    model.laplacian = objective_.laplacian;
    if (!with_jacobian && !has_mass) {
      model.stiffness = nullptr;
      return 0;
    }
    if (stiffness_.data == nullptr) stiffness_ = assembly.new_vector(1);
    if (has_mass && model.mass.data == nullptr) model.mass = assembly.new_vector();
    model.stiffness = stiffness_.data;
    assembly.clear(stiffness_, 1);
    const double shift = shift_in_edges * objective_.geometry.edge_length();
    if (has_mass) {
      assembly.clear(model.mass);
      respond(positions, scratch, nullptr, shift, {true, false, true}, false);
    }
    // An opaque term may have a mass of its own, and then all mass is measured and taken out.
    if (found.opaque || with_jacobian) {
      objective_.measure_heights(positions, scratch.fourth);
      respond(positions, scratch, scratch.fourth.data, nudge_in_heights,
              {found.opaque, with_jacobian, true}, with_jacobian);
    }
    // A shift rounds each coordinate differently, which strains the cells a little. The two nudges
    // differ in size, so a little more than the mass is taken out.
    const double noise = found.opaque ? 4 * epsilon<T> * objective_.magnitude / shift : 0;
    total_mass = objective_.over_vertices(SeparateMass<N, T>{
        model, T(found.opaque ? 1.02 : 0), Geometry::Cells::checker_gain, static_cast<T>(noise)});
    if (has_mass)
      mass_coverage = objective_.over_entries(LogIfPositive<T>{model.mass.data, true}) /
                      static_cast<double>(N * objective_.rows);
    const double count = objective_.over_entries(LogIfPositive<T>{model.stiffness, true}, 1);
    if (count == 0) return 0;
    return std::exp(objective_.over_entries(LogIfPositive<T>{model.stiffness, false}, 1) / count);
  }

 private:
  static constexpr double shift_in_edges = sizeof(T) == 4 ? 1e-2 : 1e-4;
  static constexpr double nudge_in_heights = sizeof(T) == 4 ? 1e-1 : 1e-2;

  DIFFGRID_NOINLINE void respond(Vector positions, const Scratch<Vector>& scratch,
                                 const T* inverse_heights, double size, TermKinds kinds,
                                 bool with_barriers) {
    const Vector nudged = scratch.first;
    const Vector before = scratch.second;
    const Vector after = scratch.third;
    const auto take_gradient = [&](Vector at, Vector gradient) {
      return std::isfinite(with_barriers
                               ? objective_.evaluate_unconstrained(at, gradient, kinds).total
                               : objective_.run_energy(kinds, at, gradient));
    };
    take_gradient(positions, before);
    const bool is_shift = inverse_heights == nullptr;
    for (int axis = 0; axis < N; ++axis) {
      objective_.over_vertices(Nudge<N, T>{objective_.mobility().flags, positions, nudged,
                                           inverse_heights, axis, static_cast<T>(size)});
      // A user's function is never shown an inverted simplex.
      if (objective_.assembly.found.opaque && objective_.clearance(positions, nudged, 0) < 1)
        continue;
      if (!take_gradient(nudged, after)) continue;
      const Index column = axis * positions.stride;
      objective_.over_vertices(ReadResponse<N, T>{
          positions.data + column, nudged.data + column, before, after,
          is_shift ? model.mass.data + column : model.stiffness, is_shift ? T(1) : T(1) / N});
    }
  }

  Goal& objective_;
  Vector stiffness_;
};

}  // namespace diffgrid::detail
