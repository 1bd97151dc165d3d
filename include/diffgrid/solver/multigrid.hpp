#pragma once

// The preconditioner of a grid: one V-cycle on a Laplacian of varying stiffness. It has no matrix,
// and lives in the back end's memory.

#include <algorithm>
#include <vector>

#include "diffgrid/kernels/multigrid.hpp"
#include "diffgrid/kernels/stiffness.hpp"
#include "diffgrid/solver/geometry.hpp"

namespace diffgrid::detail {

/// Fills the finest level from a model. Coefficients are counted in `unit`.
template <int N, class T>
struct LoadCoefficients {
  MultigridLevel<N> level;
  StiffnessModel<T> model;
  Vec<double, N> edge_weights;  ///< inside the lattice, for a stiffness of 1
  double least_mass;
  double unit;

  DIFFGRID_HOST_DEVICE float narrowed(double value) const {
    return static_cast<float>(lesser(value / unit, 1e15));
  }

  DIFFGRID_HOST_DEVICE void operator()(Index vertex) const {
    const Vec<int, N> at = lattice_coordinates(vertex, level.size);
    const int freedom = model.freedom[vertex];
    const float spring =
        (freedom & freedom_on_spring) != 0 ? narrowed(model.springs * model.laplacian[vertex]) : 0;
    level.mass[vertex] = narrowed(model.mass[vertex] + least_mass);
    DIFFGRID_NO_UNROLL
    for (int axis = 0; axis < N; ++axis) {
      double weight = 0;
      if (at[axis] + 1 < level.size[axis])
        weight = edge_weights[axis] *
                 (model.floor +
                  (model.stiffness[vertex] + model.stiffness[vertex + level.strides[axis]]) / 2);
      for (int across = 0; across < N; ++across)
        if (across != axis && (at[across] == 0 || at[across] + 1 == level.size[across]))
          weight /= 2;
      level.weights.data[axis * level.weights.stride + vertex] = narrowed(weight);
      level.anchors.data[axis * level.anchors.stride + vertex] =
          (freedom >> axis & 1) != 0 ? spring : level.held;
    }
  }
};

template <int N, class From, class To>
struct ConvertRows {
  Field<const From, N> from;
  Field<To, N> to;
  double factor;

  DIFFGRID_HOST_DEVICE void operator()(Index vertex) const {
    to.set(vertex, converted<To>(converted<double>(from.template get<From>(vertex)) * factor));
  }
};

template <int N, class T, class Backend>
class Multigrid {
 public:
  DIFFGRID_NOINLINE Multigrid(const LatticeGeometry<N, T>& geometry, Arena<Backend>& arena)
      : backend_(arena.backend()), length_(geometry.edge_length()) {
    Vec<int, N> size{};
    Vec<double, N> spacing = geometry.spacing;
    for (int axis = 0; axis < N; ++axis) {
      size[axis] = geometry.lattice.size[axis];
      edge_weights_[axis] = 1 / (static_cast<double>(geometry.lattice.cells().count()) *
                                 spacing[axis] * spacing[axis]);
      extent_ = std::max(extent_, size[axis] * spacing[axis]);
    }
    add_level(size, {}, arena);
    while (levels_[level_count_ - 1].count > 1) {
      // Jacobi smooths only along the short edges, so only those are halved.
      double shortest = largest<double>;
      for (int axis = 0; axis < N; ++axis)
        if (size[axis] > 1) shortest = std::min(shortest, spacing[axis]);
      Vec<double, N> ratios{};
      for (int axis = 0; axis < N; ++axis) {
        ratios[axis] = size[axis] > 1 ? 1 : 0;
        if (size[axis] == 1 || spacing[axis] > 1.5 * shortest) continue;
        const int cells = size[axis] - 1;
        size[axis] = cells > 1 ? (cells + 1) / 2 + 1 : 1;
        ratios[axis] = (size[axis] - 1.0) / cells;
        spacing[axis] /= std::max(ratios[axis], 0.5);
      }
      add_level(size, ratios, arena);
    }
  }

