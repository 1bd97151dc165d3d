#pragma once

// The measurements, cleaned and brought into a frame in which they span about [-1, 1].

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "diffgrid/isosurface/detail/input/agreement.hpp"
#include "diffgrid/isosurface/settings.hpp"

namespace diffgrid::isosurface::detail {

struct Scene {
  std::vector<DepthView> views;         ///< none for a point cloud
  std::vector<Eigen::Vector3f> points;  ///< about evenly spread, and in spatial order

  Eigen::Vector3d center;  ///< a point p of the frame is center + size × p in the world
  double size = 1;
  Eigen::Vector3f half_extent;  ///< of the points; never quite flat
  float noise = 0;              ///< the standard deviation of a measurement
  int resolution = 0;
  bool is_fused = false;  ///< or else fitted
  std::vector<Index> left_out;

  void set_frame(const Eigen::AlignedBox3d& box) {
    center = box.center();
    size = box.sizes().maxCoeff() / 2;
    require(std::isfinite(size) && size > 1e-9 * center.cwiseAbs().maxCoeff(),
            "the shape is too small for its distance from the origin in double precision; move it "
            "nearer, or check the depth scale");
    half_extent = (box.sizes() / (2 * size)).cast<float>().cwiseMax(tuning::min_thickness);
  }

  /// About how long a cell is at a resolution, times that resolution.
  float mean_side() const { return 2 * std::cbrt(half_extent.prod()); }

  /// The finest resolution that the noise and the `spacing` of the measurements support.
  int fused_resolution(float spacing) const {
    constexpr float usual = tuning::usual_resolution;
    const float by_noise = std::max(mean_side() / (tuning::noises_per_cell * noise), usual);
    const float by_spacing = mean_side() / (tuning::spacings_per_cell * spacing);
    return static_cast<int>(std::clamp<float>(std::min(by_noise, by_spacing), usual / 4,
                                              tuning::finest_automatic_resolution));
  }
};

inline Eigen::AlignedBox3d box_of(const Settings& settings) {
  if (!settings.box)
    return {Eigen::Vector3d::Constant(-largest<double>),
            Eigen::Vector3d::Constant(largest<double>)};
  return {Eigen::Vector3d(settings.box->lower.data()), Eigen::Vector3d(settings.box->upper.data())};
}

/// The bounding box of points, without the small clusters that lie apart from the rest.
/// for_each_point(part, stride, visit) visits every stride-th point of one of `parts`.
template <class ForEachPoint>
Eigen::AlignedBox3d bounds_without_outliers(Index parts, const ForEachPoint& for_each_point,
                                            const Cpu& cpu) {
  using Voxel = std::array<double, 3>;
  struct Cluster {
    Eigen::AlignedBox3d box;
    double points = 0;

    void add(const Cluster& other) {
      box.extend(other.box);
      points += other.points;
    }
  };
  std::array<std::vector<double>, 3> coordinates;
  for (const int stride : {101, 1}) {
    if (coordinates[0].size() > 100) break;
    for (Index part = 0; part < parts; ++part)
      for_each_point(part, stride, [&](const Eigen::Vector3d& point) {
        for (int axis = 0; axis < 3; ++axis) coordinates[axis].push_back(point[axis]);
      });
  }
  double side = 0;
  for (std::vector<double>& values : coordinates) {
    if (values.empty()) return {};
    std::sort(values.begin(), values.end());
    const std::size_t tail = values.size() / 20;
    side =
        std::max(side, (values[values.size() - 1 - tail] - values[tail]) / tuning::cluster_voxels);
  }
  const double per_length = side > 0 ? 1 / side : 0;
  std::vector<std::map<Voxel, Cluster>> of_parts(parts);
  const auto count_part = [&](Index part) {
    Voxel last{};
    Cluster* cluster = nullptr;
    for_each_point(part, 1, [&](const Eigen::Vector3d& point) {
      const Voxel voxel{std::floor(point[0] * per_length), std::floor(point[1] * per_length),
                        std::floor(point[2] * per_length)};
      if (cluster == nullptr || voxel != last) cluster = &of_parts[part][last = voxel];
      cluster->box.extend(point);
      ++cluster->points;
    });
  };
  cpu.for_each(0, parts, count_part, 1);
  std::map<Voxel, Cluster> voxels;
  Cluster all;
  for (const auto& some : of_parts) {
    for (const auto& [voxel, cluster] : some) {
      voxels[voxel].add(cluster);
      all.add(cluster);
    }
  }
  Eigen::AlignedBox3d kept;
  while (!voxels.empty()) {
    Cluster cluster;
    for (std::vector<Voxel> open{voxels.begin()->first}; !open.empty();) {
      const Voxel at = open.back();
      open.pop_back();
      const auto found = voxels.extract(at);
      if (found.empty()) continue;
      cluster.add(found.mapped());
      for (const double x : {-1, 0, 1})
        for (const double y : {-1, 0, 1})
          for (const double z : {-1, 0, 1}) open.push_back({at[0] + x, at[1] + y, at[2] + z});
    }
    if (cluster.points > std::max(tuning::outlier_points, tuning::outlier_fraction * all.points))
      kept.extend(cluster.box);
  }
  return kept.isEmpty() ? all.box : kept;
}

}  // namespace diffgrid::isosurface::detail
