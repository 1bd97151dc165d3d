#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/isosurface/detail/fit/forces.hpp"
#include "diffgrid/isosurface/detail/input/scene.hpp"
#include "diffgrid/isosurface/detail/tuning.hpp"

namespace diffgrid::isosurface::detail {

/// The terms that are sampled at random points of the level set: the depth error in the views, the
/// penalty for lying in free space, and surface tension.
class FreeSpaceTerm {
 public:
  /// `points_in` counts the measured points of each tetrahedron.
  FreeSpaceTerm(const Volume& volume, const Scene& scene, const std::vector<int>& points_in,
                const DistanceLoss& loss, Random random, const Cpu& cpu)
      : volume_(volume),
        scene_(scene),
        points_in_(points_in),
        loss_(loss),
        random_(random),
        cpu_(cpu) {}

  /// Each step takes every few cells, of about `slices` sliced tetrahedra in all. A unit of area
  /// weighs as much as the number of the step's `points` that lie on it.
  void add_gradient(int step, Index slices, Index points, FieldGradient& gradient) {
    const auto stride =
        static_cast<int>(std::max<Index>(1, slices / volume_.samples(tuning::slices_per_step)));
    min_area_ = static_cast<float>(total_area_ / static_cast<double>(2 * slices));
    per_area_ = total_area_ > 0
                    ? static_cast<float>(static_cast<double>(points) * stride / total_area_)
                    : 0;
    const int layers = volume_.size[2] - 1;
    total_area_ = 0;
    // Layers of cells of one parity share no vertex.
    for (int parity = 0; parity < 2; ++parity) {
      const auto add_layer = [&](Index half_layer) DIFFGRID_FLATTEN {
        const int layer = 2 * static_cast<int>(half_layer) + parity;
        Random random = random_.fork(step).fork(layer);
        // Few views at a time, so that their pixels are in the cache.
        ViewSample cameras{};
        for (const DepthView*& view : cameras)
          view = &scene_.views[random.below(std::ssize(scene_.views))];
        double area = 0;
        const auto visit = [&](int tetrahedron, const Tetrahedron& corners, const Slice& slice) {
          area += add_slice(tetrahedron, corners, slice, cameras, random, gradient);
        };
        volume_.tetrahedra.for_each_sliced(layer, volume_.values.data(), visit,
                                           (step + layer) % stride, stride);
        return area;
      };
      total_area_ += stride * cpu_.reduce(0, (layers + 1 - parity) / 2, add_layer, Sum{}, 1);
    }
  }

 private:
  /// Evaluates one random point of a slice. Returns an estimate of the slice's area.
  float add_slice(int tetrahedron, const Tetrahedron& corners, const Slice& slice,
                  const ViewSample& cameras, Random& random, FieldGradient& gradient) const {
    const int halves = slice.count - 2;
    const SliceTriangle triangle(volume_, corners, slice, static_cast<int>(random.below(halves)));
    const Eigen::Vector3f place = random_place(random);
    const Visibility visibility = visibility_of(
        cameras, triangle.points * place, triangle.normal,
        loss_.weights.depth_behind * volume_.cell + tuning::measured_noises * scene_.noise,
        scene_.noise);
    const bool is_unsupported =
        visibility.kind == Visibility::unseen && points_in_[tetrahedron] == 0;
    const float tension = is_unsupported ? loss_.weights.unseen_tension : loss_.weights.tension;
    triangle.add_area_gradient(
        volume_, tension * volume_.cell * static_cast<float>(halves) * per_area_, gradient);
    const float area = static_cast<float>(halves) * triangle.area;
    if (visibility.kind == Visibility::unseen && !is_unsupported) return area;

    const float push = is_unsupported ? loss_.weights.unseen_push
                       : visibility.kind == Visibility::measured
                           ? loss_.derivative(visibility.protrusion - loss_.padding)
                           : loss_.weights.free_push;
    // A needle far out of place has almost no area, and would otherwise stay.
    const float counted_area =
        std::max(area, is_unsupported || std::abs(push) > tuning::saturated_force ? min_area_ : 0);
    NormalForce{corners, triangle.barycentric * place,
                Barycentric(volume_.grid.positions(), corners).slope(volume_.values_at(corners)),
                loss_.weights.view_weight * counted_area * per_area_ * push}
        .add_to(gradient, volume_.min_slope());
    return area;
  }

  /// Barycentric coordinates. Some are drawn near a corner, where a triangle's error is greatest.
  static Eigen::Vector3f random_place(Random& random) {
    Eigen::Array3f place;
    random.in_triangle(place[1], place[2]);
    place[0] = 1 - place[1] - place[2];
    if (random.uniform() < tuning::corner_samples) place = place.square().square();
    return place / place.sum();
  }

  const Volume& volume_;
  const Scene& scene_;
  const std::vector<int>& points_in_;
  const DistanceLoss& loss_;
  Random random_;
  Cpu cpu_;
  double total_area_ = 0;  ///< as the last step estimated it
  float min_area_ = 0;     ///< half a mean slice's
  float per_area_ = 0;
};

}  // namespace diffgrid::isosurface::detail
