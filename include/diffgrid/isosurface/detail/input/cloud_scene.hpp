#pragma once

// From a point cloud to a Scene with normals.

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <queue>
#include <tuple>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/geometry/mesh_checks.hpp"
#include "diffgrid/detail/geometry/point_tree.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"
#include "diffgrid/isosurface/point_cloud.hpp"

namespace diffgrid::isosurface::detail {

class CloudSceneBuilder {
 public:
  CloudSceneBuilder(const Settings& settings, const Cpu& cpu) : settings_(settings), cpu_(cpu) {}

  Scene build(const PointCloud& cloud) && {
    require(cloud.points.cols() == 3 && cloud.points.rows() <= max_mesh_vertices,
            "a point cloud has 3 columns and at most ", max_mesh_vertices, " rows");
    require(cloud.normals.size() == 0 ||
                (cloud.normals.rows() == cloud.points.rows() && cloud.normals.cols() == 3),
            "the normals must be ", cloud.points.rows(), " x 3 like the points");
    require(settings_.route == Route::points,
            "the paper's route needs depth views, not a point cloud");
    require_finite_rows(cloud.points);
    load(cloud);
    const float spacing = fit_planes();
    orient_normals();
    scene_.is_fused = true;
    scene_.resolution =
        settings_.resolution > 0 ? settings_.resolution : scene_.fused_resolution(spacing);
    return std::move(scene_);
  }

 private:
  void load(const PointCloud& cloud) {
    const Eigen::AlignedBox3d box = box_of(settings_);
    const auto points_of = [&](Index, int stride, const auto& visit) {
      for (Index row = 0; row < cloud.points.rows(); row += stride)
        if (const Eigen::Vector3d point = cloud.points.row(row); box.contains(point)) visit(point);
    };
    const Eigen::AlignedBox3d bounds = bounds_without_outliers(1, points_of, cpu_);
    Random random(settings_.seed);
    std::vector<Index> rows;
    for (Index row = 0; row < cloud.points.rows(); ++row)
      if (bounds.contains(Eigen::Vector3d(cloud.points.row(row)))) rows.push_back(row);
    const auto count = static_cast<double>(rows.size());
    std::erase_if(rows, [&](Index) { return random.uniform() * count > tuning::max_cloud_points; });
    // Scans that were merged, and meshes without their faces, repeat points.
    const auto place = [&](Index row) {
      return std::tuple(cloud.points(row, 0), cloud.points(row, 1), cloud.points(row, 2));
    };
    std::stable_sort(rows.begin(), rows.end(),
                     [&](Index a, Index b) { return place(a) < place(b); });
    rows.erase(std::unique(rows.begin(), rows.end(),
                           [&](Index a, Index b) { return place(a) == place(b); }),
               rows.end());
    require(rows.size() >= 4 * PointTree::neighbors, "the file has no faces, and only ",
            rows.size(), " distinct points", settings_.box ? " in the box" : "",
            "; a surface needs ", 4 * PointTree::neighbors);
    scene_.set_frame(bounds);
    std::vector<Eigen::Vector3f> points;
    points.reserve(rows.size());
    for (const Index row : rows)
      points.emplace_back(
          ((Eigen::Vector3d(cloud.points.row(row)) - scene_.center) / scene_.size).cast<float>());
    for (const int i : PointTree::order_of(points)) {
      Eigen::Vector3d normal = Eigen::Vector3d::Zero();
      if (cloud.normals.size() > 0 && cloud.normals.row(rows[i]).allFinite())
        normal = cloud.normals.row(rows[i]);
      scene_.points.push_back(points[i]);
      scene_.normals.emplace_back(normal.normalized().cast<float>());
      is_oriented_.push_back(static_cast<char>(!scene_.normals.back().isZero()));
    }
  }

  /// The eigenvector with the least eigenvalue.
  static Eigen::Vector3f thinnest_direction(const Eigen::Matrix3d& covariance) {
    return Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d>()
        .computeDirect(covariance)
        .eigenvectors()
        .col(0)
        .cast<float>();
  }

