#pragma once

// Multigrid for Σ weight × (difference along an edge)² + Σ extra × value², with a
// value per vertex and axis. Every level spans the same box with about half the points of the last
// along an axis, so a lattice may have any size, and its walls stay where they are.

#include "diffgrid/kernels/cells.hpp"

namespace diffgrid::detail {

/// Floats serve any domain: a preconditioner need not be exact, and its weights are normalised.
/// Arrays have a margin of zeros as wide as a stencil, and an edge that leaves the lattice weighs
/// nothing, so no kernel tests for the boundary.
template <int N>
struct MultigridLevel {
  Vec<int, N> size;
  Vec<int, N> strides;
  Vec<double, N> ratios;  ///< of the last level's spacing to this one's; 0 for a single point
  Index count;

  Field<float, N> weights;  ///< of the edge to the next point along each axis
  float* mass;
  Field<float, N> anchors;           ///< the stiffness of what ties a value to zero
  Field<float, N> inverse_diagonal;  ///< zero for a value that is held
  Field<float, N> right;
  Field<float, N> solution;
  Field<float, N> spare;

  static constexpr float held = 1e30F;

  DIFFGRID_HOST_DEVICE float edge_sum(Index point) const {
    float sum = 0;
    for (int axis = 0; axis < N; ++axis) {
      const float* along = weights.data + axis * weights.stride + point;
      sum += along[0] + along[-strides[axis]];
    }
    return sum;
  }

  /// The share of a coarse correction that a value takes: less beside a wall, and none if it is
  /// held.
  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> compliance(Index point) const {
    const auto inverse = inverse_diagonal.template get<L>(point);
    const auto tied = scaled(anchors.template get<L>(point), inverse);
    return make_vec<N>([&](int k) { return select(L(0) < inverse[k], L(1) - tied[k], L(0)); });
  }

  DIFFGRID_HOST_DEVICE void invert_diagonal(Index point) const {
    const float own = edge_sum(point) + mass[point];
    const auto anchor = anchors.template get<float>(point);
    inverse_diagonal.set(point, make_vec<N>([&](int axis) {
                           return anchor[axis] < held ? 1 / (own + anchor[axis]) : 0.0F;
                         }));
  }
};

template <int N>
struct InvertDiagonal {
  MultigridLevel<N> level;

  DIFFGRID_HOST_DEVICE void operator()(Index point) const { level.invert_diagonal(point); }
};

/// A step of weighted Jacobi from `from` to `to`, or with a weight of 0 the residual. A null `from`
/// stands for zero.
template <int N>
struct Relax {
  MultigridLevel<N> level;
  Field<float, N> from;
  Field<float, N> to;
  float weight;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index point, L /*lanes*/) const {
    const auto inverse = level.inverse_diagonal.template get<L>(point);
    auto residual = level.right.template get<L>(point);
    if (from.data == nullptr) return to.set(point, scaled(residual, inverse) * L(weight));
    const auto here = from.template get<L>(point);
    residual = residual - here * load<L>(level.mass, point) -
               scaled(here, level.anchors.template get<L>(point));
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) {
      const float* weights = level.weights.data + axis * level.weights.stride;
      const Index before = point - level.strides[axis];
      const Index after = point + level.strides[axis];
      residual = residual + (from.template get<L>(before) - here) * load<L>(weights, before) +
                 (from.template get<L>(after) - here) * load<L>(weights, point);
    }
    to.set(point, weight == 0 ? scaled(residual, level.template compliance<L>(point))
                              : here + scaled(residual, inverse) * L(weight));
  }
};

/// A box of places in a lattice, with weights that are a product over the axes.
template <int N, int Count>
struct Taps {
  Vec<Vec<int, Count>, N> offsets;
  Vec<Vec<float, Count>, N> weights;

  /// Σ weight × value(place), for a value that is a Vec.
  template <int Axis = N - 1, class Value>
  DIFFGRID_HOST_DEVICE auto sum(const Value& value, Index start = 0) const {
    if constexpr (Axis < 0) {
      return value(start);
    } else {
      decltype(value(start)) total{};
      for (int k = 0; k < Count; ++k)
        total = total + sum<Axis - 1>(value, start + offsets[Axis][k]) * weights[Axis][k];
      return total;
    }
  }
};

