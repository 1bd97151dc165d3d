#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/isosurface/detail/balance.hpp"
#include "diffgrid/isosurface/detail/carving.hpp"
#include "diffgrid/isosurface/detail/forces.hpp"
#include "diffgrid/isosurface/detail/gathering.hpp"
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
        random_(Random(settings.seed).fork(1)),
        places_(scene.points.size()) {
    const Vertices vertices = settings.optimizer.vertices;
    if (vertices != Vertices::fixed && vertices != Vertices::half_cell)
      gather_at_points(volume, scene, cpu);
    locate_points();
    const std::vector<char> is_free = find_free_vertices(volume, scene, cpu);
    find_thin_parts(is_free);
    carve(volume, scene, places_, is_free, rules_);
  }

  bool grid_moves(double /*progress*/) const { return true; }

  /// Returns the mean distance of this step's points from the surface.
  double add_gradient(int step, double progress, FieldGradient& gradient) {
    width_ = std::max(volume_.cell * balance_.huber_width.at(progress), scene_.noise);
    padding_ = volume_.cell * balance_.padding.at(progress);
    const double loss = pull_to_points(step, gradient);
    push_from_free_space(step, gradient);
    return loss;
  }

  void set_values(const Eigen::VectorXf& proposed) {
    rules_.accept(proposed);
    volume_.bound_values(2);
  }

  /// Without the hollows, and the specks that few points support.
  Mesh finish() const {
    const LevelSet surface = volume_.surface();
    const std::vector<int> components = components_of_faces(surface.mesh);
    std::vector<double> support(surface.mesh.vertices.rows());
    std::vector<double> volumes(support.size());
    for (Index face = 0; face < std::ssize(components); ++face) {
      support[components[face]] += rules_.points_in[surface.tetrahedra[face]];
      volumes[components[face]] += (face_corners(surface.mesh, face).colwise() -
                                    surface.mesh.vertices.row(components[face]).transpose())
                                       .determinant();
    }
    const double least =
        support.empty()
            ? 0
            : std::min(50 * mean_points_, *std::max_element(support.begin(), support.end()) / 2);
    return submesh(surface.mesh, [&](int face) {
      return support[components[face]] > least && volumes[components[face]] > 0;
    });
  }

 private:
  SignRules::Place place_of(int tetrahedron, const Eigen::Vector4f& shares) const {
    int nearest = 0;
    shares.maxCoeff(&nearest);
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
    rules_.least_support =
        1 + static_cast<int>(mean_points_ * (0.15 + 8 * scene_.noise / volume_.cell));
    stride_ = std::max<Index>(1, std::ssize(scene_.points) / samples(60'000));
  }

  /// A point whose tetrahedron has only free corners is on a part thinner than a cell.
  void find_thin_parts(const std::vector<char>& is_free) {
    std::vector<int> thin_points(is_free.size());
    Index total = 0;
    for (const SignRules::Place& place : places_) {
      const Tetrahedron corners = volume_.tetrahedra.corners(place.tetrahedron);
      if (!std::all_of(corners.begin(), corners.end(),
                       [&](int vertex) { return is_free[vertex] != 0; }))
        continue;
      ++total;
      if (2 * ++thin_points[place.nearest] <= rules_.points_near[place.nearest]) continue;
      for (const int vertex : corners) rules_.is_by_thin_part[vertex] = true;
    }
    rules_.keeps_rims = 2 * total > std::ssize(places_);
    balance_ = rules_.keeps_rims ? sheet_balance : solid_balance;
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
      force.shares = frame.at(point).cwiseMax(0).cwiseMin(1);
      pull.place = place_of(tetrahedron, force.shares);
      const Eigen::Vector4f values = volume_.values_at(force.corners);
      force.slope = frame.slope(values);
      float distance = force.shares.dot(values) / std::max(force.slope.norm(), least_slope());
      // Values that are all of one sign may be near zero with no surface anywhere near.
      if ((values.minCoeff() < 0) == (values.maxCoeff() < 0) &&
          rules_.points_in[tetrahedron] >= rules_.least_support)
        distance += (values[0] < 0 ? -0.1F : 0.05F) * volume_.cell;
      force.strength = -resistance(distance + padding_);
      return std::isfinite(distance) ? std::min(std::abs(distance), volume_.cell) : volume_.cell;
    });
    for (Index k = 0; k < count; ++k) {
      rules_.count(std::exchange(places_[first + k * stride_], pulls_[k].place), -1);
      rules_.count(pulls_[k].place, 1);
      pulls_[k].force.add_to(gradient, least_slope());
    }
    return sum / static_cast<double>(count);
  }

  /// Each step takes every few cells. Layers of cells of one parity share no vertex.
  void push_from_free_space(int step, FieldGradient& gradient) {
    const auto stride = static_cast<int>(std::max<Index>(1, occupied_ / samples(22'000)));
    least_area_ = static_cast<float>(total_area_ / static_cast<double>(2 * occupied_));
    per_area_ = total_area_ > 0
                    ? static_cast<float>(static_cast<double>(pulls_.size()) * stride / total_area_)
                    : 0;
    const int layers = volume_.size[2] - 1;
    total_area_ = 0;
    for (int parity = 0; parity < 2; ++parity) {
      const auto push_layer = [&](Index half_layer) DIFFGRID_FLATTEN {
        const int layer = 2 * static_cast<int>(half_layer) + parity;
        Random random = random_.fork(step).fork(layer);
        // Few views at a time, so that their pixels are in the cache.
        Witnesses witnesses{};
        for (const Sight*& sight : witnesses)
          sight = &scene_.sights[random.below(std::ssize(scene_.sights))];
        double area = 0;
        const auto visit = [&](int tetrahedron, const Tetrahedron& corners, const Slice& slice) {
          area += push_slice(tetrahedron, corners, slice, witnesses, random, gradient);
        };
        volume_.tetrahedra.for_each_sliced(layer, volume_.values.data(), visit,
                                           (step + layer) % stride, stride);
        return area;
      };
      total_area_ += stride * cpu_.reduce(0, (layers + 1 - parity) / 2, push_layer, Sum{}, 1);
    }
  }

  /// Judges one random point of a slice. Returns an estimate of the slice's area.
  float push_slice(int tetrahedron, const Tetrahedron& corners, const Slice& slice,
                   const Witnesses& witnesses, Random& random, FieldGradient& gradient) const {
    const int halves = slice.count - 2;
    const SliceTriangle triangle(volume_, corners, slice, static_cast<int>(random.below(halves)));
    const Eigen::Vector3f place = random_place(random);
    const Verdict verdict =
        judge_point(witnesses, triangle.points * place, triangle.normal,
                    balance_.reach_behind * volume_.cell + 3 * scene_.noise, scene_.noise);
    const bool is_lost = verdict.kind == Verdict::unseen && rules_.points_in[tetrahedron] == 0;
    const float tension = is_lost ? balance_.unseen_tension : balance_.tension;
    triangle.add_area_gradient(
        volume_, tension * volume_.cell * static_cast<float>(halves) * per_area_, gradient);
    const float area = static_cast<float>(halves) * triangle.area;
    if (verdict.kind == Verdict::unseen && !is_lost) return area;

    const float push = is_lost ? balance_.unseen_push
                       : verdict.kind == Verdict::measured
                           ? resistance(verdict.protrusion - padding_)
                           : balance_.free_push;
    // A needle far out of place has next to no area, and would otherwise stay.
    const float counted_area = std::max(area, is_lost || std::abs(push) > 0.9F ? least_area_ : 0);
    NormalForce{corners, triangle.shares * place,
                Barycentric(volume_.grid.positions(), corners).slope(volume_.values_at(corners)),
                balance_.view_weight * counted_area * per_area_ * push}
        .add_to(gradient, least_slope());
    return area;
  }

  /// Barycentric coordinates. A fifth are near a corner, where a triangle's error is greatest.
  static Eigen::Vector3f random_place(Random& random) {
    Eigen::Array3f place;
    random.in_triangle(place[1], place[2]);
    place[0] = 1 - place[1] - place[2];
    if (random.uniform() < 0.2F) place = place.square().square();
    return place / place.sum();
  }

  /// The slope of the loss on a distance: Huber's, and a spring that gives the few far places their
  /// due.
  float resistance(float distance) const {
    return std::clamp(distance / width_, -1.0F, 1.0F) +
           std::clamp(distance / (0.2F * volume_.cell + 10 * scene_.noise), -5.0F, 5.0F);
  }

  /// A number of samples for a grid of 64³, scaled to the surface in this one.
  Index samples(double count) const {
    return static_cast<Index>(count * std::max(std::pow(volume_.resolution / 64.0, 2), 0.3));
  }

  float least_slope() const { return 0.2F / volume_.cell; }

  struct Pull {
    NormalForce force;
    SignRules::Place place;
  };

  Volume& volume_;
  const Scene& scene_;
  Cpu cpu_;
  SignRules rules_;
  Random random_;
  std::vector<SignRules::Place> places_;  ///< per point, where it was last found
  std::vector<Pull> pulls_;
  Index occupied_ = 0;      ///< tetrahedra with a point at the start
  double mean_points_ = 0;  ///< in one of those
  Index stride_ = 1;
  Balance balance_ = solid_balance;
  double total_area_ = 0;  ///< as the last step estimated it
  float least_area_ = 0;   ///< half a mean slice's
  float per_area_ = 0;     ///< makes a unit of area weigh as much as the points on it
  float width_ = 0;        ///< of the Huber loss
  float padding_ = 0;
};

}  // namespace diffgrid::isosurface::detail
