#pragma once

// Winslow's variable diffusion on a grid: each edge is a spring of zero rest length, as stiff as
// the density along it.

#include <algorithm>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/assembly/energy/densities.hpp"
#include "diffgrid/detail/linear/multigrid/lattice_transfer.hpp"

namespace diffgrid::detail {

/// Σ stiffness × |edge|² over the edges of a cell's corner simplices, as a density of the Jacobian.
template <int N, class T>
struct EdgeSprings {
  Field<const T, N> stiffness;  ///< per vertex, of its edge to the next one along each axis
  Vec<T, N> squared_spacing;    ///< over their geometric mean

  template <class Store>
  EdgeSprings bind(const Store& /*store*/) const {
    return *this;
  }
  template <class Argument>
  static void require_derivatives() {}

  template <class L, class Simplices>
  DIFFGRID_HOST_DEVICE JacobianNumber<L, N> operator()(const Mat<L, N>& J,
                                                       const Simplices& at) const {
    const auto factors = make_vec<N>([&](int axis) {
      if (at.simplex >= 1 << N) return L(0);
      const Index start = at.cells.place(at.slot, at.simplex & ~(1 << axis));
      return load<L>(stiffness.data + axis * stiffness.stride, start) * L(squared_spacing[axis]);
    });
    const auto forces = make_vec<N>([&](int row) { return scaled(J[row], factors); });
    L energy(0);
    unrolled<N>([&](int row) { energy = energy + dot(forces[row], J[row]); });
    return with_stress(energy, forces + forces);
  }
};

/// A density for each axis, at the vertices of a uniform lattice.
template <int N, class T>
struct DensityField {
  Lattice<N> lattice;
  std::vector<T> values = std::vector<T>(N * lattice.count());  ///< axis by axis

  Field<const T, N> rows() const { return {values.data(), lattice.count()}; }

  /// Full weighting onto a lattice with half the cells along each axis.
  DensityField coarsened(const Cpu& cpu) const {
    Lattice<N> half = lattice;
    for (int& count : half.size) count = count / 2 + 1;
    DensityField coarse{half};
    Arena arena(cpu);
    const LatticeTransfer<N, T> transfer(lattice, half, arena);
    const auto maps = make_vec<N>([&](int axis) {
      return AxisMap<T>::restriction(lattice.size[axis], half.size[axis], arena);
    });
    const std::vector<T> ones(lattice.count(), 1);
    std::vector<T> weights(half.count());
    transfer.apply(arena.backend(), maps, rows(), {coarse.values.data(), half.count()});
    transfer.apply(arena.backend(), maps, {ones.data()}, {weights.data()}, 1);
    for (Index i = 0; i < N * half.count(); ++i) coarse.values[i] /= weights[i % half.count()];
    return coarse;
  }

  /// Multilinear, at a point in the lattice's coordinates.
  Vec<T, N> at(const Vec<T, N>& point) const {
    typename Lattice<N>::Coordinates cell{};
    for (int axis = 0; axis < N; ++axis)
      cell[axis] = std::clamp(static_cast<int>(point[axis]), 0, lattice.size[axis] - 2);
    Vec<T, N> sum{};
    unrolled<1 << N>([&](int corner) {
      T weight = 1;
      unrolled<N>([&](int axis) {
        const T t = point[axis] - static_cast<T>(cell[axis]);
        weight *= (corner >> axis & 1) != 0 ? t : 1 - t;
      });
      sum = sum + rows().template get<T>(lattice.corner(cell, corner)) * weight;
    });
    return sum;
  }

  /// The mean density along an edge, with each axis weighted by the edge's squared cosine. It is
  /// sampled once per cell, so that a long edge cannot step over a thin feature.
  DIFFGRID_FLATTEN T along(const Vec<T, N>& from, const Vec<T, N>& edge) const {
    const int samples = 1 + static_cast<int>(std::sqrt(dot(edge, edge)));
    Vec<T, N> sum{};
    for (int k = 0; k < samples; ++k) sum = sum + at(from + edge * ((T(k) + T(0.5)) / T(samples)));
    return dot(sum, scaled(edge, edge)) / (T(samples) * dot(edge, edge));
  }
};

}  // namespace diffgrid::detail
