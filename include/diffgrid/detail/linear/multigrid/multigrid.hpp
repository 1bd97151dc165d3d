#pragma once

// The preconditioner of a grid: one V-cycle on a Laplacian of varying stiffness. It has no matrix,
// and lives in the back end's memory.

#include <algorithm>
#include <vector>

#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/linear/multigrid/hierarchy.hpp"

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
      : backend_(arena.backend()),
        lattice_(geometry.lattice),
        mass_columns_(has_mass_per_axis ? N : 1) {
    Vec<double, N> spacing = geometry.spacing;
    for (int axis = 0; axis < N; ++axis) {
      edge_weights_[axis] =
          1 / (static_cast<double>(geometry.cell_count()) * spacing[axis] * spacing[axis]);
      extent_ = std::max(extent_, geometry.lattice.size[axis] * spacing[axis]);
    }
    add_level(lattice_, lattice_, arena);
    for (Lattice<N> fine = lattice_; fine.count() > 1;) {
      const Lattice<N> coarse = halved(fine, spacing, 1);
      add_level(coarse, fine, arena);
      first_fused_ += fine.count() > tuning::max_fused_points ? 1 : 0;
      fine = coarse;
    }
    levels_in_backend_ = arena.upload(levels_);
  }

  /// `typical` is a stiffness near the model's. The two vectors are overwritten.
  DIFFGRID_NOINLINE void update(StiffnessModel<N, T> model, const T* flags, double typical,
                                Vector first, Vector second) {
    const Index count = lattice_.count();
    unit_ = typical * edge_weights_[0];
    model.min_mass +=
        tuning::free_grid_mass * typical / (static_cast<double>(count) * extent_ * extent_);
    const Hierarchy<N, T> hierarchy = hierarchy_with({}, first, second);
    const int width = lattice_.size[0];
    backend_.template for_each_in_rows<T>(
        count / width, LoadCoefficients<N, T>{
                           hierarchy.arrays(0), model, flags, width,
                           make_vec<N>([&](int axis) { return lattice_.size[axis]; }),
                           converted<T>(edge_weights_ * (1 / unit_)), static_cast<T>(1 / unit_)});
    for (int depth = 0; depth < first_fused_; ++depth) hierarchy.coarsen(backend_, depth);
    run_on_small_levels<CoarsenLevels<N, T>>(hierarchy);
  }

  /// Multiplies `right` by an approximate inverse, which is symmetric and positive definite. The
  /// product is `solution` times the factor that is returned.
  DIFFGRID_NOINLINE double apply(Vector right, Vector solution, Vector spare) {
    const Hierarchy<N, T> hierarchy = hierarchy_with(right, solution, spare);
    for (int depth = 0; depth < first_fused_; ++depth) hierarchy.descend(backend_, depth);
    run_on_small_levels<VCycle<N, T>>(hierarchy);
    for (int depth = first_fused_ - 1; depth >= 0; --depth) hierarchy.ascend(backend_, depth);
    return 1 / unit_;
  }

 private:
  using Level = typename Hierarchy<N, T>::Level;

  Hierarchy<N, T> hierarchy_with(Vector right, Vector solution, Vector spare) const {
    return {levels_.data(), static_cast<int>(levels_.size()) - 1, mass_columns_, right, solution,
            spare};
  }

  template <class Program>
  void run_on_small_levels(Hierarchy<N, T> hierarchy) const {
    hierarchy.levels = levels_in_backend_;
    backend_.run_fused(Program{hierarchy, first_fused_}, levels_[first_fused_].points.end);
  }

  /// The finest level has itself for `fine`, and borrows its vectors.
  DIFFGRID_NOINLINE void add_level(const Lattice<N>& lattice, const Lattice<N>& fine,
                                   Arena<Backend>& arena) {
    Level level{{}, {0, round_up_to_block(lattice.count())}, {fine, lattice, arena}};
    MultigridLevel<N, T>& arrays = level.arrays;
    for (int axis = 0; axis < N; ++axis)
      arrays.strides[axis] = static_cast<int>(lattice.corner({}, 1 << axis));
    const Index margin = round_up_to_block(arrays.strides[N - 1]);
    const auto new_field = [&](int columns) {
      const Index stride = level.points.end + margin;
      return Vector{arena.template zeros<T>(columns * stride + margin) + margin,
                    columns == N ? stride : 0};
    };
    arrays.weights = new_field(N);
    arrays.anchors = new_field(N);
    arrays.mass = new_field(mass_columns_);
    if (!levels_.empty()) {
      for (Vector* field : {&arrays.right, &arrays.solution, &arrays.spare}) *field = new_field(N);
      level.prolongation = interpolation<T>(lattice, fine, arena);
      for (int axis = 0; axis < N; ++axis)
        level.restriction[axis] =
            AxisMap<T>::restriction(fine.size[axis], lattice.size[axis], arena);
      for (int axis = 0; axis < N; ++axis) {
        level.edge_restrictions[axis] = level.restriction;
        level.edge_restrictions[axis][axis] = edge_mean(fine.size[axis], lattice.size[axis], arena);
      }
    }
    levels_.push_back(level);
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

  const Backend backend_;
  Lattice<N> lattice_;
  int mass_columns_;
  double extent_ = 0;
  Vec<double, N> edge_weights_{};
  std::vector<Level> levels_;
  const Level* levels_in_backend_ = nullptr;
  int first_fused_ = 0;
  double unit_ = 1;
};

}  // namespace diffgrid::detail
