#pragma once

// Sums over simplices and their gradients, and what a whole-domain step asks of each cell.

#include "diffgrid/kernels/cells.hpp"

namespace diffgrid::detail {

/// The vertices that need a gradient: those of one colour, or all if there are no colours.
struct Selection {
  const int* colors = nullptr;
  int color = 0;
  bool needs_loss = true;

  DIFFGRID_HOST_DEVICE bool has(int vertex) const {
    return colors == nullptr || colors[vertex] == color;
  }
};

/// What a term is given.
template <int N, class T>
struct SimplexView {
  Vec<Vec<T, N>, N + 1> corners;
  const RestShape<N, T>& shape;
  int label;
  Vec<bool, N + 1> is_selected;
};

/// A term's value and its derivatives by the corners.
template <int N, class T>
struct SimplexForces {
  T value;
  Vec<Vec<T, N>, N + 1> forces;
};

/// Returns the sum of a term over the simplices of a cell, and files its forces.
template <class Cells, class Term>
struct SumCell {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  Cells cells;
  Field<const T, N> positions;
  Vec<T, N>* forces;
  Selection selection;
  Term term;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE double operator()(Index cell) const {
    constexpr int count = Cells::corner_count;
    const auto vertices = cells.vertices(cell);
    const auto selected = make_vec<count>([&](int k) { return selection.has(vertices[k]); });
    bool is_needed = selection.needs_loss;
    for (int k = 0; k < count; ++k) is_needed = is_needed || selected[k];
    if (!is_needed) return 0;
    const auto corners = positions_of(positions, vertices);
    Vec<T, N>* own = forces + cells.first_force(cell, vertices[0]);
    DIFFGRID_UNROLL
    for (int k = 0; k < count; ++k) own[k] = zero_vec<T, N>();
    double sum = 0;
    DIFFGRID_NO_UNROLL
    for (int s = 0; s < Cells::simplex_count; ++s) {
      const SimplexForces<N, T> result =
          term(SimplexView<N, T>{simplex_corners(cells, s, corners), cells.shape(cell, s),
                                 cells.label(cell, s), simplex_corners(cells, s, selected)});
      sum += result.value;
      DIFFGRID_UNROLL
      for (int k = 0; k <= N; ++k)
        own[cells.corner(s, k)] = own[cells.corner(s, k)] + result.forces[k];
    }
    return sum;
  }
};

/// Adds the filed forces to a gradient, which is by slot if `vertex_of` is set.
template <class Cells>
struct GatherForces {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  Cells cells;
  const Vec<T, N>* forces;
  const int* vertex_of;
  Field<T, N> gradient;
  T weight;

  DIFFGRID_HOST_DEVICE void operator()(Index at) const {
    const Index vertex = vertex_of != nullptr ? vertex_of[at] : at;
    if (vertex < 0) return;
    auto sum = zero_vec<T, N>();
    cells.for_each_force(vertex, [&](Index place) { sum = sum + forces[place]; });
    gradient.add(at, sum * weight);
  }
};

/// The terms that a solver needs for itself. They share one kernel, to be compiled once.
template <int N, class T>
struct OwnTerm {
  enum Kind {
    /// |J|² / 2 - ln det J - N / 2, for J over `scale`. It is least for a rotation, and keeps a
    /// simplex from collapsing under an energy that would not.
    barrier,
    // The value of these two is det J.
    inverse_heights,  ///< as the first component of each force
    laplacian,        ///< the diagonal of the Hessian of |J|² / 2, likewise
  };
  Kind kind;
  T inverse_scale = 1;

  DIFFGRID_HOST_DEVICE SimplexForces<N, T> operator()(const SimplexView<N, T>& simplex) const {
    const RestShape<N, T>& shape = simplex.shape;
    const Mat<T, N> jacobian = scaled_by(shape.jacobian(simplex.corners), inverse_scale);
    const T ratio = determinant(jacobian);
    const T floored = greater(abs(ratio), epsilon<T> * epsilon<T>);
    const Mat<T, N> inverse = scaled_by(cofactors(jacobian), 1 / floored);
    if (kind == barrier)
      return {shape.share * ((squared_norm(jacobian) - N) / 2 - log(floored)),
              shape.by_corners(scaled_by(jacobian - inverse, shape.share * inverse_scale))};
    SimplexForces<N, T> result{shape.share * ratio, {}};
    DIFFGRID_NO_UNROLL
    for (int k = 0; k <= N; ++k) {
      const Vec<T, N> rest = shape.gradient(k) * inverse_scale;
      const Vec<T, N> now = times(inverse, shape.gradient(k));
      result.forces[k][0] =
          kind == laplacian ? shape.share * dot(rest, rest) : sqrt(dot(now, now)) * inverse_scale;
    }
    return result;
  }
};

/// Returns 1 if every simplex of a cell is proven positive at `to` and has kept the share `keep`
/// of its volume, or else a share of the way there at which that is likely.
template <class Cells>
struct Clearance {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  Cells cells;
  Field<const T, N> from;
  Field<const T, N> to;
  T keep;
  float* pressure;  ///< if set, gets how many times over the step would collapse the cell

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE double operator()(Index cell) const {
    const auto vertices = cells.vertices(cell);
    auto before = positions_of(from, vertices);
    auto after = positions_of(to, vertices);
    bool moves = false;
    for (int k = 0; k < Cells::corner_count; ++k) {
      for (int axis = 0; axis < N; ++axis) moves = moves || before[k][axis] != after[k][axis];
      before[k] = scaled(before[k], cells.unit);
      after[k] = scaled(after[k], cells.unit);
    }
    const T error_bound = determinant_error_bound(after);
    T share = 1;
    T loss = 0;
    const int count = moves ? Cells::simplex_count : 0;
    DIFFGRID_NO_UNROLL
    for (int s = 0; s < count; ++s) {
      const Mat<T, N> start = edges_of(simplex_corners(cells, s, before));
      const Mat<T, N> end = edges_of(simplex_corners(cells, s, after));
      const T volume = determinant(start);
      const T left = determinant(end);
      if (pressure != nullptr) loss = greater(loss, 1 - left / volume);
      if (left > error_bound && left >= keep * volume) continue;
      do {
        share *= share > T(0.1) ? T(0.8) : T(0.5);
      } while (!(determinant(start + scaled_by(end - start, share)) > keep * volume) &&
               share > T(1e-9));
    }
    if (pressure != nullptr) pressure[cell] = static_cast<float>(share < 1 ? 1 / share : loss);
    return share;
  }
};

/// The least det J in a cell over `typical`; or, if that is small, over what it was at `start`.
template <class Cells>
struct SmallestVolume {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  Cells cells;
  Field<const T, N> positions;
  Field<const T, N> start;  ///< may be null
  T typical;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE double operator()(Index cell) const {
    const auto vertices = cells.vertices(cell);
    const auto corners = positions_of(positions, vertices);
    T least = largest<T>;
    DIFFGRID_NO_UNROLL
    for (int s = 0; s < Cells::simplex_count; ++s) {
      const auto volume = [&](const auto& of_cell) {
        return determinant(cells.shape(cell, s).jacobian(simplex_corners(cells, s, of_cell)));
      };
      T share = volume(corners) / typical;
      if (start.data != nullptr && share < lesser(least, T(0.1)))
        share = greater(share, share * typical / abs(volume(positions_of(start, vertices))));
      least = lesser(least, share);
    }
    return least;
  }
};

}  // namespace diffgrid::detail
