#pragma once

// A cartogram: a map on which the area of each region is in proportion to a value.

#include <Eigen/Geometry>
#include <algorithm>
#include <diffgrid/diffgrid.hpp>
#include <vector>

/// A closed outline, with a row for each corner. Land lies on its left, so a hole runs clockwise.
/// Neighbours should share the corners of their common border.
struct Ring {
  Eigen::MatrixX2d corners;
  int region;
};

inline Eigen::ArrayXd region_areas(const std::vector<Ring>& rings, Eigen::Index regions) {
  Eigen::ArrayXd areas = Eigen::ArrayXd::Zero(regions);
  for (const auto& [p, region] : rings)
    for (Eigen::Index i = 0, last = p.rows() - 1; i < p.rows(); last = i++)
      areas[region] += (p(last, 0) + p(i, 0) - 2 * p(0, 0)) * (p(i, 1) - p(last, 1)) / 2;
  return areas;
}

/// Splits long edges evenly, so that an outline can bend with the grid.
inline Eigen::MatrixX2d subdivided(const Eigen::MatrixX2d& p, double max_length) {
  std::vector<Eigen::Vector2d> corners;
  for (Eigen::Index i = 0; i < p.rows(); ++i) {
    const Eigen::RowVector2d edge = p.row((i + 1) % p.rows()) - p.row(i);
    const int parts = static_cast<int>(std::ceil(edge.norm() / max_length));
    for (int part = 0; part < parts; ++part) corners.emplace_back(p.row(i) + edge * part / parts);
  }
  return Eigen::Matrix2Xd::NullaryExpr(
             2, std::ssize(corners),
             [&](Eigen::Index axis, Eigen::Index i) { return corners[i][axis]; })
      .transpose();
}

/// The mean in each cell of a function that is factors[region] on land and 1 elsewhere. Each edge
/// adds its jump to the cells on its right, by a sum along the rows.
inline Eigen::ArrayXd rasterize(const std::vector<Ring>& rings, const Eigen::ArrayXd& factors,
                                const Eigen::Vector2d& lower, double cell_size, int cells) {
  Eigen::ArrayXXd sums = Eigen::ArrayXXd::Zero(cells + 1, cells);
  for (const auto& [p, region] : rings)
    for (Eigen::Index i = 0, last = p.rows() - 1; i < p.rows(); last = i++) {
      const Eigen::Vector2d a = (p.row(last).transpose() - lower) / cell_size;
      const Eigen::Vector2d b = (p.row(i).transpose() - lower) / cell_size;
      for (int row = static_cast<int>(std::min(a.y(), b.y()));
           row < std::max(a.y(), b.y()) && a.y() != b.y(); ++row) {
        const double from = std::clamp<double>(a.y(), row, row + 1);
        const double to = std::clamp<double>(b.y(), row, row + 1);
        const double x = std::lerp(a.x(), b.x(), ((from + to) / 2 - a.y()) / (b.y() - a.y()));
        const int column = static_cast<int>(x);
        sums(column, row) += (from - to) * (factors[region] - 1) * (column + 1 - x);
        sums(column + 1, row) += (from - to) * (factors[region] - 1) * (x - column);
      }
    }
  for (int column = 1; column < cells; ++column) sums.row(column) += sums.row(column - 1);
  return (1 + sums.topRows(cells)).max(std::min(factors.minCoeff(), 1.0) / 2).reshaped();
}

/// Moves the outlines until every area is within `tolerance` of its share, and reports the largest
/// relative error as the loss, and the rounds as the steps. A grid cannot follow borders that run
/// through its cells, so each round starts a new one on the outlines that the last has left. No
/// round folds the map.
inline diffgrid::Report make_cartogram(std::vector<Ring>& rings, const Eigen::ArrayXd& values,
                                       double tolerance = 0.0015) {
  constexpr int cells = 128;
  for (int round = 0;; ++round) {
    const Eigen::ArrayXd areas = region_areas(rings, values.size());
    if (!(values > 0 && areas > 0).all())
      throw diffgrid::Error("each region needs a positive value and area");
    const Eigen::ArrayXd factors = values / values.sum() / (areas / areas.sum());
    const double error = (1 / factors - 1).abs().maxCoeff();
    if (error <= tolerance || round == 60) {
      diffgrid::Report report;
      report.loss = error;
      report.steps = round;
      report.stop =
          error <= tolerance ? diffgrid::StopReason::converged : diffgrid::StopReason::out_of_steps;
      return report;
    }

    // A square about the map, with a margin of sea.
    Eigen::AlignedBox2d box;
    for (const Ring& ring : rings)
      for (const auto corner : ring.corners.rowwise()) box.extend(corner.transpose());
    const Eigen::Vector2d half = Eigen::Vector2d::Constant(0.65 * box.sizes().maxCoeff());
    diffgrid::DifferentialGrid<2, double> grid({cells + 1, cells + 1}, box.center() - half,
                                               box.center() + half);

    const double cell_size = 2 * half.x() / cells;
    for (Ring& ring : rings) ring.corners = subdivided(ring.corners, cell_size / 2);

    // A cell that holds several regions follows the smaller ones, whose relative error it decides.
    const Eigen::ArrayXd weights = areas.sum() / areas;
    const auto in_cells = [&](const Eigen::ArrayXd& of_regions) {
      return rasterize(rings, of_regions, grid.lower(), cell_size, cells);
    };
    const Eigen::VectorXd targets =
        in_cells(weights * factors.max(0.25).min(4.0)) / in_cells(weights);

    // Areas alone leave the shapes free; a little of the conformal energy keeps the cells square.
    solve(grid,
          diffgrid::energies::target_volume((targets / targets.mean()).eval()) +
              0.05 * diffgrid::energies::conformal(),
          {.tolerance = 0.01});
    for (Ring& ring : rings) ring.corners = grid.map(ring.corners);
  }
}
