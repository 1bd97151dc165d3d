#pragma once

// Measuring how stiff an energy is from its gradient alone.

#include "diffgrid/detail/linear/stiffness_model.hpp"
#include "diffgrid/detail/quasi_newton/vector_kernels.hpp"

namespace diffgrid::detail {

/// Perturbs every vertex along one axis: by a translation, or with alternating signs by a fraction
/// of its height in its simplices.
template <int N, class T>
struct Perturb {
  const T* flags;
  Field<const T, N> from;
  Field<T, N> to;
  const T* inverse_heights;  ///< null for a translation
  int axis;
  T size;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index vertex, L /*lanes*/) const {
    L shift(size);
    if (inverse_heights != nullptr) {
      const L inverse = load<L>(inverse_heights, vertex);
      shift = select(has_flag(load<L>(flags, vertex), VertexFlags::odd), -shift, shift);
      shift = zero_unless(L(0) < inverse, shift / inverse);
    }
    to.set(vertex, from.template get<L>(vertex));
    store(to.data + axis * to.stride, vertex,
          load<L>(from.data + axis * from.stride, vertex) + shift);
    return L(0);
  }
};

/// Adds `weight` × |change of the gradient| / |perturbation|: the norm of a column of the Hessian.
template <int N, class T>
struct ReadResponse {
  const T* from;  ///< the coordinates along the perturbed axis
  const T* to;
  Field<const T, N> before;
  Field<const T, N> after;
  T* sum;
  T weight;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index vertex, L /*lanes*/) const {
    const Vec<L, N> change = after.template get<L>(vertex) - before.template get<L>(vertex);
    // The size is divided out, since the squares may leave the range of floats.
    const L size = largest_magnitude(change);
    const Vec<L, N> unit = change * (L(1) / size);
    const L response =
        sqrt(dot(unit, unit)) * size / abs(load<L>(to, vertex) - load<L>(from, vertex));
    store(sum, vertex,
          load<L>(sum, vertex) + zero_unless(is_finite(response), response * L(weight)));
    return L(0);
  }
};

/// Turns the responses into a model: it takes the mass out of the stiffness if that was measured
/// with it, and rounding noise out of the mass. Returns the mean mass along the axes.
template <int N, class T>
struct SeparateMass {
  StiffnessModel<N, T> model;
  T overlap;                ///< how many times the measured stiffness contains the mass
  T checkerboard_response;  ///< see LatticeCells
  T noise;                  ///< that of the measured mass, as a fraction of the stiffness

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index vertex, L /*lanes*/) const {
    Vec<L, N> mass = model.template mass_at<L>(vertex);
    const auto mean = [&] { return dot(mass, make_vec<N>([](int) { return L(T(1) / N); })); };
    const L own = greater(load<L>(model.stiffness, vertex) - L(overlap) * mean(), L(0)) /
                  L(checkerboard_response);
    mass = make_vec<N>([&](int axis) { return greater(mass[axis] - L(noise) * own, L(0)); });
    if (model.mass.data != nullptr) model.mass.set(vertex, mass);
    const L laplacian = load<L>(model.laplacian, vertex);
    const L stiffness = own / laplacian;
    store(model.stiffness, vertex, zero_unless(is_finite(stiffness), stiffness));
    return mean();
  }
};

/// The logarithm of a positive value, or with `only_count` whether it is positive.
template <class T>
struct LogIfPositive {
  const T* values;
  bool only_count;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index at, L /*lanes*/) const {
    const L value = load<L>(values, at);
    return zero_unless(L(smallest_normal<T>) < value, only_count ? L(1) : log(value));
  }
};

template <class T>
struct Magnitude {
  const T* values;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index at, L /*lanes*/) const {
    return abs(load<L>(values, at));
  }
};

/// A mass may be stiff across a curve or a surface and free along it. The model's diagonal cannot
/// say so, and would hide a force along it. Where the mass dominates, this returns the decrease
/// |g|² / (2 k) that a vertex would have with its stiffness k alone.
template <int N, class T>
struct DecreaseWithoutMass {
  StiffnessModel<N, T> model;
  Field<const T, N> gradient;
  T stiffness;  ///< a typical one
  T dominance;  ///< the ratio of mass to stiffness above which a vertex counts

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index vertex, L /*lanes*/) const {
    const L own = greater(model.template stiffness_at<L>(vertex), L(stiffness)) *
                  load<L>(model.laplacian, vertex);
    const Vec<L, N> force = gradient.template get<L>(vertex);
    const L mass = largest_magnitude(model.template mass_at<L>(vertex));
    return zero_unless(L(0) < own && L(dominance) * own < mass, dot(force, force * (L(0.5) / own)));
  }
};

}  // namespace diffgrid::detail
