#pragma once

// Refines all poses together by point-to-plane ICP between overlapping views.

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/linear/conjugate_gradients.hpp"
#include "diffgrid/isosurface/detail/input/agreement.hpp"

namespace diffgrid::isosurface::detail {

/// The views are in a frame in which the scene's size is about 1. A Gaussian prior keeps the
/// cameras' positions and orientations near the given ones, and so fixes the gauge. Its variances
/// are estimated from the corrections so far.
class Alignment {
 public:
  Alignment(std::vector<DepthView>& views, const std::vector<std::vector<Overlap>>& overlaps,
            float noise, const Cpu& cpu)
      : views_(views), noise_(noise), cpu_(cpu), patches_(views.size()), pairs_(views.size()) {
    const int count = std::clamp(tuning::total_patches / static_cast<int>(views.size()),
                                 tuning::min_patches, tuning::max_patches);
    const auto prepare = [&](Index view) {
      for (const Eigen::Array2i& pixel : random_pixels(views[view].depth, count, Random(view)))
        add_patch(views[view], pixel, patches_[view]);
      const std::vector<int> partners = partners_of(views[view], overlaps[view]);
      const std::size_t kept = std::min(partners.size(), tuning::max_partners);
      for (std::size_t k = 0; k < kept; ++k)
        pairs_[view].push_back({partners[k * partners.size() / kept]});
    };
    cpu.for_each(0, std::ssize(views), prepare, 1);
    for (const DepthView& view : views) given_.push_back(view.camera);
  }

  /// The standard deviation of one view from the surface that all show; 0 if none overlap.
  double measure() {
    std::vector<std::vector<float>> distances(views_.size());
    const auto match_all = [&](Index view) {
      for (Pair& pair : pairs_[view]) match(view, pair, distances[view]);
    };
    cpu_.for_each(0, std::ssize(views_), match_all, 1);
    std::vector<float> all;
    for (const std::vector<float>& some : distances)
      all.insert(all.end(), some.begin(), some.end());
    matches_ = static_cast<double>(all.size());
    if (matches_ < Agreement::samples) return 0;
    deviation_ = median_of(std::move(all)) / median_deviation;
    return deviation_ / std::sqrt(2.0);
  }

  /// Returns what measure() does. The poses stay unless that falls clearly.
  double refine() {
    const double start = measure();
    double now = start;
    for (int round = 0; round < tuning::max_alignment_rounds && now > tuning::exact_alignment;
         ++round) {
      step();
      const double before = std::exchange(now, measure());
      // The first rounds after a clear gain may go uphill, while the prior's variances settle.
      const bool may_rise =
          round < tuning::settling_rounds && now <= tuning::worthwhile_alignment * start;
      if (now > (may_rise ? tuning::tolerated_rise : tuning::required_fall) * before) break;
    }
    if (now > 0 && now < tuning::worthwhile_alignment * start) return now;
    for (std::size_t view = 0; view < views_.size(); ++view) views_[view].set_camera(given_[view]);
    return start;
  }

 private:
  /// A rotation about the origin, and then a translation.
  using Twist = Eigen::Matrix<double, 6, 1>;
  using Block = Eigen::Matrix<double, 6, 6>;

  /// A point of the surface and its normal, in its camera's frame.
  struct Patch {
    Eigen::Vector3d point;
    Eigen::Vector3d normal;
  };

  /// The normal equations for a view's twist less its partner's.
  struct Pair {
    int partner = 0;
    Block hessian = Block::Zero();
    Twist gradient = Twist::Zero();
  };

  /// Frames from nearly one place share their errors, and would make a video seem free of noise.
  std::vector<int> partners_of(const DepthView& view, const std::vector<Overlap>& overlaps) const {
    const auto baseline = [&](int other) { return (views_[other].eye - view.eye).norm(); };
    std::vector<int> partners;
    float longest = 0;
    for (const Overlap& overlap : overlaps) {
      if (overlap.agreed <= tuning::min_overlap * Agreement::samples) continue;
      partners.push_back(overlap.view);
      longest = std::max(longest, baseline(overlap.view));
    }
    std::erase_if(partners,
                  [&](int other) { return baseline(other) < tuning::min_baseline * longest; });
    return partners;
  }

  /// A plane's inverse depth is linear in the picture. Nothing is added near a depth edge.
  void add_patch(const DepthView& view, const Eigen::Array2i& at,
                 std::vector<Patch>& patches) const {
    constexpr int radius = 3;
    const Camera& camera = view.camera;
    const int stride = std::max(camera.width / 320, 1);
    const float depth = view.depth(at[1], at[0]);
    if (at.minCoeff() < radius * stride || at[0] + radius * stride >= camera.width ||
        at[1] + radius * stride >= camera.height)
      return;
    Eigen::Vector3d moments = Eigen::Vector3d::Zero();
    double squares = 0;
    for (int y = -radius * stride; y <= radius * stride; y += stride) {
      for (int x = -radius * stride; x <= radius * stride; x += stride) {
        float other = view.depth(at[1] + y, at[0] + x);
        if (std::isnan(other)) other = depth;
        if (!(other > 0 && std::abs(other - depth) < 2 * stride * view.largest_step(depth, noise_)))
          return;
        moments += Eigen::Vector3d(x, y, 0) * (1 / other - 1 / depth);
        squares += x * x;
      }
    }
    const Eigen::Vector3d ray = camera.ray(at[0], at[1]);
    Eigen::Vector3d away(moments.x() / squares * camera.fx, moments.y() / squares * camera.fy, 0);
    away.z() = 1 / depth - away.dot(ray);
    patches.push_back({ray * depth, -away.normalized()});
  }

