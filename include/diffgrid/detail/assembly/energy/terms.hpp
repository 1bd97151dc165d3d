#pragma once

// The three kinds of term that an energy is made of, as kernels evaluate them.

#include <Eigen/Core>

#include "diffgrid/detail/assembly/cell_terms.hpp"
#include "diffgrid/detail/assembly/energy/densities.hpp"

namespace diffgrid::detail {

/// A batch of slots that hold vertices.
struct VertexBatch {
  Index slot;
  static constexpr int simplex = 0;
};

/// Returns the energy of each vertex, and adds its gradient if asked. The arrays are by slot if
/// `vertex_of` is set, and otherwise by vertex.
template <int N, class T, class Formula, bool WithGradient>
struct VertexTerm {
  template <class L>
  using Point = Eigen::Matrix<Dual<L, N>, N, 1>;
  const int* vertex_of;
  Index vertex_count;
  Field<const T, N> positions;
  Field<T, N> gradient;
  Formula formula;
  T weight;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    if constexpr (Formula::template takes_index<Point<T>>) {
      return sum_one_by_one<L>(slot, [&](Index at) {
        const int vertex = vertex_in(at);
        if (vertex < 0) return T(0);
        Point<T> x = variables<T>(at);
        const Dual<T, N> term = formula.lambda(x, vertex);
        if constexpr (WithGradient) gradient.add(at, term.derivatives * weight);
        return term.value;
      });
    } else {
      const Dual<L, N> term = formula(variables<L>(slot), VertexBatch{slot});
      const Mask<L> exists = vertex_of != nullptr ? is_labelled<L>(vertex_of, slot)
                                                  : make_lanes<L>([](int lane) { return lane; }) <
                                                        L(static_cast<T>(vertex_count - slot));
      if constexpr (WithGradient)
        gradient.add(slot, zero_unless(exists, term.derivatives * L(weight)));
      return zero_unless(exists, term.value);
    }
  }

  DIFFGRID_HOST_DEVICE int vertex_in(Index slot) const {
    if (vertex_of != nullptr) return vertex_of[slot];
    return slot < vertex_count ? static_cast<int>(slot) : -1;
  }

  template <class L>
  DIFFGRID_HOST_DEVICE Point<L> variables(Index slot) const {
    const auto here = positions.template get<L>(slot);
    Point<L> x;
    unrolled<N>([&](int axis) { x.data()[axis] = Dual<L, N>::variable(here[axis], axis); });
    return x;
  }
};

/// A formula of a simplex's corners. It is called once for each corner that needs a gradient, with
/// that corner's coordinates as the variables.
template <class Formula>
struct CornerTerm {
  template <class L, int N>
  using Corners = Eigen::Matrix<Dual<L, N>, N, N + 1>;
  template <class T, int N>
  static constexpr bool takes_one_lane = Formula::template takes_index<Corners<T, N>>;
  Formula formula;

  template <class Cells, class L, int N, int Count>
  DIFFGRID_HOST_DEVICE L operator()(const SimplexBatch<Cells>& at,
                                    const Vec<Vec<L, N>, Count>& of_cell,
                                    Vec<Vec<L, N>, Count>& forces) const {
    using T = typename Cells::Scalar;
    const auto corners = simplex_corners(at.cells, at.simplex, of_cell);
    const auto add = [&](int k, const Vec<L, N>& force) {
      Vec<L, N>& sum = forces[at.cells.corner(at.simplex, k)];
      sum = sum + force;
    };
    L value(0);
    if constexpr (takes_one_lane<T, N>) {
      const int label = at.label(0);
      if (label < 0) return value;
      bool has_value = false;
      unrolled<N + 1>([&](int k) {
        if (!at.is_selected(0, k) && (has_value || k < N || !at.selection.needs_loss)) return;
        auto x = variables(corners, k);
        const Dual<T, N> term = formula.lambda(x, label);
        add(k, term.derivatives);
        value = term.value;
        has_value = true;
      });
    } else {
      DIFFGRID_NO_UNROLL
      for (int k = 0; k <= N; ++k) {
        const Dual<L, N> term = formula(variables(corners, k), at);
        add(k, term.derivatives);
        value = term.value;
      }
    }
    return value;
  }

  template <class L, int N>
  DIFFGRID_HOST_DEVICE static Corners<L, N> variables(const Vec<Vec<L, N>, N + 1>& corners,
                                                      int variable_corner) {
    Corners<L, N> x;
    unrolled<N*(N + 1)>([&](int i) {
      x.data()[i] = Dual<L, N>::variable(corners[i / N][i % N], i - variable_corner * N);
    });
    return x;
  }
};

/// A density of the Jacobian, weighted by each simplex's fraction of the rest volume.
template <class Density>
struct JacobianTerm {
  template <class T, int N>
  static constexpr bool takes_one_lane = false;
  Density density;

  template <class Cells, class L, int N, int Count>
  DIFFGRID_HOST_DEVICE L operator()(const SimplexBatch<Cells>& at,
                                    const Vec<Vec<L, N>, Count>& corners,
                                    Vec<Vec<L, N>, Count>& forces) const {
    const JacobianNumber<L, N> term = density(at.cells.jacobian(at.slot, at.simplex, corners), at);
    const L weight = at.cells.template weight<L>(at.slot, at.simplex);
    at.cells.add_stress(at.slot, at.simplex, stress_of<N>(term), weight, forces);
    return term.value * weight;
  }
};

}  // namespace diffgrid::detail
