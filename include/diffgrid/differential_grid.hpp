#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/detail/colored_descent/layout/grid_layout.hpp"
#include "diffgrid/detail/domain/embedding.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid {

enum class GridBoundary {
  slide,  ///< a boundary vertex moves within each face of the box that it lies in
  fixed,
  free,  ///< it moves like any other; the grid may then overlap itself, though no cell inverts
};

/// The most vertices that a grid may have, counting each axis rounded up to an odd number.
inline constexpr Index max_grid_vertices = 1'000'000'000;

/// A regular lattice on a box, whose vertices move while no cell inverts.
///
/// Vertex (i, j, ...) is row i + resolution[0] × (j + ...) of positions(). See detail::Embedding
/// for the members that it shares with ColoredMesh: positions, pins, weights and the warp.
template <int N, class Scalar = float>
class DifferentialGrid : public detail::Embedding<DifferentialGrid<N, Scalar>, N, Scalar> {
  static_assert(N >= 1 && N <= 10, "a grid has 1 to 10 dimensions");
  using Base = detail::Embedding<DifferentialGrid, N, Scalar>;

 public:
  using typename Base::Point;
  using typename Base::Positions;
  using typename Base::Simplices;
  using Coordinates = std::array<int, N>;

  /// 4 triangles per square and 10 tetrahedra per cube; above, 2ᴺ corners and N! Kuhn simplices.
  static constexpr int simplices_per_cell = detail::simplices_per_cell<N>;

  /// A uniform grid on [-1, 1]ᴺ. The resolution counts vertices, at least 2 per axis.
  explicit DifferentialGrid(const Coordinates& resolution,
                            GridBoundary boundary = GridBoundary::slide)
      : DifferentialGrid(resolution, Point::Constant(-1), Point::Constant(1), boundary) {}

  /// A uniform grid on the box from `lower` to `upper`.
  DIFFGRID_NOINLINE DifferentialGrid(const Coordinates& resolution, const Point& lower,
                                     const Point& upper,
                                     GridBoundary boundary = GridBoundary::slide)
      : lattice_{resolution}, boundary_(boundary) {
    double padded_count = 1;
    for (const int along : resolution) {
      detail::require(along >= 2, "a grid needs at least 2 vertices per axis, not ", along);
      padded_count *= along | 1;
    }
    detail::require(padded_count <= max_grid_vertices, "a grid of about ", padded_count,
                    " vertices is over the limit of ", max_grid_vertices);
    for (int axis = 0; axis < N; ++axis) divide_axis(axis, lower[axis], upper[axis]);
    this->start_at(rest_positions());
  }

  const Coordinates& resolution() const { return lattice_.size; }
  GridBoundary boundary() const { return boundary_; }
  Point lower() const { return rest_position(0); }
  Point upper() const { return rest_position(lattice_.count() - 1); }

  /// The row of positions() for lattice coordinates, and the reverse.
  Index vertex(const Coordinates& at) const {
    for (int axis = 0; axis < N; ++axis)
      detail::require(at[axis] >= 0 && at[axis] < resolution()[axis], "coordinate ", at[axis],
                      " is outside the ", resolution()[axis], " vertices of axis ", axis);
    return lattice_.index(at);
  }
  Coordinates coordinates(Index vertex) const {
    return lattice_.coordinates(this->checked(vertex));
  }

  bool is_on_boundary(Index vertex) const {
    return axes_inside(this->checked(vertex)) != detail::Freedom::free<N>;
  }

  /// The uniform lattice.
  DIFFGRID_EIGEN_TAG Positions rest_positions() const {
    Positions rest(lattice_.count(), N);
    for (Index vertex = 0; vertex < rest.rows(); ++vertex) {
      const Point point = rest_position(vertex);
      for (int axis = 0; axis < N; ++axis) rest(vertex, axis) = point[axis];
    }
    return rest;
  }

  static constexpr int color_count() { return 2; }

  /// Per vertex, the parity of the sum of its coordinates.
  DIFFGRID_EIGEN_TAG Eigen::VectorXi colors() const {
    return Eigen::VectorXi::NullaryExpr(lattice_.count(), [&](Index vertex) {
      return detail::Lattice<N>::parity(lattice_.coordinates(vertex));
    });
  }

  /// The simplices that are kept positive, cell by cell. They cover each cell more than once.
  DIFFGRID_EIGEN_TAG Simplices simplices() const {
    Simplices rows(cell_count() * simplices_per_cell, N + 1);
    Index row = 0;
    for_each_simplex([&](const auto& vertices) {
      for (int k = 0; k <= N; ++k) rows(row, k) = vertices[k];
      ++row;
    });
    return rows;
  }

 private:
  friend Base;
  friend struct detail::DomainAccess;

  DIFFGRID_NOINLINE void divide_axis(int axis, Scalar lower, Scalar upper) {
    detail::require(lower < upper && std::isfinite(upper - lower), "the box must be finite with ",
                    "lower < upper, but axis ", axis, " runs from ", lower, " to ", upper);
    const int cells = lattice_.size[axis] - 1;
    std::vector<Scalar>& ticks = ticks_[axis];
    for (int i = 0; i <= cells; ++i) {
      const double t = static_cast<double>(i) / cells;
      ticks.push_back(static_cast<Scalar>(std::lerp(double{lower}, double{upper}, t)));
      detail::require(i == 0 || ticks[i - 1] < ticks[i], "axis ", axis, " is too short for ",
                      cells + 1, " distinct coordinates; use double or move the box to the origin");
    }
  }

