#pragma once

// Kernels on whole vectors of positions, steps and gradients, with a row per vertex.

#include "diffgrid/detail/geometry/constraints.hpp"

namespace diffgrid::detail {

/// Entries per task, for kernels that only stream through memory.
inline constexpr Index vector_grain = 4096;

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

/// The pair of L-BFGS for a step: the changes of the positions and of the gradient. Returns their
/// product.
template <class T>
struct RecordStep {
  const T* old_positions;
  const T* new_positions;
  const T* old_gradient;
  const T* new_gradient;
  T* step;
  T* change;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index at, L /*lanes*/) const {
    const L s = load<L>(new_positions, at) - load<L>(old_positions, at);
    const L y = load<L>(new_gradient, at) - load<L>(old_gradient, at);
    store(step, at, s);
    store(change, at, y);
    return s * y;
  }
};

/// How each vertex may move.
template <int N, class T>
struct Mobility {
  const T* flags;
  Sphere<N, T> sphere;

  /// The projection of `row` onto the directions in which a vertex may move; zero unless
  /// `is_usable`.
  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> allowed(Index vertex, const Field<const T, N>& positions,
                                         Vec<L, N> row, Mask<L> is_usable) const {
    const L own = load<L>(flags, vertex);
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis)
      row[axis] = zero_unless(is_usable && has_flag(own, axis), row[axis]);
    if (!(sphere.radius > 0)) return row;
    const Vec<L, N> normal = zero_unless(has_flag(own, VertexFlags::sliding),
                                         sphere.normal(positions.template get<L>(vertex)));
    return row - normal * dot(normal, row);
  }
};

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Mask<L> is_finite(const Vec<L, N>& row) {
  return is_finite(dot(row, zero_vec<L, N>()));
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline L largest_magnitude(const Vec<L, N>& row) {
  L result = abs(row[0]);
  DIFFGRID_UNROLL
  for (int axis = 1; axis < N; ++axis) result = greater(result, abs(row[axis]));
  return result;
}

/// Projects each row of a vector onto the directions in which its vertex may move. Returns 1 for a
/// row that was not finite, and is now zero.
template <int N, class T>
struct Project {
  Mobility<N, T> mobility;
  Field<const T, N> positions;
  Field<T, N> vector;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index vertex, L /*lanes*/) const {
    const Vec<L, N> row = vector.template get<L>(vertex);
    const Mask<L> is_usable = is_finite(row);
    vector.set(vertex, mobility.allowed(vertex, positions, row, is_usable));
    return zero_unless(
        !is_usable && has_flag(load<L>(mobility.flags, vertex), VertexFlags::movable), L(1));
  }
};

/// to = from + length × the projected direction, retracted onto the sphere.
/// Returns the longest move along an axis.
template <int N, class T>
struct Move {
  Mobility<N, T> mobility;
  Field<const T, N> from;
  Field<const T, N> direction;
  T length;
  Field<T, N> to;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index vertex, L /*lanes*/) const {
    const Vec<L, N> wanted = direction.template get<L>(vertex) * L(length);
    const Vec<L, N> step = mobility.allowed(vertex, from, wanted, is_finite(wanted));
    Vec<L, N> point = from.template get<L>(vertex) + step;
    const Sphere<N, T>& sphere = mobility.sphere;
    if (sphere.radius > 0)
      point = select(has_flag(load<L>(mobility.flags, vertex), VertexFlags::sliding),
                     converted<L>(sphere.center) + sphere.normal(point) * L(sphere.radius), point);
    to.set(vertex, point);
    return largest_magnitude(step);
  }
};

/// What Project and Move leave to do on a SlidingBoundary. Without `retracts`, each row of `vector`
/// is projected onto the tangent at `positions`. With it, the row is a new position, and goes there
/// along the boundary.
template <int N, class T>
struct Slide {
  SlidingBoundary<N, T> boundary;
  const int* patch_of;
  const T* flags;
  Field<const T, N> positions;
  Field<T, N> vector;
  bool retracts;

  DIFFGRID_HOST_DEVICE void operator()(Index vertex) const {
    if (!has_flag(flags[vertex], VertexFlags::sliding)) return;
    const int patch = patch_of[vertex];
    const Vec<T, N> here = positions.template get<T>(vertex);
    const Vec<T, N> row = vector.template get<T>(vertex) - zero_unless(retracts, here);
    const Vec<T, N> tangential = boundary.nearest(patch, here).tangential(row);
    vector.set(vertex, retracts ? boundary.retracted(patch, here, tangential) : tangential);
  }
};

/// How far a step moves each vertex, over its heights in the simplices around it. This bounds the
/// strain of the step, and so does not depend on the size of the domain or of its cells.
template <int N, class T>
struct RelativeMove {
  Field<const T, N> step;
  const T* inverse_heights;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index vertex, L /*lanes*/) const {
    const L distance = largest_magnitude(step.template get<L>(vertex));
    return zero_unless(L(0) < distance, distance * load<L>(inverse_heights, vertex));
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
struct SpringPenalty {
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
