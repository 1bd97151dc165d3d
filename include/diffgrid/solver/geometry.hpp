#pragma once

// A grid or a mesh as whole-domain steps see it, in host memory.

#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/detail/adjacency.hpp"
#include "diffgrid/detail/lattice.hpp"
#include "diffgrid/detail/layout.hpp"
#include "diffgrid/kernels/cells.hpp"
#include "diffgrid/kernels/vectors.hpp"

namespace diffgrid::detail {

/// `edges` has a row for each edge from the first corner.
template <class T, int N>
RestShape<N, T> rest_shape(const Mat<double, N>& edges, double share) {
  double size = 0;
  for (const auto& edge : edges.items)
    for (const double part : edge.items) size = std::max(size, std::abs(part));
  const Mat<double, N> normalized = scaled_by(edges, 1 / size);
  // A simplex may be positive and yet too flat for this determinant to show it.
  const double volume = determinant(normalized);
  const double floored = std::copysign(std::max(std::abs(volume), 1e-30), volume);
  return {converted<T>(scaled_by(cofactors(normalized), 1 / floored / size)),
          static_cast<T>(share)};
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

  void add(const Mat<double, N>& edges, double weight) {
    all.push_back({edges, weight});
    total_weight += weight;
    volume += std::abs(determinant(edges)) / factorial(N);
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

  Index vertex_count() const { return lattice.count(); }
  double rest_volume() const {
    return static_cast<double>(lattice.cells().count()) * std::pow(edge_length(), N);
  }
  double edge_length() const {
    double mean_log = 0;
    for (const double along : spacing.items) mean_log += std::log(along) / N;
    return std::exp(mean_log);
  }

  template <class Backend>
  DIFFGRID_NOINLINE Cells upload(Arena<Backend>& arena) const {
    Cells cells{lattice.cells().count(), lattice.count()};
    for (int axis = 0; axis < N; ++axis) {
      cells.unit[axis] = exact_unit<T>(spacing[axis]);
      cells.size[axis] = lattice.size[axis];
      cells.cells[axis] = lattice.size[axis] - 1;
    }
    for (int corner = 0; corner < 1 << N; ++corner)
      cells.offsets[corner] = static_cast<int>(lattice.corner({}, corner));
    double total = 0;
    for (const CellSimplex<N>& simplex : cell_simplices<N>)
      total += static_cast<double>(simplex.volume * cells.count);
    typename Cells::Simplex table[Cells::simplex_count];
    for (int s = 0; s < Cells::simplex_count; ++s) {
      const CellSimplex<N>& simplex = cell_simplices<N>[s];
      Vec<Vec<double, N>, N + 1> corners;
      for (int k = 0; k <= N; ++k) {
        table[s].corners[k] = simplex.corners[k];
        for (int axis = 0; axis < N; ++axis)
          corners[k][axis] = (simplex.corners[k] >> axis & 1) * spacing[axis];
      }
      table[s].shape = rest_shape<T>(edges_of(corners), simplex.volume / total);
    }
    cells.simplices = arena.upload(table, Cells::simplex_count);
    return cells;
  }
};

template <int N, class T>
struct MeshGeometry {
  using Cells = ListedCells<N, T>;
  static constexpr bool is_mesh = true;

  std::vector<Vec<int, N + 1>> simplices;
  std::vector<RestShape<N, T>> shapes;
  std::vector<int> labels;  ///< empty but on a coarse level
  Adjacency star;           ///< per vertex, (N + 1) × simplex + corner
  int orientation = 1;      ///< the sign of every simplex
  double length = 1;        ///< of a typical edge where the solver starts
  double volume = 0;        ///< of all rest shapes

  void find_stars(Index vertices) {
    star = Adjacency(vertices, [&](auto add) {
      for (Index corner = 0; corner < (N + 1) * std::ssize(simplices); ++corner)
        add(simplices[corner / (N + 1)][static_cast<int>(corner % (N + 1))], corner);
    });
  }

  Index vertex_count() const { return star.size(); }
  double edge_length() const { return length; }
  double rest_volume() const { return volume; }

  /// The geometry must outlive the cells.
  template <class Backend>
  Cells upload(Arena<Backend>& arena) const {
    Cells cells{std::ssize(simplices), vertex_count()};
    for (int axis = 0; axis < N; ++axis) cells.unit[axis] = exact_unit<T>(length);
    cells.unit[0] *= static_cast<T>(orientation);
    cells.simplices = arena.mirror(simplices);
    cells.shapes = arena.mirror(shapes);
    cells.labels = labels.empty() ? nullptr : arena.mirror(labels);
    cells.star_begin = arena.mirror(star.starts());
    cells.star_corners = arena.mirror(star.items());
    return cells;
  }
};

/// An edge of the outline of a 2D domain.
struct OutlineEdge {
  int from;
  int to;
  double rest_length;
  int piece = 0;
};

struct Outline {
  std::vector<OutlineEdge> edges;  ///< empty unless they must be kept from crossing
  double gap = 0;                  ///< that always stays between edges of different pieces
  double reach = 0;                ///< of the barrier beyond that; 0 takes the mean edge
};

/// How vertices may move.
template <int N, class T>
struct Constraints {
  struct Target {
    int vertex;
    Vec<T, N> point;
    int freedom;  ///< on its way there
  };

  std::vector<int> freedom;  ///< per vertex, bits as in Freedom
  Sphere<N, T> sphere{};
  std::vector<Target> targets;  ///< of the pins that have not arrived
  Outline outline;
  bool is_near_minimum = false;  ///< then no coarse level is tried
};

/// The rows of a matrix that is stored by columns, as kernels read them.
template <class Matrix>
auto rows_of(Matrix& matrix) {
  using T = std::remove_pointer_t<decltype(matrix.data())>;
  return Field<T, Matrix::ColsAtCompileTime>{matrix.data(), matrix.rows()};
}

}  // namespace diffgrid::detail
