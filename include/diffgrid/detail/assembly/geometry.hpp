#pragma once

// A grid or a mesh as the kernels over cells need it, in host memory.

#include <cmath>
#include <vector>

#include "diffgrid/detail/assembly/cells.hpp"
#include "diffgrid/detail/assembly/energy/data.hpp"
#include "diffgrid/detail/base/arena.hpp"
#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/detail/geometry/connectivity/mesh_graph.hpp"
#include "diffgrid/detail/geometry/constraints.hpp"

namespace diffgrid::detail {

/// `edges` has a row for each edge from the first corner.
template <class T, int N>
RestShape<N, T> rest_shape(const Mat<double, N>& edges, double weight) {
  double size = 0;
  for (const auto& edge : edges.items)
    for (const double part : edge.items) size = std::max(size, std::abs(part));
  const Mat<double, N> normalized = scaled_by(edges, 1 / size);
  // A simplex may be positive and yet too flat for this determinant to show it.
  const double volume = determinant(normalized);
  const double floored = std::copysign(std::max(std::abs(volume), 1e-30), volume);
  return {converted<T>(scaled_by(cofactors(normalized), 1 / floored / size)),
          static_cast<T>(weight)};
}

/// The edges from the first corner of a regular simplex, whose sign is `orientation`. With a
/// `number_in_box`, it is that simplex of a square or a cube.
template <int N>
Mat<double, N> regular_simplex(double edge_length, int orientation, int number_in_box = -1) {
  return make_mat<N>([&](int edge, int axis) {
    if (number_in_box >= 0) {
      const auto& corners = cell_simplices<N>[number_in_box].corners;
      return ((corners[edge + 1] >> axis & 1) - (corners[0] >> axis & 1)) * edge_length *
             (axis == 0 ? orientation : 1);
    }
    const double entry = (edge == axis ? 1 : 0) + (std::sqrt(N + 1.0) - 1) / N;
    return entry * edge_length / std::sqrt(2.0) * (axis == 0 ? orientation : 1);
  });
}

/// The rest shapes of a mesh as they are collected.
template <int N, class T>
struct RestShapes {
  struct Entry {
    Mat<double, N> edges;
    double weight;
  };

  std::vector<Entry> all;
  double total_weight = 0;
  double volume = 0;

  /// `share` is the fraction of the simplex's volume that counts towards the domain's.
  void add(const Mat<double, N>& edges, double weight, double share = 1) {
    all.push_back({edges, weight});
    total_weight += weight;
    volume += share * std::abs(determinant(edges)) / factorial(N);
  }

  std::vector<RestShape<N, T>> normalized() const {
    std::vector<RestShape<N, T>> shapes;
    shapes.reserve(all.size());
    for (const Entry& entry : all)
      shapes.push_back(rest_shape<T>(entry.edges, entry.weight / total_weight));
    return shapes;
  }
};

template <int N, class T>
struct LatticeGeometry {
  using Cells = LatticeCells<N, T>;
  static constexpr bool is_mesh = false;

  Lattice<N> lattice;
  Vec<double, N> spacing;
  Lattice<N> source = lattice.cells();  ///< the cells of the user's grid, which may be finer
  std::vector<char> is_skipped{};       ///< per lowest vertex of a cell; empty if none is

  Index vertex_count() const { return lattice.count(); }
  Index cell_count() const { return lattice.cells().count(); }
  Index source_simplex_count() const { return source.count() * Cells::simplex_count; }
  /// The total weight of the simplices that are not skipped.
  double total_weight() const {
    const auto skipped = std::count(is_skipped.begin(), is_skipped.end(), true);
    return 1 - static_cast<double>(skipped) / static_cast<double>(cell_count());
  }
  double rest_volume() const {
    return static_cast<double>(cell_count()) * std::pow(edge_length(), N);
  }
  double edge_length() const {
    double mean_log = 0;
    for (const double along : spacing.items) mean_log += std::log(along) / N;
    return std::exp(mean_log);
  }

  /// Per vertex, its colour in a checkerboard.
  template <class Visit>
  void for_each_parity(const Visit& visit) const {
    lattice.for_each_row([&](Index first, const auto& at) {
      for (int i = 0; i < lattice.size[0]; ++i) visit(first + i, (Lattice<N>::parity(at) + i) & 1);
    });
  }

