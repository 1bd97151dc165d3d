#pragma once

#include <cmath>

#include "diffgrid/detail/quasi_newton/objective.hpp"
#include "diffgrid/detail/quasi_newton/preconditioner/probe_kernels.hpp"

namespace diffgrid::detail {

/// Vectors that a preconditioner may overwrite.
template <class Vector>
struct Scratch {
  Vector first;
  Vector second;
  Vector third;
  Vector fourth;
};

/// Fits a StiffnessModel to any objective by finite differences of its gradient. A translation of
/// all vertices measures only the mass, and a checkerboard of perturbations measures the stiffness
/// too.
template <class Geometry, class Backend>
class StiffnessProbe {
 public:
  using ObjectiveType = Objective<Geometry, Backend>;
  using T = typename ObjectiveType::T;
  using Vector = typename ObjectiveType::Vector;
  static constexpr int N = ObjectiveType::N;

  explicit StiffnessProbe(ObjectiveType& objective) : objective_(objective) {}

  StiffnessModel<N, T> model;
  double total_mass = 0;
  double mass_coverage = 0;  ///< the fraction of the vertices that have a mass

  /// Without `with_jacobian`, leaves out what a Newton system has a Hessian for. Returns the
  /// geometric mean of the stiffness, which a few crushed cells do not sway, or 0 if there is none.
  DIFFGRID_NOINLINE double measure(Vector positions, const Scratch<Vector>& scratch,
                                   bool with_jacobian) {
    auto& context = objective_.context;
    const TermKinds found = context.found;
    const bool has_mass = found.opaque || found.vertex;
    model.laplacian = objective_.laplacian;
    if (!with_jacobian && !has_mass) {
      model.stiffness = nullptr;
      return 0;
    }
    if (stiffness_.data == nullptr) stiffness_ = context.new_vector(1);
    if (has_mass && model.mass.data == nullptr) model.mass = context.new_vector();
    model.stiffness = stiffness_.data;
    context.clear(stiffness_, 1);
    const double shift = tuning::translation_probe<T> * objective_.geometry.edge_length();
    if (has_mass) {
      context.clear(model.mass);
      measure_response(positions, scratch, nullptr, shift, {true, false, true}, false);
    }
    // An opaque term may have a mass of its own, and then all mass is measured and taken out.
    if (found.opaque || with_jacobian) {
      objective_.measure_heights(positions, scratch.fourth);
      measure_response(positions, scratch, scratch.fourth.data, tuning::checkerboard_probe<T>,
                       {found.opaque, with_jacobian, true}, with_jacobian);
    }
    // A shift rounds each coordinate differently, which strains the cells a little.
    const double noise = found.opaque ? 4 * epsilon<T> * objective_.magnitude / shift : 0;
    objective_.queue_over_vertices(
        SeparateMass<N, T>{model, T(found.opaque ? tuning::mass_overlap : 0),
                           Geometry::Cells::checkerboard_response, static_cast<T>(noise)},
        objective_.total(SolveTotal::mass));
    if (has_mass)
      objective_.queue_over_entries(LogIfPositive<T>{model.mass.data, true},
                                    objective_.total(SolveTotal::mass_count));
    objective_.queue_over_entries(LogIfPositive<T>{model.stiffness, true},
                                  objective_.total(SolveTotal::stiffness_count), 1);
    const double log_sum = objective_.over_entries(LogIfPositive<T>{model.stiffness, false}, 1);
    total_mass = objective_.take(SolveTotal::mass);
    mass_coverage =
        objective_.take(SolveTotal::mass_count) / static_cast<double>(N * objective_.rows);
    const double count = objective_.take(SolveTotal::stiffness_count);
    return count > 0 ? std::exp(log_sum / count) : 0;
  }

 private:
  DIFFGRID_NOINLINE void measure_response(Vector positions, const Scratch<Vector>& scratch,
                                          const T* inverse_heights, double size, TermKinds kinds,
                                          bool with_barriers) {
    const Vector perturbed = scratch.first;
    const Vector before = scratch.second;
    const Vector after = scratch.third;
    const auto queue_gradient = [&](Vector at, Vector gradient) {
      with_barriers ? objective_.queue_unconstrained(at, gradient, kinds)
                    : objective_.queue_energy(kinds, at, gradient);
    };
    queue_gradient(positions, before);
    const bool is_shift = inverse_heights == nullptr;
    for (int axis = 0; axis < N; ++axis) {
      objective_.queue_over_vertices(Perturb<N, T>{objective_.mobility().flags, positions,
                                                   perturbed, inverse_heights, axis,
                                                   static_cast<T>(size)});
      // A user's function is never shown an inverted simplex.
      if (objective_.context.found.opaque &&
          objective_.max_step_length(positions, perturbed, 0) < 1)
        continue;
      queue_gradient(perturbed, after);
      // ReadResponse leaves out what is not finite in the terms that the back end sums.
      if (!objective_.is_finite_on_host()) continue;
      const Index column = axis * positions.stride;
      objective_.queue_over_vertices(ReadResponse<N, T>{
          positions.data + column, perturbed.data + column, before, after,
          is_shift ? model.mass.data + column : model.stiffness, is_shift ? T(1) : T(1) / N});
    }
  }

  ObjectiveType& objective_;
  Vector stiffness_;
};

}  // namespace diffgrid::detail
