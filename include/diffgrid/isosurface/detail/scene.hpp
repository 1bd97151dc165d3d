#pragma once

// The views, cleaned and brought into a frame in which their points span about [-1, 1].

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/lattice.hpp"
#include "diffgrid/detail/random.hpp"
#include "diffgrid/isosurface/detail/sight.hpp"

namespace diffgrid::isosurface::detail {

class Scene {
 public:
  Scene(const std::vector<View>& views, int resolution, Random random, const Cpu& cpu)
      : sights(views.size()), cpu_(cpu) {
    validate_views(views);
    std::vector<Eigen::AlignedBox3d> boxes(views.size());
    std::vector<double> noises(views.size());
    for_each_sight([&](Index i) { noises[i] = load(views[i], sights[i], boxes[i]); });
    set_frame(boxes);
    for_each_sight([&](Index i) { move_into_frame(views[i], sights[i]); });
    std::erase(noises, -1);
    std::sort(noises.begin(), noises.end());
    noise = noises.empty() ? 0 : static_cast<float>(noises[noises.size() / 2] / size);
    sample_points(std::max(2 * resolution, 128), random);
    for_each_sight([&](Index i) { mark_dropouts(sights[i]); });
  }

  std::vector<Sight> sights;
  std::vector<Eigen::Vector3f> points;  ///< spread about evenly over the measured surface
  Eigen::Vector3d center;  ///< a point p of the frame is center + size × p in the world
  double size = 1;
  Eigen::Vector3f half_extent;  ///< of the points; never quite flat
  float noise = 0;              ///< an estimate of the depths' standard deviation

 private:
  template <class Visit>
  void for_each_sight(const Visit& visit) const {
    cpu_.for_each(0, std::ssize(sights), visit, 1);
  }

  static void validate_views(const std::vector<View>& views) {
    require(!views.empty(), "there are no views; give at least one depth image");
    for (std::size_t i = 0; i < views.size(); ++i) {
      const View& view = views[i];
      try {
        validate(view.camera);
        require(view.depth.rows() == view.camera.height && view.depth.cols() == view.camera.width,
                "the depth image is ", view.depth.cols(), " x ", view.depth.rows(),
                " but its camera is ", view.camera.width, " x ", view.camera.height);
        require(view.depth_scale > 0 && std::isfinite(view.depth_scale),
                "the depth scale must be positive, not ", view.depth_scale);
      } catch (const Error& error) {
        throw Error(concat("view ", i, ": ", error.what()));
      }
    }
  }

  /// Calls visit(point) in the camera's world for each measured pixel.
  template <class Visit>
  static void for_each_point(const Sight& sight, double depth_scale, const Visit& visit) {
    const Camera& camera = sight.camera;
    const Eigen::Matrix3d back = camera.rotation.inverse();
    const Eigen::Vector3d eye = -back * camera.translation;
    const Eigen::Vector3d per_pixel = back.col(0) / camera.fx / depth_scale;
    for (int y = 0; y < camera.height; ++y) {
      const Eigen::Vector3d first = back * camera.ray(0, y) / depth_scale;
      for (int x = 0; x < camera.width; ++x)
        if (sight.depth(y, x) > 0)
          visit((eye + sight.depth(y, x) * (first + x * per_pixel)).eval());
    }
  }

  /// From the median second difference along rows, which a smooth surface hardly has; -1 if none.
  static float estimate_noise(const DepthImage& depth) {
    std::vector<float> bends;
    for (Index y = 0; y < depth.rows(); y += 4)
      for (Index x = 2; x < depth.cols(); ++x)
        if (depth(y, x) > 0 && depth(y, x - 1) > 0 && depth(y, x - 2) > 0)
          bends.push_back(
              std::abs((depth(y, x) - depth(y, x - 1)) - (depth(y, x - 1) - depth(y, x - 2))));
    if (bends.empty()) return -1;
    const auto median = bends.begin() + std::ssize(bends) / 2;
    std::nth_element(bends.begin(), median, bends.end());
    return *median / (0.6745F * std::sqrt(6.0F));
  }

  /// A pixel that agrees with fewer than two of its neighbours is an outlier.
  static bool has_company(const Sight& sight, const DepthImage& depth, int x, int y, float noise) {
    const float step = sight.largest_step(depth(y, x), noise);
    int alike = 0;
    for (int row = std::max(y - 1, 0); row <= std::min(y + 1, sight.camera.height - 1); ++row)
      for (int column = std::max(x - 1, 0); column <= std::min(x + 1, sight.camera.width - 1);
           ++column)
        alike += int{std::abs(depth(row, column) - depth(y, x)) <= step};
    return alike >= 3;
  }

