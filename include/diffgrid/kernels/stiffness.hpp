#pragma once

// Measuring how stiff an energy is from its gradient alone.

#include "diffgrid/kernels/cells.hpp"

namespace diffgrid::detail {

/// An energy's Hessian, modelled alike along every axis: a Laplacian whose coefficient varies by
/// vertex, plus a diagonal.
template <class T>
struct StiffnessModel {
  double* stiffness = nullptr;   ///< in units of energy: 1 is the Hessian of the mean of |J|² / 2
  double* mass = nullptr;        ///< the Hessian by a vertex's own position
  const T* laplacian = nullptr;  ///< the diagonal of that Laplacian, for a coefficient of 1
  double floor = 0;              ///< is added to every stiffness
  double springs = 0;            ///< a pin on its way is tied down by this times its `laplacian`
  const int* freedom = nullptr;
};

/// Set in the freedom of a pin on its way.
inline constexpr int freedom_on_spring = 1 << 17;

/// Nudges every vertex along one axis: all alike, or to and fro by a share of its least height.
template <class Cells>
struct Nudge {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  Cells cells;
  Field<const T, N> from;
  Field<T, N> to;
  const T* inverse_heights;  ///< null for a shift of all alike
  int axis;
  T size;

  DIFFGRID_HOST_DEVICE void operator()(Index vertex) const {
    Vec<T, N> point = from.template get<T>(vertex);
    if (inverse_heights == nullptr) point[axis] += size;
    if (inverse_heights != nullptr && inverse_heights[vertex] > 0)
      point[axis] += size * static_cast<T>(cells.checker_sign(vertex)) / inverse_heights[vertex];
    to.set(vertex, point);
  }
};

/// Adds a nudge's share to the mass or the stiffness, from how it changed the gradient.
template <class Cells>
struct ReadResponse {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  StiffnessModel<T> model;
  Field<const T, N> from;
  Field<const T, N> to;
  Field<const T, N> before;
  Field<const T, N> after;
  int axis;
  bool is_shift;

  DIFFGRID_HOST_DEVICE void operator()(Index vertex) const {
    const double nudge = (to.template get<T>(vertex) - from.template get<T>(vertex))[axis];
    const auto change =
        converted<double>(after.template get<T>(vertex) - before.template get<T>(vertex));
    const Vec<double, N> column = change * (1 / nudge);
    const double response = sqrt(dot(column, column)) / N;
    if (!is_finite(response)) return;
    if (is_shift) model.mass[vertex] += response;
    if (!is_shift) model.stiffness[vertex] += response;
  }
};

/// Takes the mass out of the stiffness, and rounding noise out of the mass. Returns the mass.
template <class Cells>
struct SeparateMass {
  StiffnessModel<typename Cells::Scalar> model;
  double noise;  ///< of a shift, as a share of the stiffness

  DIFFGRID_HOST_DEVICE double operator()(Index vertex) const {
    double& mass = model.mass[vertex];
    // The two are measured with different nudges, so a part of the mass would be left over.
    const double own = greater(model.stiffness[vertex] - 1.02 * mass, 0.0) / Cells::checker_gain;
    mass = greater(mass - noise * own, 0.0);
    model.stiffness[vertex] = model.laplacian[vertex] > 0 ? own / model.laplacian[vertex] : 0;
    return mass;
  }
};

/// The logarithm of a stiffness, or with `only_count` whether there is one.
struct LogStiffness {
  const double* stiffness;
  bool only_count;

  DIFFGRID_HOST_DEVICE double operator()(Index vertex) const {
    if (!(stiffness[vertex] > 0)) return 0;
    return only_count ? 1 : log(stiffness[vertex]);
  }
};

template <class T>
struct Magnitude {
  const T* values;

  DIFFGRID_HOST_DEVICE double operator()(Index at) const { return abs(values[at]); }
};

}  // namespace diffgrid::detail