  template <class Backend>
  DIFFGRID_NOINLINE Cells upload(Arena<Backend>& arena) const {
    Cells cells{slot_count(), lattice.count()};
    for (int axis = 0; axis < N; ++axis) {
      cells.unit[axis] = exact_unit<T>(spacing[axis]);
      for (int corner = 0; corner < 1 << N; ++corner)
        cells.rest_corners[corner][axis] = static_cast<T>((corner >> axis & 1) * spacing[axis]);
      cells.inverse_spacing[axis] = static_cast<T>(1 / spacing[axis]);
    }
    for (int corner = 0; corner < 1 << N; ++corner)
      cells.offsets[corner] = static_cast<int>(lattice.corner({}, corner));
    double total = 0;
    for (const CellSimplex<N>& simplex : cell_simplices<N>)
      total += static_cast<double>(simplex.volume * cell_count());
    typename Cells::Simplex table[Cells::simplex_count];
    for (int s = 0; s < Cells::simplex_count; ++s) {
      const CellSimplex<N>& simplex = cell_simplices<N>[s];
      Vec<Vec<double, N>, N + 1> corners;
      for (int k = 0; k <= N; ++k) {
        const int corner = table[s].corners[k] = simplex.corners[k];
        for (int axis = 0; axis < N; ++axis) {
          corners[k][axis] = (corner >> axis & 1) * spacing[axis];
          for (const int other : simplex.corners)
            if (other == (corner ^ 1 << axis)) table[s].edge_starts[axis] = corner & other;
        }
      }
      const RestShape<N, T> shape = rest_shape<T>(edges_of(corners), simplex.volume / total);
      for (int k = 0; k <= N; ++k) table[s].gradients[k] = shape.gradient(k);
      table[s].weight = shape.weight;
    }
    cells.simplices = arena.upload(table, Cells::simplex_count);
    cells.labels = arena.upload(labels(source));
    return cells;
  }

  /// A coarse cell gets the mean of the rows of the cells whose centres it holds.
  ArrangedData<T> arrange(const DataValues& data) const {
    const int per_cell = data.rows == source.count() ? 1 : Cells::simplex_count;
    require_rows(data, per_cell * source.count(),
                 concat("simplices, or for each of the ", source.count(), " cells").c_str());
    const DataValues means =
        cell_count() < source.count() ? coarse_means(data, per_cell) : DataValues{};
    const std::vector<int> cells = labels(lattice.cells());
    return {means.values.empty() ? data : means, slot_count(), per_cell,
            [&](Index slot, int k) { return Index{cells[slot]} * per_cell + k; }};
  }

 private:
  Index slot_count() const {
    return round_up_to_block(lattice.count() - lattice.corner({}, (1 << N) - 1));
  }

  DataValues coarse_means(const DataValues& data, int per_cell) const {
    DataValues means{{}, per_cell * cell_count(), data.columns};
    means.values.resize(means.rows * means.columns);
    for (Index part = 0; part < data.columns * per_cell; ++part) {
      const double* values = &data.values[part / per_cell * data.rows + part % per_cell];
      double* sums = &means.values[part / per_cell * means.rows + part % per_cell];
      std::vector<int> counts(cell_count());
      for_each_run(source, lattice.cells(), [&](Index first, Index, int count, Index coarse) {
        double sum = 0;
        for (Index fine = first; fine < first + count; ++fine) sum += values[fine * per_cell];
        sums[coarse * per_cell] += sum;
        counts[coarse] += count;
      });
      for (Index cell = 0; cell < std::ssize(counts); ++cell) sums[cell * per_cell] /= counts[cell];
    }
    return means;
  }

  /// Per slot, the cell of `others` that holds the centre of its own.
  std::vector<int> labels(const Lattice<N>& others) const {
    std::vector<int> result(slot_count(), -1);
    for_each_run(lattice.cells(), others, [&](Index, Index slot, int, Index other) {
      if (is_skipped.empty() || !is_skipped[slot]) result[slot] = static_cast<int>(other);
    });
    return result;
  }

  /// Two lattices of cells fill one box. A run is cells in a row of the first whose centres lie in
  /// one cell of the second. Calls visit(its first cell, that one's lowest vertex, its length, that
  /// cell).
  template <class Visit>
  static void for_each_run(const Lattice<N>& cells, const Lattice<N>& others, const Visit& visit) {
    const auto nearest = [&](int axis, Index at) {
      return static_cast<int>((2 * at + 1) * others.size[axis] / (2 * Index{cells.size[axis]}));
    };
    std::vector<int> in_row(cells.size[0]);
    for (int i = 0; i < cells.size[0]; ++i) in_row[i] = nearest(0, i);
    Lattice<N> vertices = cells;
    for (int& along : vertices.size) ++along;
    cells.for_each_row([&](Index first, auto at) {
      const Index slot = vertices.index(at);
      for (int axis = 1; axis < N; ++axis) at[axis] = nearest(axis, at[axis]);
      const Index other = others.index(at);
      for (int i = 0, end = 0; i < cells.size[0]; i = end) {
        while (end < cells.size[0] && in_row[end] == in_row[i]) ++end;
        visit(first + i, slot + i, end - i, other + in_row[i]);
      }
    });
  }
};

template <int N, class T>
struct MeshGeometry {
  using Cells = MeshCells<N, T>;
  static constexpr bool is_mesh = true;