  /// Returns the view's noise in world units, or -1.
  static double load(const View& view, Sight& sight, Eigen::AlignedBox3d& box) {
    sight.camera = view.camera;
    sight.depth = view.depth.unaryExpr([](float depth) { return is_measured(depth) ? depth : 0; });
    const float noise = estimate_noise(sight.depth);
    for (int y = 0; y < view.camera.height; ++y)
      for (int x = 0; x < view.camera.width; ++x)
        if (sight.depth(y, x) > 0 && !has_company(sight, view.depth, x, y, std::max(noise, 0.0F)))
          sight.depth(y, x) = unknown_depth;
    for_each_point(sight, view.depth_scale,
                   [&](const Eigen::Vector3d& point) { box.extend(point); });
    return noise < 0 ? -1 : noise / view.depth_scale;
  }

  void set_frame(const std::vector<Eigen::AlignedBox3d>& boxes) {
    Eigen::AlignedBox3d all;
    for (const auto& box : boxes) all.extend(box);
    require(!all.isEmpty(),
            "no view has valid depth, so the cameras see nothing; check the depth files, or that "
            "the mesh has area");
    center = all.center();
    size = all.sizes().maxCoeff() / 2;
    require(std::isfinite(size) && size > 1e-9 * center.cwiseAbs().maxCoeff(),
            "the shape is too small for its distance from the origin in double precision; move it "
            "nearer, or check the depth scale");
    half_extent = (all.sizes() / (2 * size)).cast<float>().cwiseMax(0.03F);
  }

  void move_into_frame(const View& view, Sight& sight) const {
    Camera camera = view.camera;
    camera.translation = (camera.translation + camera.rotation * center) / size;
    sight.set_camera(camera);
    sight.depth = (sight.depth.cast<double>() / (size * view.depth_scale)).cast<float>();
  }

  /// Keeps about as many points in each occupied voxel, in the voxels' order.
  void sample_points(int voxels_per_axis, Random random) {
    const Lattice<3> voxels{{voxels_per_axis, voxels_per_axis, voxels_per_axis}};
    const Eigen::Array3d per_length = voxels_per_axis / (2 * half_extent.cast<double>().array());
    const auto voxel_of = [&](const Eigen::Vector3d& point) {
      const Eigen::Array3i at = (point.array() * per_length + voxels_per_axis / 2.0)
                                    .max(0)
                                    .min(voxels_per_axis - 1)
                                    .cast<int>();
      return static_cast<int>(voxels.index({at[0], at[1], at[2]}));
    };
    std::vector<float> counts(voxels.count());
    for (const Sight& sight : sights)
      for_each_point(sight, 1, [&](const Eigen::Vector3d& point) { ++counts[voxel_of(point)]; });
    std::vector<std::vector<std::pair<int, Eigen::Vector3f>>> kept(sights.size());
    for_each_sight([&](Index i) {
      Random own = random.fork(i);
      for_each_point(sights[i], 1, [&](const Eigen::Vector3d& point) {
        const int voxel = voxel_of(point);
        if (own.uniform() * counts[voxel] < points_per_voxel)
          kept[i].emplace_back(voxel, point.cast<float>());
      });
    });
    for (std::size_t i = 1; i < kept.size(); ++i)
      kept[0].insert(kept[0].end(), kept[i].begin(), kept[i].end());
    std::stable_sort(kept[0].begin(), kept[0].end(),
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    for (const auto& entry : kept[0]) points.push_back(entry.second);
  }

  /// A scanner writes 0 both for the background and for a failed pixel. It is the latter where
  /// other pixels or views have put a point on its ray.
  void mark_dropouts(Sight& sight) const {
    for (std::size_t i = 0; i < points.size(); i += 2) {
      const auto at = sight.project(points[i]);
      if (!at) continue;
      float& depth = sight.depth(std::lrint(at->y()), std::lrint(at->x()));
      if (depth == 0) depth = unknown_depth;
    }
  }

  static constexpr float points_per_voxel = 20;
  Cpu cpu_;
};

}  // namespace diffgrid::isosurface::detail
