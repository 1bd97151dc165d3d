#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/geometry/rounding.hpp"
#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/tuning.hpp"

namespace diffgrid::image::detail {

/// Positions rounded to a lattice with `steps` divisions of each cell at rest.
class PositionLattice {
 public:
  PositionLattice(int columns, int rows, int steps)
      : columns_(columns), ends_{(columns - 1) * steps, (rows - 1) * steps}, steps_(steps) {}

  /// The same on any machine: the quotient of two exact doubles, rounded twice.
  float coordinate(int level, int axis) const {
    return static_cast<float>(static_cast<double>(2 * level - ends_[axis]) / ends_[axis]);
  }
  int level(float coordinate, int axis) const {
    return static_cast<int>(std::lround((coordinate + 1.0) / 2 * ends_[axis]));
  }
  int end(int axis) const { return ends_[axis]; }
  int rest_level(Index vertex, int axis) const {
    return static_cast<int>(axis == 0 ? vertex % columns_ : vertex / columns_) * steps_;
  }

 private:
  int columns_;
  std::array<int, 2> ends_;
  int steps_;
};

/// Rounds a grid's positions without inverting a cell. Returns a plane of levels per axis.
class PositionRounder {
 public:
  PositionRounder(const DifferentialGrid<2>& grid, int steps)
      : columns_(grid.resolution()[0]),
        rows_(grid.resolution()[1]),
        lattice_(columns_, rows_, steps),
        positions_(grid.vertex_count(), 2) {
    for (int axis = 0; axis < 2; ++axis) levels[axis].resize(grid.vertex_count());
    for (Index vertex = 0; vertex < grid.vertex_count(); ++vertex)
      set(vertex, {lattice_.level(grid.positions()(vertex, 0), 0),
                   lattice_.level(grid.positions()(vertex, 1), 1)});
  }

  std::array<std::vector<int>, 2> levels;

  const Eigen::MatrixX2f& positions() const { return positions_; }

  const PositionLattice& lattice() const { return lattice_; }

  /// Moves a vertex of a valid grid to another level, unless that inverts a cell or leaves the
  /// border.
  bool try_move(Index vertex, int axis, int to) {
    const Point2 start = level(vertex);
    if (to == start[axis]) return true;
    Point2 at = start;
    at[axis] = to;
    bool is_valid = try_set(vertex, at);
    for_each_triangle(vertex,
                      [&](const auto& triangle) { is_valid = is_valid && is_positive(triangle); });
    if (!is_valid) try_set(vertex, start);
    return is_valid;
  }

  /// Returns false if some cells stay inverted.
  bool repair() {
    return RoundingRepair(*this, tuning::rounded_height, tuning::longest_rounding_move)
        .run(static_cast<int>(positions_.rows()), tuning::max_rounding_rounds);
  }

  // The rest is what RoundingRepair asks for.

  Point2 level(Index vertex) const { return {{1.0 * levels[0][vertex], 1.0 * levels[1][vertex]}}; }

  bool try_set(Index vertex, const Point2& to) {
    for (int axis = 0; axis < 2; ++axis)
      if (to[axis] != levels[axis][vertex] &&
          (is_on_border(vertex, axis) || to[axis] <= 0 || to[axis] >= lattice_.end(axis)))
        return false;
    set(vertex, {static_cast<int>(to[0]), static_cast<int>(to[1])});
    return true;
  }

  /// Three of the four corner triangles of each cell around a vertex.
  template <class Visit>
  void for_each_triangle(Index vertex, const Visit& visit) const {
    const auto x = static_cast<int>(vertex % columns_);
    const auto y = static_cast<int>(vertex / columns_);
    for (int row = std::max(y - 1, 0); row <= std::min(y, rows_ - 2); ++row) {
      for (int column = std::max(x - 1, 0); column <= std::min(x, columns_ - 2); ++column) {
        const int first = row * columns_ + column;
        const std::array cell{first, first + 1, first + columns_ + 1, first + columns_};
        for (int k = 0; k < 4; ++k)
          if (cell[(k + 3) % 4] != vertex)
            visit(Triangle{{cell[k], cell[(k + 1) % 4], cell[(k + 2) % 4]}});
      }
    }
  }

  /// Both on the lattice and as floats.
  bool is_positive(const Triangle& triangle) const {
    return doubled_area(level(triangle[0]), level(triangle[1]), level(triangle[2])) > 0 &&
           orientation<2>(corners_of<2>(positions_, triangle)) > 0;
  }

 private:
  bool is_on_border(Index vertex, int axis) const {
    return lattice_.rest_level(vertex, axis) % lattice_.end(axis) == 0;
  }

  void set(Index vertex, const std::array<int, 2>& at) {
    for (int axis = 0; axis < 2; ++axis)
      positions_(vertex, axis) = lattice_.coordinate(levels[axis][vertex] = at[axis], axis);
  }

  int columns_;
  int rows_;
  PositionLattice lattice_;
  Eigen::MatrixX2f positions_;
};

}  // namespace diffgrid::image::detail
