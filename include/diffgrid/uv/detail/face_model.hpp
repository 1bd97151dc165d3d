#pragma once

// An energy as the whole-chart solver sees it: a value, a gradient and a positive semi-definite
// curvature for each face, all by the four entries of the Jacobian.

#include <Eigen/Core>
#include <algorithm>
#include <functional>
#include <span>

#include "diffgrid/uv/energies.hpp"

namespace diffgrid::uv::detail {

struct Quadratic {
  Eigen::Vector4d gradient;
  Eigen::Matrix4d curvature;
};

/// Works on runs of faces, so that the solver is compiled once and still makes no call per face.
struct FaceModel {
  /// Σ weight × energy.
  std::function<double(std::span<const Face>, const Eigen::Matrix2d*)> value;
  /// Without the weights. `boldness` rises from 0 to 1 as steps prove reliable.
  std::function<void(std::span<const Face>, const Eigen::Matrix2d*, double boldness, Quadratic*)>
      expand;
  bool is_built_in = false;
  bool is_symmetric_dirichlet = false;  ///< it is its own barrier, and has a known best scale
  bool is_scale_free = false;
};

using JacobianDual = Dual<double, 4>;

inline Eigen::Matrix<JacobianDual, 2, 2> variables(const Eigen::Matrix2d& jacobian) {
  Eigen::Matrix<JacobianDual, 2, 2> result;
  for (int k = 0; k < 4; ++k) result(k) = JacobianDual::variable(jacobian(k), k);
  return result;
}

inline Eigen::Vector4d gradient_of(const JacobianDual& number) {
  return Eigen::Vector4d::Map(number.derivatives.items);
}

/// Each singular value gets the stiffness of a spring that reaches 1 in a single step, as in SLIM;
/// Newton's method would widen a crushed triangle by only a third each time. Such springs also
/// resist turning, which is what slows SLIM near the end, so that part fades with `boldness`.
inline Quadratic expand_symmetric_dirichlet(const Eigen::Matrix2d& jacobian, double boldness) {
  const SingularModes modes(jacobian);
  const auto stiffness = [](double s) { return 2 * (s + 1) * (s * s + 1) / (s * s * s); };
  const double larger = stiffness(modes.larger);
  const double smaller = stiffness(modes.smaller);
  const double larger_slope = larger * (modes.larger - 1);
  const double smaller_slope = smaller * (modes.smaller - 1);
  const double mean = (larger + smaller) / 2;
  const double twist = std::abs(larger_slope + smaller_slope) / (modes.larger + modes.smaller);
  return {larger_slope * modes.along_larger + smaller_slope * modes.along_smaller,
          outer(modes.along_larger, larger) + outer(modes.along_smaller, smaller) +
              outer(modes.flip, mean) +
              outer(modes.twist, std::lerp(mean, std::min(twist, mean), boldness))};
}

/// Gauss-Newton; for absolute errors, on the parabola that touches them from above.
inline Quadratic expand(const BuiltInEnergy& energy, const Eigen::Matrix2d& jacobian,
                        const Face& face, double boldness) {
  if (energy.kind == Energy::symmetric_dirichlet)
    return expand_symmetric_dirichlet(jacobian, boldness);
  if (!is_about_angles(energy.kind))
    return {2 * (det(jacobian) - 1) * cofactors(jacobian), outer(cofactors(jacobian), 2)};
  Quadratic result{Eigen::Vector4d::Zero(), Eigen::Matrix4d::Zero()};
  for_each_angle_error(variables(jacobian), face, [&](const JacobianDual& error) {
    const double weight =
        1 / (3 * std::sqrt(error.value * error.value + energy.rounding * energy.rounding));
    result.gradient += weight * error.value * gradient_of(error);
    result.curvature += outer(gradient_of(error), weight);
  });
  return result;
}

/// For a user's energy: the size of its second derivative along each singular mode, from
/// differences of its gradient.
template <class FaceEnergy>
Quadratic expand(const FaceEnergy& energy, const Eigen::Matrix2d& jacobian, const Face& face,
                 double /*boldness*/) {
  const auto gradient_at = [&](const Eigen::Vector4d& entries) {
    return gradient_of(energy(variables(Eigen::Matrix2d::Map(entries.data())), face));
  };
  const SingularModes modes(jacobian);
  Quadratic result{gradient_at(flat(jacobian)), Eigen::Matrix4d::Zero()};
  const double nudge = 1e-4 * modes.smaller;
  for (const Eigen::Vector4d& mode :
       {modes.along_larger, modes.along_smaller, modes.twist, modes.flip}) {
    const Eigen::Vector4d change = gradient_at(flat(jacobian) + nudge * mode) - result.gradient;
    result.curvature += outer(mode, std::abs(change.dot(mode)) / nudge);
  }
  if (!result.gradient.allFinite() || !result.curvature.allFinite())
    return {Eigen::Vector4d::Zero(), Eigen::Matrix4d::Zero()};
  return result;
}

/// The energy must outlive the model.
template <class FaceEnergy>
FaceModel model_of(const FaceEnergy& energy) {
  constexpr bool is_built_in = std::is_same_v<FaceEnergy, BuiltInEnergy>;
  FaceModel model;
  model.value = [&energy](std::span<const Face> faces, const Eigen::Matrix2d* jacobians) {
    double sum = 0;
    for (const Face& face : faces) {
      if constexpr (is_built_in) {
        sum += face.weight * energy(*jacobians++, face);
      } else {
        sum += face.weight * JacobianDual(energy(variables(*jacobians++), face)).value;
      }
    }
    return sum;
  };
  model.expand = [&energy](std::span<const Face> faces, const Eigen::Matrix2d* jacobians,
                           double boldness, Quadratic* results) {
    for (const Face& face : faces) *results++ = expand(energy, *jacobians++, face, boldness);
  };
  if constexpr (is_built_in) {
    model.is_built_in = true;
    model.is_symmetric_dirichlet = energy.kind == Energy::symmetric_dirichlet;
    model.is_scale_free = is_about_angles(energy.kind);
  }
  return model;
}

}  // namespace diffgrid::uv::detail
