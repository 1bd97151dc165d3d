#pragma once

// Kernels on whole vectors of positions, steps and gradients, with a row per vertex.

#include "diffgrid/kernels/matrix.hpp"

namespace diffgrid::detail {

/// Bit k of a vertex's freedom says that it may move along axis k.
struct Freedom {
  static constexpr int held = 0;
  static constexpr int on_sphere = 1 << 16;
  template <int N>
  static constexpr int free = (1 << N) - 1;
};

template <int N, class T>
struct Sphere {
  Vec<T, N> center{};
  T radius = 0;

  DIFFGRID_HOST_DEVICE Vec<T, N> normal(const Vec<T, N>& point) const {
    const Vec<T, N> arm = (point - center) * (1 / radius);
    return arm * (1 / sqrt(dot(arm, arm)));
  }
};

/// out = a x + b y, and returns out · z. One kernel serves all the algebra of a step, in the fewest
/// passes over memory.
template <class T>
struct Combine {
  T* out;
  T a;
  const T* x;
  T b;
  const T* y;
  const T* z;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index at, L /*lanes*/) const {
    const L sum = L(a) * load<L>(x, at) + L(b) * load<L>(y, at);
    if (out != nullptr) store(out, at, sum);
    return z != nullptr ? sum * load<L>(z, at) : L(0);
  }
};

/// Leaves of a vector what each vertex may follow. Returns 1 for a row that was not finite, and is
/// now zero.
template <int N, class T>
struct Project {
  const int* freedom;
  Sphere<N, T> sphere;
  Field<const T, N> positions;
  Field<T, N> vector;

  DIFFGRID_HOST_DEVICE double operator()(Index vertex) const {
    const int bits = freedom[vertex];
    Vec<T, N> row = vector.template get<T>(vertex);
    const bool is_usable = is_finite(dot(row, zero_vec<T, N>()));
    if (bits == Freedom::free<N> && is_usable) return 0;
    for (int axis = 0; axis < N; ++axis)
      if ((bits >> axis & 1) == 0 || !is_usable) row[axis] = 0;
    if ((bits & Freedom::on_sphere) != 0) {
      const Vec<T, N> normal = sphere.normal(positions.template get<T>(vertex));
      row = row - normal * dot(normal, row);
    }
    vector.set(vertex, row);
    return is_usable || bits == Freedom::held ? 0 : 1;
  }
};

/// to = from + length × direction, and back onto the sphere. Returns the longest move along an
/// axis.
template <int N, class T>
struct Move {
  const int* freedom;
  Sphere<N, T> sphere;
  Field<const T, N> from;
  Field<const T, N> direction;
  T length;
  Field<T, N> to;

  DIFFGRID_HOST_DEVICE double operator()(Index vertex) const {
    const Vec<T, N> step = direction.template get<T>(vertex) * length;
    Vec<T, N> point = from.template get<T>(vertex) + step;
    if ((freedom[vertex] & Freedom::on_sphere) != 0)
      point = sphere.center + sphere.normal(point) * sphere.radius;
    to.set(vertex, point);
    T longest = 0;
    for (int axis = 0; axis < N; ++axis) longest = greater(longest, abs(step[axis]));
    return longest;
  }
};

/// Draws a pin to its target.
template <int N, class T>
struct Spring {
  int vertex;
  Vec<T, N> target;
};

/// Returns the energy of a spring, whose stiffness is `strength` × laplacian[vertex], and adds its
/// gradient.
template <int N, class T>
struct PullSprings {
  const Spring<N, T>* springs;
  const T* laplacian;
  double strength;
  Field<const T, N> positions;
  Field<T, N> gradient;

  DIFFGRID_HOST_DEVICE double operator()(Index at) const {
    const Index vertex = springs[at].vertex;
    const auto gap = converted<double>(positions.template get<T>(vertex) - springs[at].target);
    const double stiffness = strength * laplacian[vertex];
    gradient.add(vertex, converted<T>(gap * stiffness));
    return stiffness * dot(gap, gap) / 2;
  }
};

}  // namespace diffgrid::detail
