#pragma once

#include "diffgrid/detail/geometry/constraints.hpp"

namespace diffgrid::detail {

/// An energy's Hessian, modelled as a Laplacian whose coefficient varies by vertex, plus a
/// diagonal.
template <int N, class T>
struct StiffnessModel {
  /// In units of energy: 1 is the Hessian of the mean of |J|² / 2. Null stands for zeros.
  T* stiffness = nullptr;
  Field<T, N> mass{};  ///< the Hessian by a vertex's own position along each axis; may be null too
  const T* laplacian = nullptr;  ///< the diagonal of that Laplacian, for a coefficient of 1
  double floor = 0;              ///< is added to every stiffness
  double min_mass = 0;           ///< and this to every mass
  double springs = 0;            ///< the stiffness of a pin's spring, over its `laplacian`

  template <class L>
  DIFFGRID_HOST_DEVICE L stiffness_at(Index vertex) const {
    return stiffness != nullptr ? load<L>(stiffness, vertex) : L(0);
  }

  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> mass_at(Index vertex) const {
    return mass.data != nullptr ? mass.template get<L>(vertex) : zero_vec<L, N>();
  }
};

}  // namespace diffgrid::detail
