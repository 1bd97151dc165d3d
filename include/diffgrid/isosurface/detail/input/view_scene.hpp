#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/isosurface/detail/input/alignment.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"

namespace diffgrid::isosurface::detail {

/// From depth views to a Scene. The paper's route takes the poses as they are.
class ViewSceneBuilder {
 public:
  ViewSceneBuilder(const Settings& settings, const Cpu& cpu) : settings_(settings), cpu_(cpu) {}

  Scene build(const std::vector<View>& given) && {
    load(given);
    const bool is_paper = settings_.route == Route::rendering;
    std::vector<std::vector<Overlap>> overlaps(views_.size());
    if (!is_paper) overlaps = compare_views();
    std::sort(scene_.left_out.begin(), scene_.left_out.end());
    double pixel_noise = find_frame();
    Alignment alignment(views_, overlaps, static_cast<float>(pixel_noise), cpu_);
    // A quantised depth is smooth from pixel to pixel, and only other views show its error. They
    // also show that the second differences of a clean, coarse view are curvature and not noise.
    const double disagreement = settings_.trust_poses ? alignment.measure() : alignment.refine();
    if (disagreement == 0)
      pixel_noise = std::max<double>(pixel_noise, quantization_noise(views_[0]));
    scene_.noise = static_cast<float>(std::max(pixel_noise, disagreement));
    scene_.resolution = settings_.resolution > 0 ? settings_.resolution : tuning::usual_resolution;
    const double cell = scene_.mean_side() / std::min(scene_.resolution, tuning::usual_resolution);
    const bool is_noisy =
        (disagreement > 0 ? disagreement : pixel_noise) > tuning::max_fitted_noise * cell;
    const bool is_coarse =
        settings_.surface == Surface::seen && pixel_width() > tuning::max_fitted_pixel * cell;
    scene_.is_fused = !is_paper && (is_noisy || is_coarse);
    if (scene_.is_fused && settings_.resolution == 0)
      scene_.resolution = scene_.fused_resolution(pixel_width());
    sample_points();
    for_each_view([&](Index i) { mark_dropouts(views_[i]); });
    return std::move(scene_);
  }

 private:
  template <class Visit>
  void for_each_view(const Visit& visit) const {
    cpu_.for_each(0, std::ssize(views_), visit, 1);
  }

  static void validate_view(const View& view, std::size_t number) {
    try {
      validate(view.camera);
      require(view.depth.rows() == view.camera.height && view.depth.cols() == view.camera.width,
              "the depth image is ", view.depth.cols(), " x ", view.depth.rows(),
              " but its camera is ", view.camera.width, " x ", view.camera.height);
      require(view.depth_scale > 0 && std::isfinite(view.depth_scale),
              "the depth scale must be positive, not ", view.depth_scale);
    } catch (const Error& error) {
      throw Error(concat("view ", number, ": ", error.what()));
    }
  }

  void load(const std::vector<View>& given) {
    require(!given.empty(), "there are no views; give at least one depth image");
    for (std::size_t i = 0; i < given.size(); ++i) {
      const bool is_tracked =
          given[i].camera.rotation.allFinite() && given[i].camera.translation.allFinite();
      if (is_tracked) validate_view(given[i], i);
      (is_tracked ? numbers_ : scene_.left_out).push_back(static_cast<Index>(i));
    }
    require(!numbers_.empty(), "no view has a pose that is finite; track the cameras again");
    views_.resize(numbers_.size());
    noises_.resize(numbers_.size());
    for_each_view([&](Index i) {
      const View& view = given[numbers_[i]];
      DepthView& own = views_[i];
      own.camera = view.camera;
      own.depth_scale = view.depth_scale;
      own.depth = view.depth.unaryExpr([](float depth) { return is_measured(depth) ? depth : 0; });
      const float noise = estimate_noise(own.depth);
      noises_[i] = noise / view.depth_scale;
      for (int y = 0; y < view.camera.height; ++y)
        for (int x = 0; x < view.camera.width; ++x)
          if (own.depth(y, x) > 0 &&
              !agrees_with_neighbors(own, view.depth, x, y, std::max(noise, 0.0F)))
            own.depth(y, x) = unknown_depth;
    });
  }

