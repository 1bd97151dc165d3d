#pragma once

// The preconditioner of a grid: one V-cycle on a Laplacian of varying stiffness. It has no matrix,
// and lives in the back end's memory.

#include <algorithm>
#include <vector>

#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/linear/multigrid/kernels.hpp"
#include "diffgrid/detail/linear/multigrid/lattice_transfer.hpp"

namespace diffgrid::detail {

/// The lattice with half the cells along each axis whose edges are short, since smoothing reaches
/// only along those. An axis of `last_points` or fewer stays as it is.
template <int N>
Lattice<N> halved(Lattice<N> lattice, Vec<double, N>& spacing, int last_points) {
  double shortest = largest<double>;
  for (int axis = 0; axis < N; ++axis)
    if (lattice.size[axis] > last_points) shortest = std::min(shortest, spacing[axis]);
  for (int axis = 0; axis < N; ++axis) {
    int& size = lattice.size[axis];
    if (size <= last_points || spacing[axis] > tuning::semicoarsening_ratio * shortest) continue;
    const int cells = size - 1;
    size = cells > 1 ? (cells + 1) / 2 + 1 : 1;
    spacing[axis] *= size > 1 ? cells / (size - 1.0) : 2;
  }
  return lattice;
}

/// The vectors that it is given must come from CellSums::new_vector(), for their margins.
template <int N, class T, class Backend>
class Multigrid {
 public:
  using Vector = Field<T, N>;

  DIFFGRID_NOINLINE Multigrid(const LatticeGeometry<N, T>& geometry, bool has_mass_per_axis,
                              Arena<Backend>& arena)
      : backend_(arena.backend()), mass_columns_(has_mass_per_axis ? N : 1) {
    Vec<double, N> spacing = geometry.spacing;
    for (int axis = 0; axis < N; ++axis) {
      edge_weights_[axis] =
          1 / (static_cast<double>(geometry.cell_count()) * spacing[axis] * spacing[axis]);
      extent_ = std::max(extent_, geometry.lattice.size[axis] * spacing[axis]);
    }
    add_level(geometry.lattice, geometry.lattice, arena);
    while (levels_.back().lattice.count() > 1) {
      const Lattice<N> fine = levels_.back().lattice;
      add_level(halved(fine, spacing, 1), fine, arena);
    }
  }

  /// `typical` is a stiffness near the model's. The two vectors are overwritten.
  DIFFGRID_NOINLINE void update(StiffnessModel<N, T> model, const T* flags, double typical,
                                Vector first, Vector second) {
    Level& finest = levels_[0];
    const Index count = finest.lattice.count();
    unit_ = typical * edge_weights_[0];
    model.min_mass +=
        tuning::free_grid_mass * typical / (static_cast<double>(count) * extent_ * extent_);
    finest.solution = first;
    finest.spare = second;
    const int width = finest.lattice.size[0];
    backend_.template for_each_in_rows<T>(
        count / width, LoadCoefficients<N, T>{
                           finest, model, flags, width,
                           make_vec<N>([&](int axis) { return finest.lattice.size[axis]; }),
                           converted<T>(edge_weights_ * (1 / unit_)), static_cast<T>(1 / unit_)});
    for (std::size_t depth = 1; depth < levels_.size(); ++depth)
      coarsen(levels_[depth - 1], levels_[depth]);
  }

  /// Multiplies `right` by an approximate inverse, which is symmetric and positive definite. The
  /// product is `solution` times the factor that is returned.
  DIFFGRID_NOINLINE double apply(Vector right, Vector solution, Vector spare) {
    levels_[0].right = right;
    levels_[0].solution = solution;
    levels_[0].spare = spare;
    const int last = static_cast<int>(levels_.size()) - 1;
    for (int depth = 0; depth <= last; ++depth) {
      const Level& level = levels_[depth];
      smooth(level, Pass::first_sweep);
      if (depth == last) break;
      const Level& coarse = levels_[depth + 1];
      run(level, Pass::residual, level.solution, level.spare);
      coarse.transfer.apply(coarse.restriction, level.spare, coarse.right);
    }
    for (int depth = last - 1; depth >= 0; --depth) {
      const Level& level = levels_[depth];
      const Level& coarse = levels_[depth + 1];
      coarse.transfer.apply(coarse.prolongation, coarse.solution, level.spare);
      run(level, Pass::add_correction, level.spare, level.solution);
      smooth(level, Pass::sweep);
    }
    return 1 / unit_;
  }

