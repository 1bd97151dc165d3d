#pragma once

// Tangent planes for a point cloud, from neighbourhoods that are large enough for its noise.

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>
#include <vector>

#include "diffgrid/detail/geometry/point_tree.hpp"
#include "diffgrid/dual.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// The least squares plane through some points.
struct PlaneFit {
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  Eigen::Matrix3d axes;       ///< columns, of which the first is the normal
  Eigen::Array3d deviations;  ///< standard deviations along the axes, the least first

  using Neighbors = std::span<const std::pair<float, int>>;

  PlaneFit(const std::vector<Eigen::Vector3f>& points, Neighbors neighbors) {
    const auto count = static_cast<double>(neighbors.size());
    for (const auto& neighbor : neighbors) mean += points[neighbor.second].cast<double>() / count;
    Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();
    for (const auto& neighbor : neighbors) {
      const Eigen::Vector3d offset = points[neighbor.second].cast<double>() - mean;
      covariance += offset * offset.transpose();
    }
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
    solver.computeDirect(covariance / (count - 3));
    axes = solver.eigenvectors();
    deviations = solver.eigenvalues().array().max(1e-30).sqrt();
  }

  bool is_curve() const { return deviations[1] < tuning::min_breadth * deviations[2]; }

  /// From 0 for a plane to 1 where the normal means nothing, as in a ball or along a curve.
  double thickness() const { return is_curve() ? 1 : deviations[0] / deviations[1]; }
};

/// Points with a normal each, in the order of a PointTree.
struct Surfels {
  std::vector<Eigen::Vector3f> points;
  std::vector<int> rows;  ///< of the cloud
  std::vector<Eigen::Vector3f> normals{};
  std::vector<float> spacings{};  ///< the root of the area that a point stands for
  std::vector<PointTree::Neighbors> neighbors{};

  /// The points for which keep(index) holds, with nothing but their rows.
  template <class Keep>
  Surfels subset(const Keep& keep) const {
    Surfels unordered;
    for (int i = 0; i < std::ssize(points); ++i) {
      if (!keep(i)) continue;
      unordered.points.push_back(points[i]);
      unordered.rows.push_back(rows[i]);
    }
    Surfels result;
    for (const int i : PointTree::order_of(unordered.points)) {
      result.points.push_back(unordered.points[i]);
      result.rows.push_back(unordered.rows[i]);
    }
    return result;
  }

  void find_neighbors(const Cpu& cpu) {
    const PointTree tree(points);
    neighbors.resize(points.size());
    spacings.resize(points.size());
    cpu.for_each(0, std::ssize(points), [&](Index i) {
      neighbors[i] = tree.nearest(points[i]);
      spacings[i] = std::sqrt(std::numbers::pi_v<float> * neighbors[i].back().first /
                              (PointTree::neighbors - 1));
    });
  }

  /// The median thickness of the neighbourhoods of `Count` points, from a few hundred of them.
  template <std::size_t Count>
  double thickness() const {
    const PointTree tree(points);
    std::vector<double> values;
    for (std::size_t i = 0; i < points.size(); i += 1 + points.size() / 400)
      values.push_back(PlaneFit(points, tree.nearest<Count>(points[i])).thickness());
    return median_of(std::move(values));
  }
};

/// The normal at `origin` of a surface n · d + k (d₀² + d₁²) = 0 that is fitted to the offsets d of
/// the neighbours. That is a cylinder along their longest axis, as a limb is.
inline Eigen::Vector3f cylinder_normal(const std::vector<Eigen::Vector3f>& points,
                                       const Eigen::Vector3d& origin, PlaneFit::Neighbors neighbors,
                                       const PlaneFit& plane) {
  Eigen::Matrix4d moments = Eigen::Matrix4d::Zero();
  for (const auto& neighbor : neighbors) {
    const Eigen::Vector3d d = plane.axes.transpose() *
                              (points[neighbor.second].cast<double>() - origin) /
                              (2 * plane.deviations[2]);
    const Eigen::Vector4d terms = Eigen::Vector4d(d[0], d[1], d[2], d.head<2>().squaredNorm()) /
                                  (d.squaredNorm() + tuning::cylinder_softening);
    moments += terms * terms.transpose();
  }
  const Eigen::Matrix3d without_k =
      moments.topLeftCorner<3, 3>() -
      moments.topRightCorner<3, 1>() * moments.bottomLeftCorner<1, 3>() / (moments(3, 3) + 1e-30);
  return (plane.axes * Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d>()
                           .computeDirect(without_k)
                           .eigenvectors()
                           .col(0))
      .cast<float>();
}