  Point rest_position(Index vertex) const {
    const Coordinates at = lattice_.coordinates(vertex);
    Point point;
    for (int axis = 0; axis < N; ++axis) point[axis] = ticks_[axis][at[axis]];
    return point;
  }

  detail::LatticeGeometry<N, Scalar> geometry() const {
    detail::Vec<double, N> spacing{};
    for (int axis = 0; axis < N; ++axis)
      spacing[axis] = (double{ticks_[axis].back()} - ticks_[axis][0]) / (lattice_.size[axis] - 1);
    return {lattice_, spacing};
  }

  template <class Backend>
  auto layout(detail::Arena<Backend>& arena, const std::vector<int>& freedom) const {
    return detail::grid_layout<Scalar>(lattice_, geometry().spacing, freedom, arena);
  }

  static void require_solvable() {}
  static constexpr int sign() { return 1; }
  static constexpr bool can_cross() { return false; }
  static void add_sliding(detail::Constraints<N, Scalar>& /*constraints*/) {}
  bool has_free_boundary() const { return boundary_ == GridBoundary::free; }

  /// A bit for each axis along which a vertex is not on a face of the box.
  int axes_inside(Index vertex) const {
    const Coordinates at = lattice_.coordinates(vertex);
    int bits = 0;
    for (int axis = 0; axis < N; ++axis)
      if (at[axis] > 0 && at[axis] + 1 < lattice_.size[axis]) bits |= 1 << axis;
    return bits;
  }

  int freedom_of(Index vertex) const {
    const int bits = has_free_boundary() ? detail::Freedom::free<N> : axes_inside(vertex);
    return boundary_ == GridBoundary::fixed && bits != detail::Freedom::free<N> ? 0 : bits;
  }

  int freedom_to_reach(Index vertex, const detail::Vec<Scalar, N>& point) const {
    const int bits = has_free_boundary() ? detail::Freedom::free<N> : axes_inside(vertex);
    for (int axis = 0; axis < N; ++axis)
      if ((bits >> axis & 1) == 0 && point[axis] != rest_position(vertex)[axis])
        detail::require_none({vertex}, "pins have a target off their face of the box",
                             "give it the face's coordinate exactly, or use GridBoundary::free");
    return bits;
  }

  /// In 2D, counter-clockwise.
  std::vector<detail::OutlineEdge> outline() const {
    std::vector<detail::OutlineEdge> edges;
    const auto spacing = geometry().spacing;
    for (int side = 0, at = 0; side < 4; ++side) {
      const int step = (side < 2 ? 1 : -1) * (side % 2 == 0 ? 1 : lattice_.size[0]);
      for (int i = 1; i < lattice_.size[side % 2]; ++i, at += step)
        edges.push_back({at, at + step, spacing[side % 2]});
    }
    return edges;
  }

  Index cell_count() const { return lattice_.cells().count(); }

  template <class Visit>
  void visit_cell(Index cell, bool only_tiles, const Visit& visit) const {
    const Coordinates at = lattice_.cells().coordinates(cell);
    for (const auto& simplex : detail::cell_simplices<N>) {
      if (only_tiles && (simplex.tilings >> detail::Lattice<N>::parity(at) & 1) == 0) continue;
      std::array<int, N + 1> vertices{};
      for (int k = 0; k <= N; ++k)
        vertices[k] = static_cast<int>(lattice_.corner(at, simplex.corners[k]));
      visit(vertices);
    }
  }

  template <class Visit>
  void for_each_simplex(const Visit& visit) const {
    for (Index cell = 0; cell < cell_count(); ++cell) visit_cell(cell, false, visit);
  }

  template <class Visit>
  void for_each_tile(Index cell, const Visit& visit) const {
    visit_cell(cell, true, visit);
  }

  void locate_at_rest(detail::PointSearch<N>& found) const {
    Coordinates at{};
    for (int axis = 0; axis < N; ++axis) {
      const auto inner = ticks_[axis].begin() + 1;
      at[axis] = static_cast<int>(
          std::upper_bound(inner, ticks_[axis].end() - 1, found.point[axis]) - inner);
    }
    const auto rest = [&](int vertex, int axis) { return rest_position(vertex)[axis]; };
    for_each_tile(lattice_.cells().index(at), [&](const auto& vertices) {
      found.consider(vertices, detail::corners_of<N>(rest, vertices));
    });
  }

  void require_on_boundary(const Positions& positions) const {
    if (has_free_boundary()) return;
    std::vector<Index> strays;
    for (Index vertex = 0; vertex < positions.rows(); ++vertex) {
      const Coordinates at = lattice_.coordinates(vertex);
      bool stray = false;
      for (int axis = 0; axis < N; ++axis)
        if (at[axis] == 0 || at[axis] + 1 == lattice_.size[axis])
          stray = stray || positions(vertex, axis) != ticks_[axis][at[axis]];
      if (stray) strays.push_back(vertex);
    }
    detail::require_none(strays, "boundary vertices are off their face of the box",
                         "give them the face's coordinate exactly");
  }

  detail::Lattice<N> lattice_;
  GridBoundary boundary_;
  std::array<std::vector<Scalar>, N> ticks_;  ///< rest coordinates along each axis
};

}  // namespace diffgrid