  std::vector<Vec<int, N + 1>> simplices;
  std::vector<RestShape<N, T>> shapes;
  std::vector<int> labels;  ///< on a coarse level, the user's simplex that each stands for
  Index source_count = 0;   ///< on a coarse level, the number of the user's simplices
  std::vector<SimplexOrigin> origins;  ///< per simplex; empty unless there are quads or hexahedra
  Adjacency star;                      ///< per vertex, (N + 1) × simplex + corner
  int orientation = 1;                 ///< the sign of every simplex
  double length = 1;                   ///< of a typical edge where the solver starts
  double volume = 0;                   ///< of all rest shapes

  void find_stars(Index vertices) {
    star = corners_around_vertices(vertices, (N + 1) * cell_count(), [&](Index corner) {
      return simplices[corner / (N + 1)][static_cast<int>(corner % (N + 1))];
    });
  }

  Index vertex_count() const { return star.size(); }
  Index cell_count() const { return std::ssize(simplices); }
  double edge_length() const { return length; }
  double rest_volume() const { return volume; }
  Index source_simplex_count() const { return labels.empty() ? cell_count() : source_count; }
  static constexpr double total_weight() { return 1; }
  int number_in_box(Index simplex) const { return origins.empty() ? -1 : origins[simplex].number; }
  int label(Index simplex) const {
    return labels.empty() ? static_cast<int>(simplex) : labels[simplex];
  }

  /// Per vertex, a hash that stands in for its colour in a checkerboard.
  template <class Visit>
  void for_each_parity(const Visit& visit) const {
    for (Index vertex = 0; vertex < vertex_count(); ++vertex) {
      const std::uint32_t mixed = static_cast<std::uint32_t>(vertex) * 0x9E3779B1U;
      visit(vertex, static_cast<int>((mixed ^ mixed >> 15U) * 0x85EBCA6BU >> 31U));
    }
  }

  /// The geometry must outlive the cells.
  template <class Backend>
  DIFFGRID_NOINLINE Cells upload(Arena<Backend>& arena) const {
    Cells cells{round_up_to_block(cell_count()), vertex_count()};
    for (int axis = 0; axis < N; ++axis) cells.unit[axis] = exact_unit<T>(length);
    cells.unit[0] *= static_cast<T>(orientation);
    std::vector<int> vertices((N + 1) * cells.slot_count);
    std::vector<T> entries(Cells::shape_size * cells.slot_count);
    std::vector<int> by_slot(cells.slot_count, -1);
    for (Index slot = 0; slot < cells.slot_count; ++slot) {
      const Index s = std::min(slot, cell_count() - 1);
      if (s == slot) by_slot[slot] = label(s);
      for (int k = 0; k <= N; ++k) vertices[blocked_index(slot, N + 1, k)] = simplices[s][k];
      for (int k = 0; k <= N * N; ++k)
        entries[blocked_index(slot, Cells::shape_size, k)] =
            k < N * N ? shapes[s].gradients[k / N][k % N] : shapes[s].weight;
    }
    cells.vertices = arena.upload(vertices);
    cells.shapes = arena.upload(entries);
    cells.labels = arena.upload(by_slot);
    cells.star_begin = arena.mirror(star.starts());
    cells.star_corners = arena.mirror(star.items());
    return cells;
  }

  ArrangedData<T> arrange(const DataValues& data) const {
    const Index cells = origins.empty() ? source_simplex_count() : origins.back().cell + 1;
    const bool is_by_cell = !origins.empty() && data.rows == cells;
    if (!is_by_cell)
      require_rows(data, source_simplex_count(),
                   origins.empty()
                       ? "simplices"
                       : concat("simplices, or for each of the ", cells, " cells").c_str());
    return {data, round_up_to_block(cell_count()), 1, [&](Index slot, int) {
              return slot >= cell_count() ? -1 : is_by_cell ? origins[slot].cell : label(slot);
            }};
  }
};

}  // namespace diffgrid::detail