  void match(Index view, Pair& pair, std::vector<float>& distances) const {
    const Camera& camera = views_[view].camera;
    const DepthView& partner = views_[pair.partner];
    pair = {pair.partner};
    for (const Patch& patch : patches_[view]) {
      const Eigen::Vector3d point =
          camera.rotation.transpose() * (patch.point - camera.translation);
      const Eigen::Vector3d normal = camera.rotation.transpose() * patch.normal;
      const Eigen::Vector3d to_eye = partner.eye.cast<double>() - point;
      const auto at = partner.project(point.cast<float>());
      if (!at || normal.dot(to_eye) < tuning::min_matching_cosine * to_eye.norm()) continue;
      const DepthReading reading = partner.read(at->x(), at->y(), noise_);
      const double gap = reading.depth / at->z() - 1;
      if (!reading.is_exact || std::abs(gap) > tuning::loose_agreement) continue;
      const double distance = gap * normal.dot(to_eye);
      distances.push_back(static_cast<float>(std::abs(distance)));
      const Eigen::Vector3d moment = point.cross(normal);
      const Twist by_twist{moment[0], moment[1], moment[2], normal[0], normal[1], normal[2]};
      const double weight =
          1 / (1 + std::pow(distance / (2 * deviation_), 2));  // of the Cauchy loss
      pair.hessian += (weight * by_twist).lazyProduct(by_twist.transpose());
      pair.gradient += weight * distance * by_twist;
    }
  }

  /// A view's rotation vector since its given pose, and then the displacement of its eye.
  Twist change_of(std::size_t view) const {
    const Eigen::Matrix3d rotation =
        views_[view].camera.rotation.transpose() * given_[view].rotation;
    const Eigen::Vector3d move = views_[view].camera.position() - given_[view].position();
    return {(rotation(2, 1) - rotation(1, 2)) / 2,
            (rotation(0, 2) - rotation(2, 0)) / 2,
            (rotation(1, 0) - rotation(0, 1)) / 2,
            move[0],
            move[1],
            move[2]};
  }

  void step() {
    const std::size_t count = views_.size();
    const double weight = tuning::independent_pixels * static_cast<double>(count) /
                          (matches_ * deviation_ * deviation_);
    std::vector<Block> priors(count, Block::Zero());
    std::vector<Twist> forces(count, Twist::Zero());
    for (std::size_t view = 0; view < count; ++view) {
      const Twist change = change_of(view);
      for (int k = 0; k < 6; ++k) {
        Twist by_twist = Twist::Unit(k);
        if (k >= 3)
          by_twist.head<3>() = views_[view].camera.position().cross(Eigen::Vector3d::Unit(k - 3));
        const double precision = 1 / (weight * (k < 3 ? rotation_variance_ : eye_variance_));
        priors[view] += (precision * by_twist).lazyProduct(by_twist.transpose());
        forces[view] -= precision * change[k] * by_twist;
      }
    }
    std::vector<Block> inverses = priors;
    for (std::size_t view = 0; view < count; ++view) {
      for (const Pair& pair : pairs_[view]) {
        inverses[view] += pair.hessian;
        inverses[pair.partner] += pair.hessian;
        forces[view] -= pair.gradient;
        forces[pair.partner] += pair.gradient;
      }
    }
    for (Block& block : inverses) block = block.inverse().eval();
    const auto multiply = [&](const std::vector<Twist>& twists, std::vector<Twist>& product) {
      for (std::size_t view = 0; view < count; ++view) {
        product[view] += priors[view].lazyProduct(twists[view]);
        for (const Pair& pair : pairs_[view]) {
          const Twist force = pair.hessian.lazyProduct(twists[view] - twists[pair.partner]);
          product[view] += force;
          product[pair.partner] -= force;
        }
      }
    };
    apply(conjugate_gradients(forces, inverses, tuning::alignment_iterations, multiply));
  }

  void apply(const std::vector<Twist>& twists) {
    rotation_variance_ = eye_variance_ = deviation_ * deviation_ / tuning::independent_pixels;
    for (std::size_t view = 0; view < views_.size(); ++view) {
      Camera camera = views_[view].camera;
      const Eigen::Vector3d rotation = twists[view].head<3>();
      const Eigen::Vector3d eye =
          camera.position() + rotation.cross(camera.position()) + twists[view].tail<3>();
      camera.rotation *= Eigen::AngleAxisd(-rotation.norm(), rotation.normalized()).matrix();
      camera.translation = -camera.rotation * eye;
      views_[view].set_camera(camera);
      const Twist squares = change_of(view).cwiseAbs2() / static_cast<double>(3 * views_.size());
      rotation_variance_ += squares.head<3>().sum();
      eye_variance_ += squares.tail<3>().sum();
    }
  }

  std::vector<DepthView>& views_;
  float noise_;
  const Cpu& cpu_;
  std::vector<std::vector<Patch>> patches_;
  std::vector<std::vector<Pair>> pairs_;
  std::vector<Camera> given_;
  double deviation_ = tuning::loose_agreement;  ///< of the distances between two views
  double matches_ = 0;
  double rotation_variance_ = tuning::first_pose_variance;
  double eye_variance_ = tuning::first_pose_variance;
};

}  // namespace diffgrid::isosurface::detail
