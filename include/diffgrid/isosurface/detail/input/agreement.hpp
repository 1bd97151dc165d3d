#pragma once

// Whether depth views are consistent with one surface, and if not, under which convention they
// would.

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/random.hpp"
#include "diffgrid/isosurface/convention.hpp"
#include "diffgrid/isosurface/detail/input/depth_view.hpp"

namespace diffgrid::isosurface::detail {

/// The median, or zero if there are no values.
template <class Number>
Number median_of(std::vector<Number> values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// Up to `count` measured pixels, as (x, y).
inline std::vector<Eigen::Array2i> random_pixels(const DepthImage& depth, int count,
                                                 Random random) {
  std::vector<Eigen::Array2i> pixels;
  for (int tried = 0; tried < 40 * count && std::ssize(pixels) < count; ++tried) {
    const Eigen::Array2i at(static_cast<int>(random.below(depth.cols())),
                            static_cast<int>(random.below(depth.rows())));
    if (is_measured(depth(at[1], at[0]))) pixels.push_back(at);
  }
  return pixels;
}

/// How many of one view's points another view confirms or contradicts.
struct Overlap {
  int view = 0;
  double agreed = 0;
  double contradicted = 0;  ///< it saw something behind them
  double closeness = 0;     ///< 1 for each exact match, and less for a near one
};

/// A few pixels of each view, to be looked for in the others. The views are in their own world.
class Agreement {
 public:
  Agreement(const std::vector<DepthView>& views, const Cpu& cpu) : views_(views), cpu_(cpu) {
    for (const DepthView& view : views)
      pixels_.push_back(random_pixels(view.depth, samples, Random(pixels_.size())));
  }

  /// Throws if the views agree far better under another convention.
  void require_best_convention() const {
    std::vector<std::pair<Convention, std::string>> others{
        {{.inverted_poses = true}, "their poses are inverted"},
        {{.opengl_axes = true}, "their cameras have OpenGL's axes"},
        {{.inverted_poses = true, .opengl_axes = true},
         "their poses are inverted and have OpenGL's axes"},
        {{.ray_lengths = true}, "their depths are lengths of rays"}};
    for (const double factor : {2, 4, 5, 10, 100, 1000}) {
      for (const double scale : {factor, 1 / factor}) {
        others.push_back({{.depth_scale = scale}, concat("their depths are divided by ", scale)});
        if (factor <= 4)
          others.push_back(
              {{.intrinsics_scale = scale}, concat("their intrinsics are multiplied by ", scale)});
      }
    }
    std::vector<double> scores(others.size());
    cpu_.for_each(
        0, std::ssize(others), [&](Index i) { scores[i] = closeness(others[i].first); }, 1);
    const auto best = std::max_element(scores.begin(), scores.end());
    if (*best < tuning::min_closeness || *best < tuning::better_convention * closeness({})) return;
    const auto& [convention, words] = others[best - scores.begin()];
    throw ConventionError("the views do not agree as given, but do if " + words, convention);
  }

  /// Per view, its overlap with each of a few dozen others.
  std::vector<std::vector<Overlap>> overlaps() const {
    const auto count = static_cast<int>(views_.size());
    std::vector<std::vector<Overlap>> all(count);
    const auto compare_all = [&](Index from) {
      for (int to = 0; to < count; ++to)
        if (to != from && (std::abs(to - from) <= tuning::neighboring_views ||
                           (to + from) % (count / tuning::distant_views + 1) == 0))
          all[from].push_back(compare(static_cast<int>(from), to, {}));
    };
    cpu_.for_each(0, count, compare_all, 1);
    return all;
  }

  /// The views that the others contradict, or that overlap none although the others overlap. Throws
  /// if most are such.
  std::vector<bool> outliers(const std::vector<std::vector<Overlap>>& overlaps) const {
    std::vector<double> agreed(views_.size());
    std::vector<double> contradicted(views_.size());
    for (std::size_t from = 0; from < views_.size(); ++from) {
      for (const Overlap& overlap : overlaps[from]) {
        for (const std::size_t view : {from, static_cast<std::size_t>(overlap.view)}) {
          agreed[view] += overlap.agreed;
          contradicted[view] += overlap.contradicted;
        }
      }
    }
    std::vector<double> fractions;
    for (std::size_t view = 0; view < views_.size(); ++view)
      fractions.push_back(contradicted[view] / (agreed[view] + contradicted[view] + samples / 4.0));
    const double median_fraction = median_of(fractions);
    require(median_fraction < 2 * tuning::contradicted_fraction,
            "the views contradict each other under every known convention; check that each pose "
            "belongs to its depth image, and the depth scale");
    const double median_agreed = median_of(agreed);
    std::vector<bool> is_outlier;
    for (std::size_t view = 0; view < views_.size(); ++view)
      is_outlier.push_back(fractions[view] >
                               std::max(tuning::contradicted_fraction, 3 * median_fraction) ||
                           (median_agreed > 2 * samples && std::ssize(pixels_[view]) == samples &&
                            agreed[view] < median_agreed / 100));
    return is_outlier;
  }

  static constexpr int samples = 200;

 private:
  /// The mean closeness per point, over all pairs of a few views.
  double closeness(const Convention& convention) const {
    const auto stride = static_cast<int>(views_.size() / 24 + 1);
    double sum = 0;
    double points = 0;
    for (int from = 0; from < std::ssize(views_); from += stride) {
      points += samples;
      for (int to = 0; to < std::ssize(views_); to += stride)
        if (to != from) sum += compare(from, to, convention).closeness;
    }
    return sum / points;
  }

  Overlap compare(int from, int to, const Convention& convention) const {
    const Camera source = converted_camera(views_[from].camera, convention);
    const Camera target = converted_camera(views_[to].camera, convention);
    const auto depth_in = [&](int view, const Camera& camera, int x, int y) {
      return views_[view].depth(y, x) / (views_[view].depth_scale * convention.depth_scale *
                                         (convention.ray_lengths ? camera.ray(x, y).norm() : 1));
    };
    const Eigen::Matrix3d rotation = target.rotation * source.rotation.transpose();
    const Eigen::Vector3d shift = target.translation - rotation * source.translation;
    Overlap overlap{to};
    for (const Eigen::Array2i& pixel : pixels_[from]) {
      const Eigen::Vector3d point =
          rotation * (source.ray(pixel[0], pixel[1]) * depth_in(from, source, pixel[0], pixel[1])) +
          shift;
      const double x = target.fx * point.x() / point.z() + target.cx + 0.5;
      const double y = target.fy * point.y() / point.z() + target.cy + 0.5;
      if (!(point.z() > 0 && x >= 0 && y >= 0 && x < target.width && y < target.height)) continue;
      const double depth = depth_in(to, target, static_cast<int>(x), static_cast<int>(y));
      if (!(depth > 0)) continue;
      const double gap = depth / point.z() - 1;
      const double pixel_width = 1 / views_[to].camera.fx;
      overlap.agreed += std::abs(gap) < tuning::loose_agreement + pixel_width ? 1 : 0;
      overlap.contradicted += gap >= tuning::loose_agreement + pixel_width ? 1 : 0;
      overlap.closeness +=
          std::max(1 - std::abs(gap) / (tuning::close_agreement + pixel_width), 0.0);
    }
    return overlap;
  }

  const std::vector<DepthView>& views_;
  const Cpu& cpu_;
  std::vector<std::vector<Eigen::Array2i>> pixels_;
};

}  // namespace diffgrid::isosurface::detail
