#pragma once

// The checks that a step of solve() makes on the volumes of each cell.

#include "diffgrid/detail/assembly/cells.hpp"
#include "diffgrid/detail/quasi_newton/tuning.hpp"

namespace diffgrid::detail {

/// The guard of solve(). Returns 1 if every simplex of a cell is proven positive at
/// `to` and has kept the fraction `keep` of its volume. Otherwise it returns a step length, as a
/// fraction of the way there, at which the simplices that failed keep `keep_if_shortened`.
template <class Cells>
struct MaxStepLength {
  using T = typename Cells::Scalar;
  static constexpr int N = Cells::dimension;
  Cells cells;
  Field<const T, N> from;
  Field<const T, N> to;
  T keep;
  T keep_if_shortened;
  /// For a mesh, if set, gets the fraction of the volume that the full step takes, which may exceed
  /// 1.
  T* volume_loss;

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    const Mask<L> exists = is_labelled<L>(cells.labels, slot);
    Mask<L> stays = L(0) < L(1);
    typename Cells::template Corners<L> before;
    typename Cells::template Corners<L> after;
    unrolled<Cells::corner_count>([&](int k) {
      const auto start = from.template get<L>(cells.place(slot, k));
      const auto end = to.template get<L>(cells.place(slot, k));
      unrolled<N>([&](int axis) {
        stays = stays && start[axis] == end[axis];
        before[k][axis] = start[axis] * L(cells.unit[axis]);
        after[k][axis] = end[axis] * L(cells.unit[axis]);
      });
    });
    const L error_bound = determinant_error_bound(after);
    const auto volume_of = [&](const auto& corners, int s) {
      return determinant(edges_of(simplex_corners(cells, s, corners)));
    };
    Mask<L> passes = L(0) < L(1);
    L loss(0);
    for_each_simplex<Cells>([&](int s) {
      const L volume = volume_of(before, s);
      const L left = volume_of(after, s);
      if (!Cells::is_lattice) loss = greater(loss, L(1) - left / volume);
      passes = passes && error_bound < left && L(keep) * volume <= left;
    });
    const Mask<L> fails = exists && !stays && !passes;
    const L length = any(fails) ? shortened<L>(slot, fails, error_bound) : L(1);
    if (volume_loss != nullptr)
      store(volume_loss, slot, select(length < L(1), L(1) / length, loss));
    return length;
  }

  /// The least of the step lengths that the simplices of each failing cell allow by themselves.
  template <class L>
  DIFFGRID_NOINLINE DIFFGRID_FLATTEN DIFFGRID_HOST_DEVICE L shortened(Index slot,
                                                                      Mask<L> cell_fails,
                                                                      L error_bound) const {
    L shortest(1);
    DIFFGRID_NO_UNROLL
    for (int s = 0; s < Cells::simplex_count; ++s) {
      const auto edges_in = [&](const Field<const T, N>& positions) {
        return edges_of(make_vec<N + 1>([&](int k) {
          return scaled(positions.template get<L>(cells.place(slot, cells.corner(s, k))),
                        cells.unit);
        }));
      };
      const Mat<L, N> start = edges_in(from);
      const Mat<L, N> change = edges_in(to) - start;
      const L volume = determinant(start);
      const L left = determinant(start + change);
      Mask<L> fails = cell_fails && !(error_bound < left && L(keep) * volume <= left);
      for (L length(1); any(fails);) {
        length = length * select(L(T(tuning::coarse_shortening_below)) < length,
                                 L(T(tuning::fine_shortening)), L(T(tuning::coarse_shortening)));
        shortest = select(fails, lesser(shortest, length), shortest);
        fails = fails && L(T(tuning::min_step_length)) < length &&
                !(L(keep_if_shortened) * volume < determinant(start + scaled_by(change, length)));
      }
    }
    // These volumes are rounded differently, and a cell that has failed must never pass.
    return select(cell_fails, lesser(shortest, L(T(tuning::fine_shortening))), L(1));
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

  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(Index slot, L /*lanes*/) const {
    const Mask<L> exists = is_labelled<L>(cells.labels, slot);
    Vec<L, Cells::simplex_count> ratios;
    L least(largest<T>);
    DIFFGRID_NO_UNROLL
    for (int pass = 0; pass < 2; ++pass) {
      if (pass == 1 && (start.data == nullptr || !any(least < L(T(tuning::small_volume))))) break;
      const auto corners = cells.template corners<L>(pass == 0 ? positions : start, slot, exists);
      least = L(largest<T>);
      DIFFGRID_NO_UNROLL
      for (int s = 0; s < Cells::simplex_count; ++s) {
        const L ratio = determinant(cells.jacobian(slot, s, corners)) * L(1 / typical);
        ratios[s] = pass == 0 ? ratio : greater(ratios[s], ratios[s] / abs(ratio));
        least = lesser(least, ratios[s]);
      }
    }
    return select(exists, least, L(largest<T>));
  }
};

}  // namespace diffgrid::detail