/// Adds the coarse solution, interpolated linearly, to the fine one.
template <int N>
struct Prolong {
  MultigridLevel<N> fine;
  MultigridLevel<N> coarse;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE void operator()(Index point) const {
    const Vec<int, N> at = lattice_coordinates(point, fine.size);
    Taps<N, 2> taps;
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) {
      const double place = at[axis] * coarse.ratios[axis];
      const auto low = static_cast<int>(place);
      const int high = low + 1 < coarse.size[axis] ? low + 1 : low;
      const auto share = static_cast<float>(place - low);
      taps.offsets[axis] = {{low * coarse.strides[axis], high * coarse.strides[axis]}};
      taps.weights[axis] = {{1 - share, share}};
    }
    const auto change =
        taps.sum([&](Index from) { return coarse.solution.template get<float>(from); });
    fine.solution.add(point, scaled(change, fine.template compliance<float>(point)));
  }
};

/// The fine points that a coarse one is interpolated to, with their weights.
template <int N>
DIFFGRID_HOST_DEVICE inline Taps<N, 4> taps_of(const MultigridLevel<N>& fine,
                                               const MultigridLevel<N>& coarse,
                                               const Vec<int, N>& at) {
  Taps<N, 4> taps;
  DIFFGRID_UNROLL
  for (int axis = 0; axis < N; ++axis) {
    const double ratio = coarse.ratios[axis];
    const int first = at[axis] == 0 ? 0 : static_cast<int>((at[axis] - 1) / ratio) + 1;
    for (int k = 0; k < 4; ++k) {
      const bool exists = first + k < fine.size[axis];
      const auto weight = static_cast<float>(1 - abs((first + k) * ratio - at[axis]));
      taps.offsets[axis][k] = exists ? (first + k) * fine.strides[axis] : 0;
      taps.weights[axis][k] = exists ? greater(weight, 0.0F) : 0;
    }
  }
  return taps;
}

/// The transpose of Prolong, from the fine residual to the coarse right side.
template <int N>
struct Restrict {
  MultigridLevel<N> fine;
  MultigridLevel<N> coarse;

  DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE void operator()(Index point) const {
    const Taps<N, 4> taps = taps_of(fine, coarse, lattice_coordinates(point, coarse.size));
    coarse.right.set(point,
                     taps.sum([&](Index from) { return fine.spare.template get<float>(from); }));
  }
};

/// Finds a coarse point's coefficients, as of an electric network: parallel edges add, a longer
/// edge conducts less, and an anchor is in series with the lattice around it. A wall stays held.
template <int N>
struct Coarsen {
  MultigridLevel<N> fine;
  MultigridLevel<N> coarse;

  /// Two thirds of what a point on a wall stands for is held, and at most half for a row of pins.
  static constexpr float wall_share = 0.6F;

  DIFFGRID_HOST_DEVICE void operator()(Index point) const {
    const Vec<int, N> at = lattice_coordinates(point, coarse.size);
    const Taps<N, 4> taps = taps_of(fine, coarse, at);
    DIFFGRID_NO_UNROLL
    for (int axis = 0; axis < N; ++axis) {
      const auto [count, held, mass, anchor, conductance] =
          taps.sum([&](Index from) {
                const float own = fine.anchors.data[axis * fine.anchors.stride + from];
                return Vec<float, 5>{{1, own < fine.held ? 0.0F : 1.0F, fine.mass[from], own,
                                      fine.edge_sum(from) / 2}};
              })
              .items;
      coarse.mass[point] = mass;
      coarse.anchors.data[axis * coarse.anchors.stride + point] =
          held > wall_share * count ? fine.held
          : anchor > 0              ? 1 / (1 / anchor + 1 / conductance)
                                    : 0;
      coarse.weights.data[axis * coarse.weights.stride + point] =
          at[axis] + 1 < coarse.size[axis] ? edge_weight(taps, at[axis], axis) : 0;
    }
  }

  /// From the fine edges at a quarter and at three quarters of the coarse one.
  DIFFGRID_HOST_DEVICE float edge_weight(Taps<N, 4> taps, int along, int axis) const {
    const double ratio = coarse.ratios[axis];
    for (int k = 0; k < 4; ++k) {
      taps.offsets[axis][k] =
          static_cast<int>((along + 0.25 + 0.5 * (k % 2)) / ratio) * fine.strides[axis];
      taps.weights[axis][k] = static_cast<float>(ratio / 4);
    }
    return taps.sum([&](Index from) {
      return Vec<float, 1>{{fine.weights.data[axis * fine.weights.stride + from]}};
    })[0];
  }
};

}  // namespace diffgrid::detail
