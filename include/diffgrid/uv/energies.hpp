#pragma once

#include <Eigen/Core>
#include <cmath>

#include "diffgrid/detail/base/matrix.hpp"
#include "diffgrid/dual.hpp"
#include "diffgrid/uv/face.hpp"

namespace diffgrid::uv {

enum class Energy {
  symmetric_dirichlet,  ///< σ₁² + σ₂² + σ₁⁻² + σ₂⁻², by area: keeps lengths; 4 is an isometry
  angle,                ///< the mean absolute error of the corner angles
  area,                 ///< the variance of UV area over surface area
  equilateral,  ///< the mean absolute difference of the corner angles from 60°
  equiareal,    ///< the variance of UV area
  texture,      ///< gives texels to detail; it needs Mesh::structure_tensors
};

namespace detail {

using namespace diffgrid::detail;

/// The last two energies are `angle` and `area` against equal equilateral triangles.
inline bool ignores_shape(Energy energy) {
  return energy == Energy::equilateral || energy == Energy::equiareal;
}

/// These are means by area, at the scale that suits them best.
DIFFGRID_HOST_DEVICE inline bool measures_lengths(Energy energy) {
  return energy == Energy::symmetric_dirichlet || energy == Energy::texture;
}

/// Of Energy::texture: the weight of the term that keeps a face from becoming a needle.
inline constexpr double texture_conformality = 0.02;

DIFFGRID_HOST_DEVICE inline bool measures_angles(Energy energy) {
  return energy == Energy::angle || energy == Energy::equilateral;
}

/// Calls visit(angle in the UV plane less the angle on the surface) for each corner. `face` has
/// the lengths of a Face.
template <class Jacobian, class Shape, class Visit>
DIFFGRID_HOST_DEVICE void for_each_angle_error(const Jacobian& jacobian, const Shape& face,
                                               Visit&& visit) {
  using std::atan2;
  const auto base = make_vec<2>([&](int i) { return jacobian[i][0] * face.base; });
  const auto side = make_vec<2>(
      [&](int i) { return jacobian[i][0] * face.apex_x + jacobian[i][1] * face.apex_y; });
  // Each error is the argument of one complex number over another: (dot, cross) at the corner.
  const auto area = base[0] * side[1] - base[1] * side[0];
  const auto error = [&](const auto& along, const auto& rest_along) {
    return atan2(area * rest_along - along * face.apex_y, along * rest_along + area * face.apex_y);
  };
  const auto first = error(dot(base, side), face.apex_x);
  const auto second = error(dot(base, base - side), face.base - face.apex_x);
  visit(first);
  visit(second);
  visit(-first - second);
}

/// The built-in energies, on one face. Energy::texture is the signal stretch of Sander et al.,
/// "Signal-Specialized Parametrization", plus the area spent: |J⁻¹|² + 2 det J, where J starts from
/// the face's shape in the metric of its detail.
struct BuiltInEnergy {
  Energy kind = Energy::symmetric_dirichlet;
  double rounding = 0;  ///< of the kink in an absolute angle error, in radians

  template <class Scalar>
  DIFFGRID_HOST_DEVICE Scalar operator()(const Eigen::Matrix<Scalar, 2, 2>& jacobian,
                                         const Face& face) const {
    return (*this)(
        Mat<Scalar, 2>{{{{jacobian(0, 0), jacobian(0, 1)}}, {{jacobian(1, 0), jacobian(1, 1)}}}},
        face);
  }

  template <class Scalar, class Shape>
  DIFFGRID_HOST_DEVICE Scalar operator()(const Mat<Scalar, 2>& jacobian, const Shape& face) const {
    using std::sqrt;
    if (measures_angles(kind)) {
      Scalar sum(0);
      for_each_angle_error(jacobian, face, [&](const Scalar& error) {
        sum += sqrt(error * error + rounding * rounding);
      });
      return sum * (1.0 / 3);
    }
    const Scalar area = jacobian[0][0] * jacobian[1][1] - jacobian[0][1] * jacobian[1][0];
    if (kind == Energy::symmetric_dirichlet)
      return squared_norm(jacobian) * (1 + 1 / (area * area));
    if (kind == Energy::texture)
      return squared_norm(jacobian) / area * (1 / area + texture_conformality) + 2 * area -
             2 * texture_conformality;
    return (area - 1) * (area - 1);
  }
};

}  // namespace detail
}  // namespace diffgrid::uv
