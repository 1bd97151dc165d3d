#pragma once

// A grid is first solved with half the cells along each axis, and so on down, so that only the last
// few steps are taken at full size.

#include <vector>

#include "diffgrid/detail/linear/multigrid/multigrid.hpp"
#include "diffgrid/detail/quasi_newton/objective.hpp"

namespace diffgrid::detail {

template <int N, class T, class Backend>
class CoarseLattice {
 public:
  using Geometry = LatticeGeometry<N, T>;
  static constexpr int fewest_points = 3;  ///< along an axis that is not halved again

  /// The coarse grid starts from the fine one's start, sampled, which may invert it.
  DIFFGRID_NOINLINE CoarseLattice(Objective<Geometry, Backend>& fine,
                                  const Constraints<N, T>& fine_constraints)
      : geometry(coarser(fine.geometry)),
        fine_(fine),
        arena_(fine.backend()),
        transfer_(fine.geometry.lattice, geometry.lattice, arena_),
        count_(geometry.vertex_count()),
        on_host_(N * count_),
        sampled_{arena_.template zeros<T>(N * count_), count_} {
    transfer_.apply(arena_.backend(),
                    interpolation<T>(fine.geometry.lattice, geometry.lattice, arena_), fine.start,
                    sampled_);
    fine.backend().copy(sampled_.data, N * count_, on_host_.data());
    start_ = on_host_;
    // A coarse vertex is no freer than any fine one that is nearest to it.
    constraints.freedom.assign(count_, Freedom::free<N>);
    const Lattice<N>& lattice = fine.geometry.lattice;
    for (Index vertex = 0; vertex < fine.rows; ++vertex) {
      if (fine_constraints.freedom[vertex] == Freedom::free<N>) continue;
      auto at = lattice.coordinates(vertex);
      for (int axis = 0; axis < N; ++axis) {
        const Index cells = lattice.size[axis] - 1;
        at[axis] = static_cast<int>(
            (2 * Index{at[axis]} * (geometry.lattice.size[axis] - 1) + cells) / (2 * cells));
      }
      constraints.freedom[geometry.lattice.index(at)] &= fine_constraints.freedom[vertex];
    }
  }

  Geometry geometry;
  Constraints<N, T> constraints;
  Field<T, N> positions() { return {on_host_.data(), count_}; }

  /// The coarse grid's displacement, interpolated to the fine vertices.
  DIFFGRID_NOINLINE void refine_displacement(Field<T, N> result) {
    std::vector<T> displacement = on_host_;
    for (std::size_t i = 0; i < start_.size(); ++i) displacement[i] -= start_[i];
    fine_.backend().copy(displacement.data(), N * count_, sampled_.data);
    transfer_.apply(arena_.backend(), make_vec<N>([&](int axis) {
                      return AxisMap<T>::cubic_interpolation(
                          geometry.lattice.size[axis], fine_.geometry.lattice.size[axis], arena_);
                    }),
                    sampled_, result);
  }

 private:
  static Geometry coarser(const Geometry& fine) {
    Geometry coarse = fine;
    coarse.lattice = halved(fine.lattice, coarse.spacing, fewest_points);
    return coarse;
  }

  Objective<Geometry, Backend>& fine_;
  Arena<Backend> arena_;
  LatticeTransfer<N, T> transfer_;
  Index count_;
  std::vector<T> on_host_;
  std::vector<T> start_;
  Field<T, N> sampled_;
};

}  // namespace diffgrid::detail