 private:
  using Pass = Relax<N, T>;

  /// The maps are from and to the next finer level.
  struct Level : MultigridLevel<N, T> {
    Lattice<N> lattice;
    LatticeTransfer<N, T, Backend> transfer;
    LatticeMap<N, T> restriction{};
    LatticeMap<N, T> prolongation{};
    LatticeMap<N, T> edge_means{};

    Range points() const { return {0, round_up_to_block(lattice.count())}; }
  };

  /// The finest level has itself for `fine`, and borrows its vectors.
  DIFFGRID_NOINLINE void add_level(const Lattice<N>& lattice, const Lattice<N>& fine,
                                   Arena<Backend>& arena) {
    Level level{{}, lattice, {fine, lattice, arena}};
    for (int axis = 0; axis < N; ++axis)
      level.strides[axis] = static_cast<int>(lattice.corner({}, 1 << axis));
    const Index margin = round_up_to_block(level.strides[N - 1]);
    const auto new_field = [&](int columns) {
      const Index stride = level.points().end + margin;
      return Vector{arena.template zeros<T>(columns * stride + margin) + margin,
                    columns == N ? stride : 0};
    };
    level.weights = new_field(N);
    level.anchors = new_field(N);
    level.mass = new_field(mass_columns_);
    if (!levels_.empty()) {
      for (Vector* field : {&level.right, &level.solution, &level.spare}) *field = new_field(N);
      level.prolongation = interpolation<T>(lattice, fine, arena);
      for (int axis = 0; axis < N; ++axis) {
        level.restriction[axis] =
            AxisMap<T>::restriction(fine.size[axis], lattice.size[axis], arena);
        level.edge_means[axis] = edge_mean(fine.size[axis], lattice.size[axis], arena);
      }
    }
    levels_.push_back(std::move(level));
  }

  /// A coarse edge's weight, from the fine edges at a quarter and at three quarters of it.
  static AxisMap<T> edge_mean(int from, int to, Arena<Backend>& arena) {
    if (from == to) return {from, to};
    const double ratio = (to - 1.0) / (from - 1);
    return AxisMap<T>::of(from, to, 2, arena, [&](int i, int k) {
      return i + 1 < to ? std::pair{static_cast<int>((i + 0.25 + 0.5 * k) / ratio), ratio / 2}
                        : std::pair{0, 0.0};
    });
  }

  void coarsen(const Level& fine, const Level& coarse) {
    const auto sum = [&](Vector from, Vector to, int columns) {
      coarse.transfer.apply(coarse.restriction, from, to, columns);
    };
    backend_.template for_each_batch<T>(fine.points(), CoarsenAnchors<N, T>{fine, true});
    sum(fine.spare, coarse.right, N);
    sum(fine.solution, coarse.solution, 1);
    sum(fine.anchors, coarse.anchors, N);
    sum(fine.mass, coarse.mass, mass_columns_);
    backend_.template for_each_batch<T>(coarse.points(), CoarsenAnchors<N, T>{coarse, false});
    for (int axis = 0; axis < N; ++axis) {
      LatticeMap<N, T> maps = coarse.restriction;
      maps[axis] = coarse.edge_means[axis];
      coarse.transfer.apply(maps, {fine.weights.data + axis * fine.weights.stride},
                            {coarse.weights.data + axis * coarse.weights.stride}, 1);
    }
  }

  DIFFGRID_NOINLINE void run(const Level& level, typename Pass::Kind kind, Vector from, Vector to,
                             double weight = 0) {
    backend_.template for_each_batch<T>(level.points(),
                                        Pass{level, kind, from, to, static_cast<T>(weight)}, 2048);
  }

  void smooth(const Level& level, typename Pass::Kind first) {
    run(level, first, level.solution, level.spare, tuning::smoothing_weights[0]);
    run(level, Pass::sweep, level.spare, level.solution, tuning::smoothing_weights[1]);
  }

  Backend backend_;
  int mass_columns_;
  double extent_ = 0;
  Vec<double, N> edge_weights_{};
  std::vector<Level> levels_;
  double unit_ = 1;
};

}  // namespace diffgrid::detail