  /// `typical` is a stiffness near the model's.
  DIFFGRID_NOINLINE void update(const StiffnessModel<T>& model, double typical) {
    const Index count = levels_[0].count;
    unit_ = typical * edge_weights_[0];
    step_unit_ = 1 / (unit_ * length_);
    // This holds a free grid that nothing else does, and is far below its softest deformation.
    const double least_mass = 0.01 * typical / (static_cast<double>(count) * extent_ * extent_);
    backend_.for_each(0, count,
                      LoadCoefficients<N, T>{levels_[0], model, edge_weights_, least_mass, unit_});
    for (int depth = 0; depth < level_count_; ++depth) {
      const Level& level = levels_[depth];
      if (depth > 0) backend_.for_each(0, level.count, Coarsen<N>{levels_[depth - 1], level});
      backend_.for_each(0, level.count, InvertDiagonal<N>{level});
    }
  }

  /// Multiplies by an approximate inverse, which is symmetric and positive definite.
  DIFFGRID_NOINLINE void apply(Field<T, N> vector) {
    const Level& finest = levels_[0];
    backend_.for_each(0, finest.count, ConvertRows<N, T, float>{vector, finest.right, step_unit_});
    for (int depth = 0; depth < level_count_; ++depth) {
      const Level& level = levels_[depth];
      smooth(level, {});
      if (depth + 1 == level_count_) break;
      relax(level, level.solution, level.spare, 0);
      backend_.for_each(0, levels_[depth + 1].count, Restrict<N>{level, levels_[depth + 1]});
    }
    for (int depth = level_count_ - 2; depth >= 0; --depth) {
      const Level& level = levels_[depth];
      backend_.for_each(0, level.count, Prolong<N>{level, levels_[depth + 1]});
      smooth(level, level.solution);
    }
    backend_.for_each(0, finest.count, ConvertRows<N, float, T>{finest.solution, vector, length_});
  }

 private:
  using Level = MultigridLevel<N>;

  DIFFGRID_NOINLINE void add_level(const Vec<int, N>& size, const Vec<double, N>& ratios,
                                   Arena<Backend>& arena) {
    Level& level = levels_[level_count_++];
    level.size = size;
    level.ratios = ratios;
    level.count = 1;
    for (int axis = 0; axis < N; ++axis) {
      level.strides[axis] = static_cast<int>(level.count);
      level.count *= size[axis];
    }
    const Index margin = level.strides[N - 1];
    const Index stride = round_up_to_block(level.count) + margin;
    float* next = arena.template zeros<float>((6 * N + 1) * stride + margin) + margin;
    for (Field<float, N>* field : {&level.weights, &level.anchors, &level.inverse_diagonal,
                                   &level.right, &level.solution, &level.spare}) {
      *field = {next, stride};
      next += N * stride;
    }
    level.mass = next;
  }

  DIFFGRID_NOINLINE void relax(const Level& level, Field<float, N> from, Field<float, N> to,
                               float weight) {
    backend_.template for_each_batch<float>({0, round_up_to_block(level.count)},
                                            Relax<N>{level, from, to, weight});
  }

  /// The weights are Chebyshev's for the eigenvalues from 0.4 to 2, which a coarse level misses.
  void smooth(const Level& level, Field<float, N> start) {
    relax(level, start, level.spare, 0.566F);
    relax(level, level.spare, level.solution, 1.576F);
  }

  Backend backend_;
  double length_;
  double extent_ = 0;
  Vec<double, N> edge_weights_{};
  Level levels_[32 + 2 * N];  ///< each halves an axis of a lattice of under 2³⁰ points
  int level_count_ = 0;
  double unit_ = 1;
  double step_unit_ = 1;
};

}  // namespace diffgrid::detail
