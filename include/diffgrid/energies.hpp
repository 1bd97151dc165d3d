#pragma once

// Ready energies, which run in vector registers and on any back end. Those of the Jacobian J are
// means over the domain.

#include <Eigen/Core>
#include <type_traits>
#include <utility>

#include "diffgrid/detail/assembly/energy/ready_densities.hpp"
#include "diffgrid/energy.hpp"

namespace diffgrid::detail {

struct SoftTargetEnergy : ComposedEnergy {
  VertexEnergy<Formula<SoftTarget, Data<Eigen::Dynamic>>> sum;

  template <class Context>
  double evaluate(Context& context, double weight) const {
    const Index coordinates = sum.formula.data.shared->columns - 1;
    require(coordinates == Context::dimension, "soft targets need ", Context::dimension,
            " coordinates, not ", coordinates);
    return sum.evaluate(context, weight);
  }
};

}  // namespace diffgrid::detail

namespace diffgrid::energies {

/// |J|² + |J⁻¹|²: keeps lengths, and is 2N for a rotation.
inline auto symmetric_dirichlet() { return isotropic_energy(detail::SymmetricDirichlet{}); }

/// |J - R|², for the rotation R that is nearest to J.
inline auto as_rigid_as_possible() { return energy_of_density(detail::AsRigidAsPossible{}); }

/// μ ((|J|² - N) / 2 - ln det J) + λ ln²(det J) / 2: rubber, which keeps its volume as λ grows.
inline auto neo_hookean(double shear_modulus = 1, double lame_lambda = 1) {
  return isotropic_energy(detail::NeoHookean{shear_modulus, lame_lambda});
}

/// |J|² / det J^(2/N) - N: keeps angles, at any size.
inline auto conformal() { return isotropic_energy(detail::Conformal{}); }

/// For moving a simulation mesh with its pins: symmetric_dirichlet() with the same weight for every
/// simplex. Small cells are then stiff, so the thin layers at a wall move with it as they are, and
/// large cells far away take up the strain.
inline auto mesh_motion() {
  return energy_of_density(detail::IsotropicDensity<detail::MeshMotion>{});
}

/// ln²(det J / target). It leaves the shape free, so add a little of another energy. `target` is a
/// number; or an Eigen vector with an entry per simplex or per cell, which is copied; or anything
/// else that gives target(simplex), such as a lambda or an Eigen::Map, which is read at each
/// evaluation.
template <class Target>
auto target_volume(Target target) {
  if constexpr (std::is_base_of_v<Eigen::PlainObjectBase<Target>, Target>) {
    const auto data = detail::copy_data(target.reshaped(),
                                        {.allows_extra_rows = true, .name = "the target volumes"});
    using Formula = detail::Formula<detail::VolumeError, detail::Data<1>>;
    return energy_of_density(detail::IsotropicDensity<Formula>{{{}, data}});
  } else {
    using Stored = std::conditional_t<detail::Arithmetic<Target>, detail::RealConstant, Target>;
    using Formula = detail::TargetVolume<Stored>;
    return energy_of_density(detail::IsotropicDensity<Formula>{{Stored(std::move(target))}});
  }
}

/// Σ weights[v] |x[v] - targets.row(v)|². `targets` is vertices × N, and both are copied once. A
/// target with no weight may be NaN.
template <class Matrix>
DIFFGRID_EIGEN_TAG auto soft_targets(const Eigen::MatrixBase<Matrix>& targets,
                                     const Eigen::VectorXd& weights) {
  Eigen::MatrixXd rows(std::min(targets.rows(), weights.size()), 1 + targets.cols());
  const auto& points = targets.eval();
  for (Index vertex = 0; vertex < rows.rows(); ++vertex) {
    rows(vertex, 0) = weights[vertex];
    for (Index axis = 0; axis < targets.cols(); ++axis)
      rows(vertex, 1 + axis) = weights[vertex] != 0 ? static_cast<double>(points(vertex, axis)) : 0;
  }
  const auto data = detail::copy_data(
      rows, {.allows_extra_rows = true, .name = "soft targets and their weights"});
  return detail::SoftTargetEnergy{{}, {{}, {{}, data}}};
}

/// The same with the mean over all vertices.
template <class Matrix>
DIFFGRID_EIGEN_TAG auto soft_targets(const Eigen::MatrixBase<Matrix>& targets) {
  const auto count = static_cast<double>(targets.rows());
  return soft_targets(targets, Eigen::VectorXd::Constant(targets.rows(), 1 / count));
}

}  // namespace diffgrid::energies