  /// The standard deviation, from the median second difference along rows, which a smooth surface
  /// hardly has; -1 if none.
  static float estimate_noise(const DepthImage& depth) {
    std::vector<float> differences;
    for (Index y = 0; y < depth.rows(); y += 1 + depth.rows() / 32)
      for (Index x = 2; x < depth.cols(); ++x)
        if (depth(y, x) > 0 && depth(y, x - 1) > 0 && depth(y, x - 2) > 0)
          differences.push_back(
              std::abs((depth(y, x) - depth(y, x - 1)) - (depth(y, x - 1) - depth(y, x - 2))));
    return differences.empty()
               ? -1
               : median_of(std::move(differences)) / (median_deviation * std::sqrt(6.0F));
  }

  /// For a view that no other overlaps. A sensor's depths run in small steps between patches of
  /// equal values, which second differences miss. Returns 0 if such steps are rare.
  static float quantization_noise(const DepthView& view) {
    std::vector<float> steps;
    std::size_t measured = 0;
    for (Index y = 0; y < view.depth.rows(); y += 1 + view.depth.rows() / 64) {
      for (Index x = 3; x < view.depth.cols(); ++x) {
        const auto depths = view.depth.row(y).segment<4>(x - 3);
        if (!(depths > 0).all()) continue;
        ++measured;
        const float step = std::abs(depths[2] - depths[1]);
        if (depths[0] == depths[1] && depths[2] == depths[3] && step > 0 &&
            step < view.largest_step(depths[1], 0))
          steps.push_back(step);
      }
    }
    return steps.size() * tuning::max_pixels_per_step > measured
               ? tuning::noise_per_step * median_of(std::move(steps))
               : 0;
  }

  /// True if two of the pixel's eight neighbours have a similar depth.
  static bool agrees_with_neighbors(const DepthView& view, const DepthImage& depth, int x, int y,
                                    float noise) {
    const float step = view.largest_step(depth(y, x), noise);
    int similar = 0;
    for (const int row : {y, y - 1, y + 1}) {
      if (row < 0 || row >= depth.rows()) continue;
      for (int column = std::max(x - 1, 0); column <= std::min(x + 1, view.camera.width - 1);
           ++column)
        similar += int{std::abs(depth(row, column) - depth(y, x)) <= step};
      if (similar >= 3) return true;
    }
    return false;
  }

  /// Leaves out the views that do not belong, and returns the overlaps of the rest.
  std::vector<std::vector<Overlap>> compare_views() {
    const Agreement agreement(views_, cpu_);
    if (settings_.trust_poses) return agreement.overlaps();
    agreement.require_best_convention();
    std::vector<std::vector<Overlap>> overlaps = agreement.overlaps();
    const std::vector<bool> is_outlier = agreement.outliers(overlaps);
    for (Index i = std::ssize(views_) - 1; i >= 0; --i) {
      if (!is_outlier[i]) continue;
      scene_.left_out.push_back(numbers_[i]);
      views_.erase(views_.begin() + i);
    }
    return views_.size() == overlaps.size() ? overlaps : Agreement(views_, cpu_).overlaps();
  }

  /// Calls visit(point) in the camera's world for every stride-th pixel that is measured in `box`.
  template <class Visit>
  static void for_each_point(const DepthView& view, const Eigen::AlignedBox3d& box, int stride,
                             const Visit& visit) {
    const Camera& camera = view.camera;
    const Eigen::Matrix3d back = camera.rotation.inverse();
    const Eigen::Vector3d eye = -back * camera.translation;
    const Eigen::Vector3d per_pixel = back.col(0) / camera.fx / view.depth_scale;
    for (int y = 0, x = 0; y < camera.height; ++y, x -= camera.width) {
      const Eigen::Vector3d first = back * camera.ray(0, y) / view.depth_scale;
      for (; x < camera.width; x += stride) {
        if (!(view.depth(y, x) > 0)) continue;
        const Eigen::Vector3d point = eye + view.depth(y, x) * (first + x * per_pixel);
        if (box.contains(point)) visit(point);
      }
    }
  }

