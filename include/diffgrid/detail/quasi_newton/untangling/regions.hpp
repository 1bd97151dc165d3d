#pragma once

// Finding the flat and inverted cells of a grid or a mesh, and cutting out a region around them.

#include <algorithm>
#include <vector>

#include "diffgrid/detail/assembly/geometry.hpp"
#include "diffgrid/detail/geometry/predicates.hpp"
#include "diffgrid/detail/quasi_newton/tuning.hpp"

namespace diffgrid::detail {

/// The edges are rows of a matrix with the singular values of J.
template <class T, int N>
bool is_flat_or_inverted(const Mat<double, N>& edges) {
  const double volume = determinant(edges);
  const double square = squared_norm(edges) / N;
  double bound = tuning::flatness<T> * tuning::flatness<T>;
  for (int axis = 0; axis < N; ++axis) bound *= square;
  return !(volume > 0 && volume * volume > bound);
}

/// The vertices of all cells with a simplex that is flat or inverted, with repeats.
template <int N, class T>
DIFFGRID_NOINLINE std::vector<int> find_flat_or_inverted(const LatticeGeometry<N, T>& geometry,
                                                         Field<const T, N> positions) {
  std::vector<int> found;
  const auto offsets = make_vec<1 << N>([&](int k) { return geometry.lattice.corner({}, k); });
  const auto unit = make_vec<N>([&](int axis) { return 1 / geometry.spacing[axis]; });
  geometry.lattice.cells().for_each_row([&](Index, const auto& at) {
    const Index first = geometry.lattice.index(at);
    for (Index slot = first; slot + 1 < first + geometry.lattice.size[0]; ++slot) {
      if (!geometry.is_skipped.empty() && geometry.is_skipped[slot]) continue;
      const auto corners = make_vec<1 << N>([&](int k) {
        return scaled(converted<double>(positions.template get<T>(slot + offsets[k])), unit);
      });
      // At rest these edges are orthonormal, or nearly so.
      const auto is_bad = [&](const CellSimplex<N>& simplex) {
        return is_flat_or_inverted<T>(make_vec<N>(
            [&](int k) { return corners[simplex.corners[k + 1]] - corners[simplex.corners[0]]; }));
      };
      if (std::any_of(cell_simplices<N>.begin(), cell_simplices<N>.end(), is_bad))
        for (const Index offset : offsets.items) found.push_back(static_cast<int>(slot + offset));
    }
  });
  return found;
}

template <int N, class T>
DIFFGRID_NOINLINE std::vector<int> find_flat_or_inverted(const MeshGeometry<N, T>& geometry,
                                                         Field<const T, N> positions) {
  std::vector<int> found;
  for (Index s = 0; s < geometry.cell_count(); ++s) {
    const auto corners = make_vec<N + 1>([&](int k) {
      return converted<double>(positions.template get<T>(Index{geometry.simplices[s][k]}));
    });
    const RestShape<N, double> shape{converted<double>(geometry.shapes[s].gradients), 0};
    if (is_flat_or_inverted<T>(shape.jacobian(corners)) ||
        orientation<N>(corners) != geometry.orientation)
      for (const int vertex : geometry.simplices[s].items) found.push_back(vertex);
  }
  return found;
}

/// The median of |J|² / (N det J^(2/N)) over the positive simplices, or 1 if there are none.
template <int N, class T>
double median_distortion(const MeshGeometry<N, T>& geometry, Field<const T, N> positions) {
  std::vector<double> values;
  for (Index s = 0; s < geometry.cell_count(); ++s) {
    const auto J = converted<double>(
        geometry.shapes[s].jacobian(positions_of(positions, geometry.simplices[s])));
    if (determinant(J) > 0)
      values.push_back(squared_norm(J) / N / std::pow(determinant(J), 2.0 / N));
  }
  if (values.empty()) return 1;
  const auto median = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), median, values.end());
  return *median;
}

/// Calls visit(other) for the vertices that share a cell with one, with repeats.
template <int N, class T, class Visit>
void for_each_neighbor(const LatticeGeometry<N, T>& geometry, int vertex, const Visit& visit) {
  auto lowest = geometry.lattice.coordinates(vertex);
  Lattice<N> around;
  for (int axis = 0; axis < N; ++axis) {
    const int end = std::min(lowest[axis] + 2, geometry.lattice.size[axis]);
    lowest[axis] = std::max(lowest[axis] - 1, 0);
    around.size[axis] = end - lowest[axis];
  }
  const Index first = geometry.lattice.index(lowest);
  around.for_each_row([&](Index, const auto& at) {
    for (int i = 0; i < around.size[0]; ++i)
      visit(static_cast<int>(first + geometry.lattice.index(at) + i));
  });
}