  /// Gives a normal to each point that lacks one, and the scene its noise. Returns the spacing.
  float fit_planes() {
    const std::vector<Eigen::Vector3f>& points = scene_.points;
    const PointTree tree(points);
    neighbors_.resize(points.size());
    std::vector<float> spacings(points.size());
    std::vector<float> deviations(points.size());
    std::vector<float> breadths(points.size());
    cpu_.for_each(0, std::ssize(points), [&](Index i) {
      const PointTree::Neighbors nearest = tree.nearest(points[i]);
      Eigen::Vector3d mean = Eigen::Vector3d::Zero();
      Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();
      for (int k = 0; k < PointTree::neighbors; ++k) {
        neighbors_[i][k] = nearest[k].second;
        const Eigen::Vector3d offset = (points[nearest[k].second] - points[i]).cast<double>();
        mean += offset / PointTree::neighbors;
        covariance += offset * offset.transpose() / PointTree::neighbors;
      }
      covariance -= mean * mean.transpose();
      if (is_oriented_[i] == 0) scene_.normals[i] = thinnest_direction(covariance);
      const Eigen::Vector3d normal = scene_.normals[i].cast<double>();
      deviations[i] = static_cast<float>(std::sqrt(std::abs(normal.dot(covariance * normal))));
      spacings[i] =
          std::sqrt(std::numbers::pi_v<float> * nearest.back().first / PointTree::neighbors);
      breadths[i] =
          static_cast<float>(1 - covariance.squaredNorm() / std::pow(covariance.trace(), 2));
    });
    require(median_of(std::move(breadths)) > tuning::min_breadth,
            "the points lie along a curve, not on a surface");
    scene_.noise = median_of(std::move(deviations));
    return median_of(std::move(spacings));
  }

  /// Orientations propagate along the most confident links first (Hoppe et al.). A neighbour's
  /// normal is expected to be the mirror image of one's own, which holds across sharp edges and
  /// thin walls.
  void orient_normals() {
    std::vector<Eigen::Vector3f>& normals = scene_.normals;
    if (std::count(is_oriented_.begin(), is_oriented_.end(), 0) == 0) return;
    const Adjacency links = Adjacency::of_edges(std::ssize(normals), [&](auto add) {
      for (int i = 0; i < std::ssize(normals); ++i)
        for (const int other : neighbors_[i]) add(i, other);
    });
    std::vector<float> votes(normals.size());
    std::priority_queue<std::pair<float, int>> queue;
    const auto propagate_from = [&](int i) {
      is_oriented_[i] = 1;
      for (const int other : links[i]) {
        if (is_oriented_[other] != 0) continue;
        const Eigen::Vector3f along = (scene_.points[other] - scene_.points[i]).normalized();
        const float rise = normals[i].dot(along);
        const float match = (normals[i] - 2 * rise * along).dot(normals[other]);
        // A link that leaves the tangent plane may be noise or may cross a thin wall, so it counts
        // less.
        votes[other] += match * match * match * (1 - rise * rise) * (1 - rise * rise);
        queue.emplace(std::abs(votes[other]), other);
      }
    };
    const auto propagate_all = [&] {
      std::vector<int> reached;
      while (!queue.empty()) {
        const int i = queue.top().second;
        queue.pop();
        if (is_oriented_[i] != 0) continue;
        if (votes[i] < 0) normals[i] = -normals[i];
        reached.push_back(i);
        propagate_from(i);
      }
      return reached;
    };
    for (int i = 0; i < std::ssize(normals); ++i)
      if (is_oriented_[i] != 0) propagate_from(i);
    propagate_all();
    for (int seed = 0; seed < std::ssize(normals); ++seed) {
      if (is_oriented_[seed] != 0) continue;
      queue.emplace(0, seed);
      const std::vector<int> piece = propagate_all();
      // Outward normals have a positive flux of the position.
      Eigen::Vector3d middle = Eigen::Vector3d::Zero();
      for (const int i : piece)
        middle += scene_.points[i].cast<double>() / static_cast<double>(piece.size());
      double flux = 0;
      for (const int i : piece) flux += normals[i].dot(scene_.points[i] - middle.cast<float>());
      for (const int i : piece) normals[i] *= flux < 0 ? -1 : 1;
    }
  }

  const Settings& settings_;
  const Cpu& cpu_;
  Scene scene_;
  std::vector<char> is_oriented_;
  std::vector<std::array<int, PointTree::neighbors>> neighbors_;
};

}  // namespace diffgrid::isosurface::detail
