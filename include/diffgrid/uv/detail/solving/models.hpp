#pragma once

// Positive semi-definite models of the built-in energies' Hessians, which lead to a minimum in far
// fewer steps than the Hessians do.

#include <algorithm>
#include <cmath>

#include "diffgrid/detail/lambda_kernels.hpp"
#include "diffgrid/uv/energies.hpp"

namespace diffgrid::uv::detail {

using namespace diffgrid::detail;

/// A 2 × 2 matrix as its entries, row by row.
using Entries = Vec<double, 4>;

inline Curvature<2> outer(const Entries& direction, double weight) {
  return make_vec<4>([&](int k) { return direction * (weight * direction[k]); });
}

/// A matrix with positive determinant is a similarity plus a reflected similarity. The Hessian of
/// any function of the singular values is diagonal in the four unit directions here.
struct SingularModes {
  double larger;
  double smaller;
  Entries along_larger;  ///< changes only the larger singular value
  Entries along_smaller;
  Entries twist;  ///< turns the similarity
  Entries flip;   ///< turns the reflected part

  explicit SingularModes(const Mat<double, 2>& m) {
    Vec<double, 2> straight{{m[0][0] + m[1][1], m[1][0] - m[0][1]}};
    Vec<double, 2> mirrored{{m[0][0] - m[1][1], m[1][0] + m[0][1]}};
    const double sum = std::sqrt(dot(straight, straight));
    const double difference = std::sqrt(dot(mirrored, mirrored));
    larger = (sum + difference) / 2;
    smaller = determinant(m) / larger;
    straight = straight * (1 / sum);
    mirrored = difference > 0 ? mirrored * (1 / difference) : Vec<double, 2>{{1, 0}};
    const Entries grow{{straight[0], -straight[1], straight[1], straight[0]}};
    const Entries shear{{mirrored[0], mirrored[1], mirrored[1], -mirrored[0]}};
    along_larger = (grow + shear) * 0.5;
    along_smaller = (grow - shear) * 0.5;
    twist = Entries{{-straight[1], -straight[0], straight[0], -straight[1]}} * std::sqrt(0.5);
    flip = Entries{{-mirrored[1], mirrored[0], mirrored[0], mirrored[1]}} * std::sqrt(0.5);
  }
};

/// Each singular value gets the stiffness of a spring that reaches 1 in a single step, as in SLIM;
/// Newton's method would widen a crushed triangle by only a third each time. Such springs also
/// resist turning, which is what slows SLIM near the end, so that part fades with `boldness`.
inline Curvature<2> model_of_symmetric_dirichlet(const Mat<double, 2>& jacobian, double boldness) {
  const SingularModes modes(jacobian);
  const auto stiffness = [](double s) { return 2 * (s + 1) * (s * s + 1) / (s * s * s); };
  const double larger = stiffness(modes.larger);
  const double smaller = stiffness(modes.smaller);
  const double mean = (larger + smaller) / 2;
  const double twist = std::abs(larger * (modes.larger - 1) + smaller * (modes.smaller - 1)) /
                       (modes.larger + modes.smaller);
  return outer(modes.along_larger, larger) + outer(modes.along_smaller, smaller) +
         outer(modes.flip, mean) +
         outer(modes.twist, std::lerp(mean, std::min(twist, mean), boldness));
}

/// Newton's, with the area's coupling of the two singular values moved onto the diagonal.
inline Curvature<2> model_of_texture(const Mat<double, 2>& jacobian, double boldness) {
  const SingularModes modes(jacobian);
  const double a = modes.larger;
  const double b = modes.smaller;
  const auto stiffness = [](double s, double other) {
    return (6 / s + 2 * texture_conformality * other) / (s * s * s) + 2;
  };
  const auto slope = [](double s, double other) { return 2 * other - 2 / (s * s * s); };
  const double flip = 2 * (a * a + a * b + b * b) / std::pow(a * b, 3) + 2;
  const double twist = std::abs(slope(a, b) + slope(b, a)) / (a + b);
  return outer(modes.along_larger, stiffness(a, b)) + outer(modes.along_smaller, stiffness(b, a)) +
         outer(modes.flip, flip) + outer(modes.twist, std::lerp(flip, twist, boldness));
}

/// For the others it is Gauss-Newton's; for absolute errors, on the parabola that touches them
/// from above.
inline Curvature<2> model_of(const BuiltInEnergy& energy, const Mat<double, 2>& jacobian,
                             const Face& face, double boldness) {
  if (energy.kind == Energy::symmetric_dirichlet)
    return model_of_symmetric_dirichlet(jacobian, boldness);
  if (energy.kind == Energy::texture) return model_of_texture(jacobian, boldness);
  if (!is_about_angles(energy.kind))
    return outer({{jacobian[1][1], -jacobian[1][0], -jacobian[0][1], jacobian[0][0]}}, 2);
  Mat<Dual<double, 4>, 2> variables;
  for (int k = 0; k < 4; ++k)
    variables[k / 2][k % 2] = Dual<double, 4>::variable(jacobian[k / 2][k % 2], k);
  Curvature<2> sum{};
  for_each_angle_error(variables, face, [&](const Dual<double, 4>& error) {
    sum = sum + outer(error.derivatives, 1 / (3 * std::hypot(error.value, energy.rounding)));
  });
  return sum;
}

}  // namespace diffgrid::uv::detail