  /// Moves the views into the frame, and returns the noise of their pixels there.
  double find_frame() {
    const auto points_of = [&](Index i, int stride, const auto& visit) {
      for_each_point(views_[i], box_of(settings_), stride, visit);
    };
    if (settings_.max_depth)
      for (DepthView& view : views_)
        for (float& depth : view.depth.reshaped<Eigen::RowMajor>())
          if (depth > *settings_.max_depth * view.depth_scale) depth = 0;
    const Eigen::AlignedBox3d bounds = bounds_without_outliers(std::ssize(views_), points_of, cpu_);
    require(!bounds.isEmpty() || (!settings_.box && !settings_.max_depth),
            "nothing was measured within the box and the largest depth; widen them");
    require(!bounds.isEmpty(),
            "no view has valid depth, so the cameras see nothing; check the depth files, or that "
            "the mesh has area");
    scene_.set_frame(bounds);
    for_each_view([&](Index i) {
      DepthView& view = views_[i];
      Camera camera = view.camera;
      camera.translation = (camera.translation + camera.rotation * scene_.center) / scene_.size;
      view.set_camera(camera);
      const double factor = 1 / (scene_.size * std::exchange(view.depth_scale, 1));
      view.depth = (view.depth.cast<double>() * factor).cast<float>();
    });
    std::erase_if(noises_, [](double noise) { return noise < 0; });
    return median_of(noises_) / scene_.size;
  }

  /// The median width of a pixel on the surface.
  float pixel_width() const {
    std::vector<float> widths;
    for (const DepthView& view : views_)
      for (const Eigen::Array2i& at : random_pixels(view.depth, 20, Random(0)))
        widths.push_back(view.depth(at[1], at[0]) / static_cast<float>(view.camera.fx));
    return median_of(std::move(widths));
  }

  /// Keeps about as many points in each occupied voxel, in the voxels' order.
  void sample_points() {
    const int across = scene_.is_fused ? scene_.resolution
                                       : 2 * std::max(scene_.resolution, tuning::usual_resolution);
    const float per_voxel =
        scene_.is_fused ? tuning::points_per_fused_cell : tuning::points_per_fitted_voxel;
    const double per_length = across / scene_.mean_side();
    const Eigen::Vector3d half_size = scene_.half_extent.cast<double>().array() + 1e-5;
    const Eigen::Array3i size = (2 * per_length * half_size).cast<int>().array() + 1;
    const Lattice<3> voxels{{size[0], size[1], size[2]}};
    const auto voxel_of = [&](const Eigen::Vector3d& point) {
      const Eigen::Vector3i at = ((point + half_size) * per_length).cast<int>();
      return static_cast<int>(voxels.index({at[0], at[1], at[2]}));
    };
    const Eigen::AlignedBox3d box(-half_size, half_size);
    // Every few pixels are enough to estimate a voxel's count.
    constexpr int stride = 5;
    std::vector<float> counts(voxels.count());
    for (const DepthView& view : views_)
      for_each_point(view, box, stride,
                     [&](const Eigen::Vector3d& point) { counts[voxel_of(point)] += stride; });
    std::vector<std::vector<std::pair<int, Eigen::Vector3f>>> kept(views_.size());
    for_each_view([&](Index i) {
      Random random = Random(settings_.seed).fork(i);
      for_each_point(views_[i], box, 1, [&](const Eigen::Vector3d& point) {
        const int voxel = voxel_of(point);
        if (random.uniform() * counts[voxel] < per_voxel)
          kept[i].emplace_back(voxel, point.cast<float>());
      });
    });
    std::vector<int> starts(voxels.count() + 1);
    for (const auto& some : kept)
      for (const auto& [voxel, point] : some) ++starts[voxel + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    scene_.points.resize(starts.back());
    for (const auto& some : kept)
      for (const auto& [voxel, point] : some) scene_.points[starts[voxel]++] = point;
    require(!scene_.points.empty(), "too few depths are valid; check the depth files");
  }

  /// A scanner writes 0 both for the background and for a failed pixel. A 0 is marked as unknown
  /// where a measured point lies on its ray.
  void mark_dropouts(DepthView& view) const {
    const std::size_t stride = 1 + scene_.points.size() / view.depth.size();
    for (std::size_t i = 0; i < scene_.points.size(); i += stride) {
      const auto at = view.project(scene_.points[i]);
      if (!at) continue;
      float& depth = view.depth(std::lrint(at->y()), std::lrint(at->x()));
      if (depth == 0) depth = unknown_depth;
    }
  }

  const Settings& settings_;
  const Cpu& cpu_;
  Scene scene_;
  std::vector<DepthView>& views_ = scene_.views;
  std::vector<Index> numbers_;  ///< of the views, as they were given
  std::vector<double> noises_;  ///< of their pixels, in the world
};

}  // namespace diffgrid::isosurface::detail
