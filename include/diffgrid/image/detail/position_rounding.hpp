#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/image/compact_image.hpp"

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

  /// Puts a vertex of a valid grid at another level, unless that spoils a cell or the border.
  bool try_move(Index vertex, int axis, int level) {
    const std::array start{levels[0][vertex], levels[1][vertex]};
    if (level == start[axis]) return true;
    if (is_on_border(vertex, axis) || level <= 0 || level >= lattice_.end(axis)) return false;
    std::array at = start;
    at[axis] = level;
    set(vertex, at);
    if (fault(vertex) == 0) return true;
    set(vertex, start);
    return false;
  }

  /// Moves the vertices of spoilt cells to nearby levels that spoil fewer. False if some remain.
  bool mend() {
    std::vector<Index> troubled;
    for (Index vertex = 0; vertex < positions_.rows(); ++vertex)
      if (fault(vertex) > 0) troubled.push_back(vertex);
    for (int round = 0; round < 24 && !troubled.empty(); ++round) {
      std::vector<Index> near;
      for (const Index vertex : troubled) {
        if (fault(vertex) > 0) improve(vertex, 1 + round / 6, round % 3 == 2);
        for (int k = 0; k < 9; ++k)
          near.push_back(std::clamp<Index>(vertex + Index{k / 3 - 1} * columns_ + k % 3 - 1, 0,
                                           positions_.rows() - 1));
      }
      std::sort(near.begin(), near.end());
      near.erase(std::unique(near.begin(), near.end()), near.end());
      std::erase_if(near, [&](Index vertex) { return fault(vertex) == 0; });
      troubled = std::move(near);
    }
    return troubled.empty();
  }

 private:
  bool is_on_border(Index vertex, int axis) const {
    return lattice_.rest_level(vertex, axis) % lattice_.end(axis) == 0;
  }

  void set(Index vertex, const std::array<int, 2>& at) {
    for (int axis = 0; axis < 2; ++axis)
      positions_(vertex, axis) = lattice_.coordinate(levels[axis][vertex] = at[axis], axis);
  }

  /// How far the triangles of a vertex's cells are from positive, as floats and on the lattice.
  double fault(Index vertex) const {
    const Index x = vertex % columns_;
    const Index y = vertex / columns_;
    double sum = 0;
    for (Index row = std::max<Index>(y - 1, 0); row <= std::min<Index>(y, rows_ - 2); ++row) {
      for (Index column = std::max<Index>(x - 1, 0); column <= std::min<Index>(x, columns_ - 2);
           ++column) {
        const Index first = row * columns_ + column;
        const std::array cell{first, first + 1, first + columns_ + 1, first + columns_};
        for (int k = 0; k < 4; ++k) {
          const std::array triangle{cell[k], cell[(k + 1) % 4], cell[(k + 2) % 4]};
          const auto along = [&](int corner, int axis) {
            return static_cast<double>(levels[axis][triangle[corner]] - levels[axis][triangle[0]]);
          };
          const double area = along(1, 0) * along(2, 1) - along(1, 1) * along(2, 0);
          if (area <= 0 || orientation<2>(corners_of<2>(positions_, triangle)) <= 0)
            sum += 4 + std::max(-area, 0.0);
        }
      }
    }
    return sum;
  }

  /// `restless` leaves the present place even for a worse one, to get out of a deadlock.
  void improve(Index vertex, int reach, bool restless) {
    const std::array start{levels[0][vertex], levels[1][vertex]};
    const auto span = [&](int axis) { return is_on_border(vertex, axis) ? 0 : reach; };
    std::array best = start;
    double least = restless ? largest<double> : fault(vertex);
    for (int dy = -span(1); dy <= span(1); ++dy) {
      for (int dx = -span(0); dx <= span(0); ++dx) {
        const std::array at{std::clamp(start[0] + dx, 0, lattice_.end(0)),
                            std::clamp(start[1] + dy, 0, lattice_.end(1))};
        set(vertex, at);
        const double cost = fault(vertex) + 0.1 * (dx * dx + dy * dy);
        if (at == start || cost >= least) continue;
        least = cost;
        best = at;
      }
    }
    set(vertex, best);
  }

  int columns_;
  int rows_;
  PositionLattice lattice_;
  Eigen::MatrixX2f positions_;
};

}  // namespace diffgrid::image::detail
