#pragma once

// Positive semi-definite approximations of the built-in energies' Hessians, which lead to a minimum
// in far fewer steps than the Hessians do.

#include <cmath>

#include "diffgrid/detail/assembly/energy/hessians.hpp"
#include "diffgrid/uv/energies.hpp"

namespace diffgrid::uv::detail {

using namespace diffgrid::detail;

template <class L>
DIFFGRID_HOST_DEVICE Mat<Dual<L, 4>, 2> as_variables(const Mat<L, 2>& jacobian) {
  return make_mat<2>([&](int i, int j) { return Dual<L, 4>::variable(jacobian[i][j], 2 * i + j); });
}

/// `direction` is a 2 × 2 matrix as its entries, row by row.
template <class L>
DIFFGRID_HOST_DEVICE Hessian<2, L> outer(const Vec<L, 4>& direction, L weight) {
  return make_vec<4>([&](int k) { return direction * (weight * direction[k]); });
}

/// A matrix with positive determinant is a similarity plus a reflected similarity. The Hessian of
/// any function of the singular values is diagonal in the four unit directions here.
template <class L>
struct SingularModes {
  L larger;
  L smaller;
  Vec<L, 4> along_larger;  ///< changes only the larger singular value
  Vec<L, 4> along_smaller;
  Vec<L, 4> twist;  ///< rotates the similarity
  Vec<L, 4> flip;   ///< rotates the reflected part

  DIFFGRID_HOST_DEVICE explicit SingularModes(const Mat<L, 2>& m) {
    Vec<L, 2> straight{{m[0][0] + m[1][1], m[1][0] - m[0][1]}};
    Vec<L, 2> mirrored{{m[0][0] - m[1][1], m[1][0] + m[0][1]}};
    const L sum = sqrt(dot(straight, straight));
    const L difference = sqrt(dot(mirrored, mirrored));
    larger = (sum + difference) * L(0.5);
    smaller = determinant(m) / larger;
    straight = straight * (L(1) / sum);
    mirrored = select(L(0) < difference, mirrored * (L(1) / difference), Vec<L, 2>{{L(1), L(0)}});
    const Vec<L, 4> grow{{straight[0], -straight[1], straight[1], straight[0]}};
    const Vec<L, 4> shear{{mirrored[0], mirrored[1], mirrored[1], -mirrored[0]}};
    along_larger = (grow + shear) * L(0.5);
    along_smaller = (grow - shear) * L(0.5);
    twist = Vec<L, 4>{{-straight[1], -straight[0], straight[0], -straight[1]}} * L(std::sqrt(0.5));
    flip = Vec<L, 4>{{-mirrored[1], mirrored[0], mirrored[0], mirrored[1]}} * L(std::sqrt(0.5));
  }

  /// The matrix with these stiffnesses. The twist's goes from the flip's to `of_twist` as
  /// `newton_blend` rises.
  DIFFGRID_HOST_DEVICE Hessian<2, L> compose(L of_larger, L of_smaller, L of_flip, L of_twist,
                                             L newton_blend) const {
    return outer(along_larger, of_larger) + outer(along_smaller, of_smaller) +
           outer(flip, of_flip) +
           outer(twist, of_flip * (L(1) - newton_blend) + of_twist * newton_blend);
  }
};

/// Each singular value gets the stiffness of a spring that reaches 1 in a single step, as in SLIM;
/// Newton's method would widen a crushed triangle by only a third each time. Such springs also
/// resist rotation, which is what slows SLIM near the end, so that part fades with `newton_blend`.
template <class L>
DIFFGRID_HOST_DEVICE Hessian<2, L> symmetric_dirichlet_hessian(const SingularModes<L>& modes,
                                                               L newton_blend) {
  const auto stiffness = [](L s) { return L(2) * (s + L(1)) * (s * s + L(1)) / (s * s * s); };
  const L larger = stiffness(modes.larger);
  const L smaller = stiffness(modes.smaller);
  const L mean = (larger + smaller) * L(0.5);
  const L twist = abs(larger * (modes.larger - L(1)) + smaller * (modes.smaller - L(1))) /
                  (modes.larger + modes.smaller);
  return modes.compose(larger, smaller, mean, lesser(twist, mean), newton_blend);
}

/// The true Hessian, with the area's coupling of the two singular values moved onto the diagonal.
template <class L>
DIFFGRID_HOST_DEVICE Hessian<2, L> texture_hessian(const SingularModes<L>& modes, L newton_blend) {
  const L a = modes.larger;
  const L b = modes.smaller;
  const auto stiffness = [](L s, L other) {
    return (L(6) / s + L(2 * texture_conformality) * other) / (s * s * s) + L(2);
  };
  const auto slope = [](L s, L other) { return L(2) * other - L(2) / (s * s * s); };
  const L area = a * b;
  const L flip = L(2) * (a * a + area + b * b) / (area * area * area) + L(2);
  const L twist = abs(slope(a, b) + slope(b, a)) / (a + b);
  return modes.compose(stiffness(a, b), stiffness(b, a), flip, twist, newton_blend);
}

/// The other energies take the Gauss-Newton approximation. Absolute errors are reweighted, as in
/// iteratively reweighted least squares.
template <class L, class Shape>
DIFFGRID_HOST_DEVICE Hessian<2, L> approximate_hessian_of(const BuiltInEnergy& energy,
                                                          const Mat<L, 2>& jacobian,
                                                          const Shape& face, L newton_blend) {
  if (measures_lengths(energy.kind)) {
    const SingularModes<L> modes(jacobian);
    return energy.kind == Energy::texture ? texture_hessian(modes, newton_blend)
                                          : symmetric_dirichlet_hessian(modes, newton_blend);
  }
  if (!measures_angles(energy.kind))
    return outer({{jacobian[1][1], -jacobian[1][0], -jacobian[0][1], jacobian[0][0]}}, L(2));
  Hessian<2, L> sum{};
  for_each_angle_error(as_variables(jacobian), face, [&](const Dual<L, 4>& error) {
    const L size = sqrt(error.value * error.value + L(energy.rounding * energy.rounding));
    sum = sum + outer(error.derivatives, L(1.0 / 3) / size);
  });
  return sum;
}

}  // namespace diffgrid::uv::detail
