#pragma once

// Multigrid for Σ weight × (difference along an edge)² + Σ (mass + anchor) × value², with a value
// per vertex and axis. Every level spans the same box with about half the points of the last along
// an axis, so a lattice may have any size, and its boundary faces stay where they are.

#include "diffgrid/detail/assembly/cells.hpp"
#include "diffgrid/detail/linear/stiffness_model.hpp"
#include "diffgrid/detail/linear/tuning.hpp"

namespace diffgrid::detail {

/// Arrays have a margin of zeros as wide as a stencil, and an edge that leaves the lattice weighs
/// nothing, so no kernel tests for the boundary.
template <int N, class T>
struct MultigridLevel {
  Vec<int, N> strides;
  Field<T, N> weights;  ///< of the edge to the next point along each axis
  Field<T, N> mass;     ///< its stride is 0 if all axes share one
  Field<T, N> anchors;  ///< the stiffness of what ties a value to zero
  Field<T, N> right;
  Field<T, N> solution;
  Field<T, N> spare;

  static constexpr T held = T(1e30);

  template <class L>
  DIFFGRID_HOST_DEVICE L edge_sum(Index point) const {
    L sum(0);
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) {
      const T* along = weights.data + axis * weights.stride;
      sum = sum + load<L>(along, point) + load<L>(along, point - strides[axis]);
    }
    return sum;
  }
};

/// The passes of a V-cycle over one level. They share a kernel, to be compiled once.
template <int N, class T>
struct Relax {
  enum Kind {
    first_sweep,     ///< weighted Jacobi from zero
    sweep,           ///< weighted Jacobi
    residual,        ///< times the fraction of a coarse correction that each value takes
    add_correction,  ///< the transpose: adds that fraction of `from`
  };
  MultigridLevel<N, T> level;
  Kind kind;
  Field<T, N> from;
  Field<T, N> to;
  T weight;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index point, L /*lanes*/) const {
    const L edges = level.template edge_sum<L>(point);
    const auto mass = level.mass.template get<L>(point);
    const auto anchors = level.anchors.template get<L>(point);
    // A value takes less of a correction beside a held one, and none if it is held.
    const auto factors = make_vec<N>([&](int k) {
      const L own = edges + mass[k];
      return zero_unless(anchors[k] < L(level.held) && L(0) < own + anchors[k],
                         (kind >= residual ? own : L(weight)) / (own + anchors[k]));
    });
    if (kind == first_sweep)
      return to.set(point, scaled(level.right.template get<L>(point), factors));
    const auto here = from.template get<L>(point);
    if (kind == add_correction) return to.add(point, scaled(here, factors));
    auto rest = level.right.template get<L>(point) - scaled(here, mass + anchors);
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) {
      const T* weights = level.weights.data + axis * level.weights.stride;
      const Index before = point - level.strides[axis];
      const Index after = point + level.strides[axis];
      rest = rest + (from.template get<L>(before) - here) * load<L>(weights, before) +
             (from.template get<L>(after) - here) * load<L>(weights, point);
    }
    to.set(point, kind == residual ? scaled(rest, factors) : here + scaled(rest, factors));
  }
};

/// Fills a row of the finest level from a model. Coefficients are counted in a unit near their own.
template <int N, class T>
struct LoadCoefficients {
  MultigridLevel<N, T> level;
  StiffnessModel<N, T> model;
  const T* flags;
  Index width;
  Vec<int, N> size;
  Vec<T, N> edge_weights;  ///< inside the lattice, for a stiffness of 1, in the unit
  T inverse_unit;
  T springs = static_cast<T>(model.springs);
  T floor = static_cast<T>(model.floor);
  T min_mass = static_cast<T>(model.min_mass);

  /// No edge starts at the last point along its axis, and one on a face has half of its cells.
  template <class L>
  DIFFGRID_HOST_DEVICE static L edge_factor(L from_start, L from_end, bool is_along) {
    if (is_along) return zero_unless(L(0) < from_end, L(1));
    return select(L(0) < from_start && L(0) < from_end, L(1), L(0.5));
  }

  struct Row {
    const LoadCoefficients& all;
    Index first;
    Vec<T, N> weights;

    template <class L>
    DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/) const {
      const Index vertex = first + at;
      const StiffnessModel<N, T>& model = all.model;
      const auto limited = [](L value) { return lesser(value, L(T(1e15))); };
      const L lanes = make_lanes<L>([](int lane) { return lane; });
      const L own = load<L>(all.flags, vertex);
      const L spring =
          all.springs == 0
              ? L(0)
              : zero_unless(has_flag(own, VertexFlags::on_spring),
                            L(all.springs * all.inverse_unit) * load<L>(model.laplacian, vertex));
      const Vec<L, N> mass = model.template mass_at<L>(vertex);
      DIFFGRID_UNROLL_ON_DEVICE
      for (int axis = 0; axis < N; ++axis) {
        const L ends = model.template stiffness_at<L>(vertex) +
                       model.template stiffness_at<L>(vertex + all.level.strides[axis]);
        const L factor = edge_factor(L(T(at)) + lanes, L(T(all.width - 1 - at)) - lanes, axis == 0);
        const auto set = [&](const Field<T, N>& field, L value) {
          store(field.data, axis * field.stride + vertex, value);
        };
        set(all.level.weights, limited((L(all.floor) + ends * L(0.5)) * L(weights[axis])) * factor);
        set(all.level.mass, limited((mass[axis] + L(all.min_mass)) * L(all.inverse_unit)));
        set(all.level.anchors, select(has_flag(own, axis), limited(spring), L(all.level.held)));
      }
    }
  };

  DIFFGRID_HOST_DEVICE Row operator()(Index row) const {
    const Vec<int, N> at = lattice_coordinates(row * width, size);
    Row result{*this, row * width, edge_weights};
    for (int axis = 0; axis < N; ++axis)
      for (int other = 1; other < N; ++other)
        result.weights[axis] *=
            edge_factor(T(at[other]), T(size[other] - 1 - at[other]), other == axis);
    return result;
  }
};

/// A coarse level's coefficients are found as in an electric network: parallel edges add, a longer
/// edge conducts less, and an anchor is in series with the lattice around it. A held face stays
/// held. These are the passes before and after the fine values are summed onto the coarse points.
template <int N, class T>
struct CoarsenAnchors {
  MultigridLevel<N, T> level;
  bool is_fine;

  template <class L>
  DIFFGRID_HOST_DEVICE void operator()(Index point, L /*lanes*/) const {
    const auto anchors = level.anchors.template get<L>(point);
    if (is_fine) {
      level.spare.set(point, make_vec<N>([&](int k) {
                        return select(anchors[k] < L(level.held), L(-T(tuning::held_fraction)),
                                      L(1 - T(tuning::held_fraction)));
                      }));
      return store(level.solution.data, point, level.template edge_sum<L>(point) * L(0.5));
    }
    const auto held_excess = level.right.template get<L>(point);
    const L conductance = load<L>(level.solution.data, point);
    level.anchors.set(point, make_vec<N>([&](int k) {
                        const L in_series = L(1) / (L(1) / anchors[k] + L(1) / conductance);
                        return select(L(0) < held_excess[k], L(level.held),
                                      zero_unless(L(0) < anchors[k], in_series));
                      }));
  }
};

}  // namespace diffgrid::detail