template <int N, class T, class Visit>
void for_each_neighbor(const MeshGeometry<N, T>& geometry, int vertex, const Visit& visit) {
  for (const int corner : geometry.star[vertex])
    for (const int other : geometry.simplices[corner / (N + 1)].items) visit(other);
}

/// The cells around some vertices, as a geometry of their own.
template <class Geometry>
struct Region {
  Geometry geometry;
  std::vector<int> vertices{};  ///< the number of each in the whole

  /// Only the vertices of `inner`, which is sorted, may move.
  template <int N, class T>
  Constraints<N, T> constraints(const Constraints<N, T>& whole,
                                const std::vector<int>& inner) const {
    Constraints<N, T> part = whole.of_vertices(vertices);
    for (std::size_t own = 0; own < vertices.size(); ++own)
      if (!std::binary_search(inner.begin(), inner.end(), vertices[own]))
        part.freedom[own] = Freedom::held;
    return part;
  }

  /// Returns the region's positions, which lie in `coordinates`.
  template <int N, class T>
  Field<T, N> copy_positions(Field<T, N> whole, std::vector<T>& coordinates) const {
    coordinates.resize(N * vertices.size());
    const Field<T, N> part{coordinates.data(), std::ssize(vertices)};
    for (Index own = 0; own < part.stride; ++own)
      part.set(own, whole.template get<T>(Index{vertices[own]}));
    return part;
  }

  template <int N, class T>
  void store_positions(Field<T, N> part, Field<T, N> whole) const {
    for (Index own = 0; own < part.stride; ++own)
      whole.set(vertices[own], part.template get<T>(own));
  }
};

/// `inner` is sorted. The region is a box, in which the other cells are skipped.
template <int N, class T>
DIFFGRID_NOINLINE Region<LatticeGeometry<N, T>> region_around(const LatticeGeometry<N, T>& whole,
                                                              const std::vector<int>& inner) {
  auto lowest = whole.lattice.size;
  Lattice<N> box;
  for (const int vertex : inner) {
    const auto at = whole.lattice.coordinates(vertex);
    for (int axis = 0; axis < N; ++axis) {
      lowest[axis] = std::min(lowest[axis], std::max(at[axis] - 1, 0));
      box.size[axis] = std::max(box.size[axis], std::min(at[axis] + 2, whole.lattice.size[axis]));
    }
  }
  for (int axis = 0; axis < N; ++axis) box.size[axis] -= lowest[axis];
  Region<LatticeGeometry<N, T>> region{{box, whole.spacing}};
  std::vector<char> is_inner(box.count());
  region.vertices.resize(box.count());
  for (Index vertex = 0; vertex < box.count(); ++vertex) {
    region.vertices[vertex] = static_cast<int>(whole.lattice.index(lowest) +
                                               whole.lattice.index(box.coordinates(vertex)));
    is_inner[vertex] = std::binary_search(inner.begin(), inner.end(), region.vertices[vertex]);
  }
  region.geometry.is_skipped.resize(box.count());
  for (Index cell = 0; cell < box.cells().count(); ++cell) {
    const auto at = box.cells().coordinates(cell);
    bool touches = false;
    for (int k = 0; k < 1 << N; ++k) touches = touches || is_inner[box.corner(at, k)];
    region.geometry.is_skipped[box.index(at)] = !touches;
  }
  return region;
}

/// All its simplices weigh the same, so that a small one is not given up for a large one.
template <int N, class T>
DIFFGRID_NOINLINE Region<MeshGeometry<N, T>> region_around(const MeshGeometry<N, T>& whole,
                                                           const std::vector<int>& inner) {
  Region<MeshGeometry<N, T>> region;
  std::vector<int> simplices;
  for (const int vertex : inner)
    for (const int corner : whole.star[vertex]) simplices.push_back(corner / (N + 1));
  sort_unique(simplices);
  std::vector<int>& vertices = region.vertices;
  for (const int s : simplices)
    for (const int vertex : whole.simplices[s].items) vertices.push_back(vertex);
  sort_unique(vertices);
  MeshGeometry<N, T>& part = region.geometry;
  for (const int s : simplices) {
    part.simplices.push_back(make_vec<N + 1>([&](int k) {
      return static_cast<int>(
          std::lower_bound(vertices.begin(), vertices.end(), whole.simplices[s][k]) -
          vertices.begin());
    }));
    part.shapes.push_back({whole.shapes[s].gradients, T(1) / static_cast<T>(simplices.size())});
  }
  part.labels = simplices;
  part.source_count = whole.cell_count();
  for (std::size_t s = 0; s < simplices.size() && !whole.origins.empty(); ++s)
    part.origins.push_back(whole.origins[simplices[s]]);
  part.find_stars(std::ssize(vertices));
  part.orientation = whole.orientation;
  part.length = whole.length;
  part.volume = whole.volume * static_cast<double>(part.cell_count()) /
                static_cast<double>(whole.cell_count());
  return region;
}

}  // namespace diffgrid::detail
