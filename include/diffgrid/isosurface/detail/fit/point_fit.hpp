#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/isosurface/detail/finishing/trimming.hpp"
#include "diffgrid/isosurface/detail/fit/carving.hpp"
#include "diffgrid/isosurface/detail/fit/free_space_term.hpp"
#include "diffgrid/isosurface/detail/grid/adaptation.hpp"
#include "diffgrid/isosurface/settings.hpp"

namespace diffgrid::isosurface::detail {

/// Route::points. The measured points pull the level set to them, the free space pushes it back,
/// and a little surface tension smooths what neither reaches.
class PointFit {
 public:
  static constexpr float margin = 2;

  PointFit(Volume& volume, const Scene& scene, const Settings& settings, const Cpu& cpu)
      : volume_(volume),
        scene_(scene),
        cpu_(cpu),
        rules_(volume),
        free_space_(volume, scene, rules_.points_in, loss_, Random(settings.seed).fork(1), cpu),
        places_(scene.points.size()) {
    const Vertices vertices = settings.optimizer.vertices;
    if (vertices != Vertices::fixed && vertices != Vertices::half_cell)
      adapt_to_points(volume, scene, cpu);
    locate_points();
    const std::vector<SpaceClass> classes = classify_vertices(volume, scene, cpu);
    find_thin_parts(classes);
    carve(volume, scene, places_, classes, rules_);
  }

  bool is_sheet() const { return rules_.is_sheet; }
  bool grid_moves(double /*progress*/) const { return true; }

  /// Returns the mean distance of this step's points from the surface.
  double add_gradient(int step, double progress, FieldGradient& gradient) {
    loss_.advance_to(progress, volume_.cell, scene_.noise);
    const double loss = pull_to_points(step, gradient);
    free_space_.add_gradient(step, occupied_, std::ssize(pulls_), gradient);
    return loss;
  }

  void set_values(const Eigen::VectorXf& proposed) {
    rules_.accept(proposed);
    volume_.bound_values(2);
  }

  /// The level set, without cavities and without the components that few points support.
  Mesh finish() const {
    const LevelSet surface = volume_.surface();
    std::vector<double> support;
    for (const int tetrahedron : surface.tetrahedra)
      support.push_back(rules_.points_in[tetrahedron]);
    return without_small_components(surface.mesh, support, tuning::min_component * mean_points_,
                                    true);
  }

 private:
  SignRules::Place place_of(int tetrahedron, const Eigen::Vector4f& barycentric) const {
    int nearest = 0;
    barycentric.maxCoeff(&nearest);
    return {tetrahedron, volume_.tetrahedra.corners(tetrahedron)[nearest]};
  }

  void locate_points() {
    // Points are in spatial order, so most walks start from the point before, within a run.
    constexpr Index run = 1024;
    cpu_.for_each(
        0, std::ssize(scene_.points),
        [&](Index i) {
          const Eigen::Vector3f& point = scene_.points[i];
          const bool follows =
              i % run != 0 && (point - scene_.points[i - 1]).norm() < 3 * volume_.cell;
          int tetrahedron = follows ? places_[i - 1].tetrahedron : 5 * volume_.rest_cell(point);
          const Barycentric frame = volume_.walk(point, tetrahedron, 20 * volume_.resolution);
          places_[i] = place_of(tetrahedron, frame.at(point));
        },
        run);
    for (const SignRules::Place& place : places_) rules_.count(place, 1);
    occupied_ = std::count_if(rules_.points_in.begin(), rules_.points_in.end(),
                              [](int count) { return count > 0; });
    mean_points_ = static_cast<double>(scene_.points.size()) / static_cast<double>(occupied_);
    rules_.min_support =
        1 +
        static_cast<int>(mean_points_ * (tuning::stray_fraction + tuning::stray_fraction_per_noise *
                                                                      scene_.noise / volume_.cell));
    stride_ =
        std::max<Index>(1, std::ssize(scene_.points) / volume_.samples(tuning::points_per_step));
  }

  /// A point whose tetrahedron has only free corners is on a part thinner than a cell. Vertices
  /// that the adaptation moved onto a sheet are not free, but then almost none is hidden.
  void find_thin_parts(const std::vector<SpaceClass>& classes) {
    std::vector<int> thin_points(classes.size());
    double thin = 0;
    double solid = 0;
    for (const SignRules::Place& place : places_) {
      const Tetrahedron corners = volume_.tetrahedra.corners(place.tetrahedron);
      SpaceClass least = SpaceClass::free;
      for (const int vertex : corners) least = std::min(least, classes[vertex]);
      if (least == SpaceClass::hidden) ++solid;
      if (least != SpaceClass::free) continue;
      ++thin;
      if (2 * ++thin_points[place.nearest] <= rules_.points_near[place.nearest]) continue;
      for (const int vertex : corners) rules_.is_by_thin_part[vertex] = true;
    }
    const auto points = static_cast<double>(places_.size());
    rules_.is_sheet = thin > points / 2 || solid < tuning::min_solid_fraction * points;
    loss_.weights = rules_.is_sheet ? tuning::sheet_weights : tuning::solid_weights;
  }

  /// Each step takes every stride-th point.
  double pull_to_points(int step, FieldGradient& gradient) {
    const Index first = step % stride_;
    const Index count = (std::ssize(scene_.points) - first + stride_ - 1) / stride_;
    pulls_.resize(count);
    const double sum = cpu_.reduce(0, count, [&](Index k) DIFFGRID_FLATTEN {
      const Eigen::Vector3f& point = scene_.points[first + k * stride_];
      Pull& pull = pulls_[k];
      int tetrahedron = places_[first + k * stride_].tetrahedron;
      const Barycentric frame = volume_.walk(point, tetrahedron, 30);
      NormalForce& force = pull.force;
      force.corners = volume_.tetrahedra.corners(tetrahedron);
      force.barycentric = frame.at(point).cwiseMax(0).cwiseMin(1);
      pull.place = place_of(tetrahedron, force.barycentric);
      const Eigen::Vector4f values = volume_.values_at(force.corners);
      force.slope = frame.slope(values);
      float distance =
          force.barycentric.dot(values) / std::max(force.slope.norm(), volume_.min_slope());
      // Values that are all of one sign may be near zero with no surface anywhere near.
      if ((values.minCoeff() < 0) == (values.maxCoeff() < 0) &&
          rules_.points_in[tetrahedron] >= rules_.min_support)
        distance +=
            (values[0] < 0 ? tuning::missed_inside_distance : tuning::missed_outside_distance) *
            volume_.cell;
      force.strength = -loss_.derivative(distance + loss_.padding);
      return std::isfinite(distance) ? std::min(std::abs(distance), volume_.cell) : volume_.cell;
    });
    for (Index k = 0; k < count; ++k) {
      rules_.count(std::exchange(places_[first + k * stride_], pulls_[k].place), -1);
      rules_.count(pulls_[k].place, 1);
      pulls_[k].force.add_to(gradient, volume_.min_slope());
    }
    return sum / static_cast<double>(count);
  }

  struct Pull {
    NormalForce force;
    SignRules::Place place;
  };

  Volume& volume_;
  const Scene& scene_;
  Cpu cpu_;
  SignRules rules_;
  DistanceLoss loss_;
  FreeSpaceTerm free_space_;
  std::vector<SignRules::Place> places_;  ///< per point, where it was last found
  std::vector<Pull> pulls_;
  Index occupied_ = 0;      ///< tetrahedra with a point at the start
  double mean_points_ = 0;  ///< in one of those
  Index stride_ = 1;
};

}  // namespace diffgrid::isosurface::detail