/// The surface at a point, from its neighbours.
struct LocalSurface {
  Eigen::Vector3f point;  ///< moved along the normal onto the surface
  Eigen::Vector3f normal;
  float deviation;  ///< of the neighbours from it

  /// Fits a plane, or a quadratic height over it where that explains the neighbours clearly better.
  LocalSurface(const std::vector<Eigen::Vector3f>& points, const Eigen::Vector3f& at,
               PlaneFit::Neighbors neighbors) {
    using Terms = Eigen::Vector<double, 6>;
    const PlaneFit plane(points, neighbors);
    const double unit = 2 * plane.deviations[2];
    const Eigen::Vector3d origin = at.cast<double>();
    Eigen::Matrix<double, 6, 6> matrix =
        tuning::quadric_ridge * Terms(0, 0, 0, 1, 1, 1).asDiagonal();
    Terms right = Terms::Zero();
    double squares = 0;
    for (const auto& neighbor : neighbors) {
      const Eigen::Vector3d own =
          plane.axes.transpose() * (points[neighbor.second].cast<double>() - origin) / unit;
      const Terms terms(1, own[1], own[2], own[1] * own[1], own[1] * own[2], own[2] * own[2]);
      matrix += terms * terms.transpose();
      right += own[0] * terms;
      squares += own[0] * own[0];
    }
    Terms height = matrix.llt().solve(right);
    double error = unit * std::sqrt(std::abs(squares - height.dot(right)) /
                                    static_cast<double>(neighbors.size() - 6));
    // A plane through a wide neighbourhood would shrink the shape.
    const bool is_wide = neighbors.size() > PointTree::neighbors;
    if (plane.is_curve() || !(is_wide || error < tuning::quadric_gain * plane.deviations[0])) {
      height = Terms::Unit(0) * plane.axes.col(0).dot(plane.mean - origin) / unit;
      error = plane.deviations[0];
    }
    point = (origin + unit * height[0] * plane.axes.col(0)).cast<float>();
    normal = (plane.axes * Eigen::Vector3d(1, -height[1], -height[2])).normalized().cast<float>();
    deviation = static_cast<float>(error);
    if (!is_wide && error > tuning::min_limb_thickness * plane.deviations[1])
      normal = cylinder_normal(points, origin, neighbors, plane);
  }
};

/// A stray lies far off the plane of its neighbours, for how flat their own neighbourhoods are; or
/// it has far more room than they have (a high local outlier factor); or it is in a sparse place
/// that is no surface.
inline std::vector<char> find_strays(const Surfels& surfels, const Cpu& cpu) {
  const Index count = std::ssize(surfels.points);
  std::vector<float> heights(count);
  std::vector<float> deviations(count);
  std::vector<float> thicknesses(count);
  cpu.for_each(0, count, [&](Index i) {
    const PlaneFit plane(surfels.points, PlaneFit::Neighbors(surfels.neighbors[i]).subspan(1));
    heights[i] = static_cast<float>(
        std::abs(plane.axes.col(0).dot(surfels.points[i].cast<double>() - plane.mean)));
    deviations[i] = static_cast<float>(plane.deviations[0]);
    thicknesses[i] = static_cast<float>(plane.thickness());
  });
  const float usual_spacing = median_of(surfels.spacings);
  const auto is_sparse = [&](Index i) {
    return surfels.spacings[i] > tuning::sparse_spacings * usual_spacing;
  };
  // If most sparse places are flat, the others are thin parts of the same surface.
  Index flat_excess = 0;
  for (Index i = 0; i < count; ++i)
    flat_excess += !is_sparse(i) ? 0 : thicknesses[i] < tuning::stray_thickness ? 1 : -1;
  const bool is_uneven = flat_excess > count / 200;
  std::vector<char> is_stray(count);
  cpu.for_each(0, count, [&](Index i) {
    const auto around = [&](const std::vector<float>& values) {
      std::array<float, PointTree::neighbors> some{};
      for (std::size_t k = 0; k < some.size(); ++k)
        some[k] = values[surfels.neighbors[i][k].second];
      std::nth_element(some.begin(), some.begin() + some.size() / 2, some.end());
      return some[some.size() / 2];
    };
    const float spacing = around(surfels.spacings);
    const bool is_off = heights[i] > tuning::stray_deviations * around(deviations) +
                                         tuning::stray_spacings * spacing;
    const bool is_isolated = surfels.spacings[i] > tuning::max_outlier_factor * spacing ||
                             (is_sparse(i) && around(thicknesses) > tuning::stray_thickness);
    is_stray[i] = static_cast<char>(is_off || (!is_uneven && is_isolated));
  });
  return is_stray;
}

}  // namespace diffgrid::isosurface::detail
