#pragma once

// The whole-chart solver: damped Newton steps on all positions at once. A step is kept only if, in
// exact arithmetic, every triangle is positive and the outline crosses nothing.

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "diffgrid/uv/detail/face_terms.hpp"
#include "diffgrid/uv/detail/newton_system.hpp"
#include "diffgrid/uv/detail/outline.hpp"

namespace diffgrid::uv::detail {

/// A chart with a valid layout, and what may happen to it.
struct Problem {
  Chart chart{};
  std::vector<Face> faces{};
  std::vector<Freedom> freedom{};
  double scale = 0;  ///< from the layout's lengths to the surface's; 0 leaves it to the solver
};

class NewtonSolver {
 public:
  template <class Length>
  NewtonSolver(Problem& problem, const FaceModel& model, const Length& length, const Cpu& cpu)
      : problem_(problem),
        uv_(problem.chart.uv),
        model_(model),
        cpu_(cpu),
        faces_(problem.chart.triangles, problem.faces, model, cpu),
        outline_(problem.chart, length),
        system_(problem.chart, cpu),
        stiffening_(problem.faces.size(), 1) {
    for (const Segment& segment : outline_.segments()) {
      outline_moves_ = outline_moves_ || problem.freedom[segment[0]] != Freedom::held;
      outline_is_free_ = outline_is_free_ || problem.freedom[segment[0]] == Freedom::free;
    }
    least_height_ = std::clamp(thinnest(uv_) / 2, 0.0, 1e-11);
    faces_.scale = problem.scale;
    if (problem.scale == 0) faces_.fit_scale(uv_, true);
  }

  double scale() const { return faces_.scale; }
  double mean_energy() const { return faces_.energy(uv_) / faces_.total_weight; }

  /// For a layout near the minimum, where full steps are safe from the first.
  void start_boldly() { boldness_ = 0.99; }

  /// Takes one step. Returns the share by which the objective fell, or nothing if the step was cut
  /// short and so says little about convergence.
  std::optional<double> step() {
    const bool rescales = model_.is_symmetric_dirichlet || model_.is_scale_free;
    if (problem_.scale == 0 && rescales) faces_.fit_scale(uv_, false);
    if (!expand()) return 0;
    const double before = objective(uv_);
    if (!system_.factorize(uv_, problem_.freedom)) {
      boldness_ = 0;
      damping_ *= 10;
      return std::nullopt;
    }
    const Points direction = system_.step();
    const auto [length, after] = search(direction, before);
    adapt(length);
    // The area energies fall towards zero, where a share of them would never become small.
    const double size =
        std::max(std::abs(before), model_.is_built_in ? 0.02 * faces_.total_weight : 0);
    const double gain = (before - after) / size;
    const double promise = -system_.gradient.cwiseProduct(direction).sum() / size;
    return length > 0.4 || !(promise > 1e-6) ? std::optional(gain) : std::nullopt;
  }

 private:
  /// Returns false if the energy has no gradient.
  bool expand() {
    const double stress = faces_.expand_energy(uv_, boldness_, terms_);
    if (!(stress > 1e-300)) return false;
    if (!model_.is_symmetric_dirichlet) {
      faces_.barrier_weight = 1e-3 * stress;
      cpu_.for_each(0, std::ssize(terms_), [&](Index t) {
        faces_.add_barrier_and_damping(faces_.jacobian(uv_, t), damping_ * stiffening_[t] * stress,
                                       terms_[t]);
      });
    }
    contact_weight_ = 0.1 * std::min(stress, 10.0) * faces_.total_weight / faces_.total_area;
    system_.assemble(problem_.faces, terms_, faces_.scale, contacts(uv_), contact_weight_);
    return true;
  }

  std::vector<Contact> contacts(const Points& uv) const {
    return outline_is_free_ ? outline_.contacts(uv, faces_.scale) : std::vector<Contact>{};
  }

  double objective(const Points& uv) const {
    double sum = faces_.energy(uv) + faces_.barrier(uv);
    for (const Contact& contact : contacts(uv)) sum += contact_weight_ * contact.energy;
    return sum;
  }

  /// How far along `direction` the first triangle collapses. Triangles that would collapse soon
  /// are damped more in the next step, so that a few do not hold back the rest.
  double first_collapse(const Points& direction) {
    const auto collapse = [&](Index t) {
      const Eigen::Matrix2d now = faces_.jacobian(uv_, t);
      const Eigen::Matrix2d change = faces_.jacobian(direction, t);
      // The area is (1 + b s + a s²) times the present one.
      const double a = det(change) / det(now);
      const double b = cofactors(now).dot(flat(change)) / det(now);
      const double rate = b * b >= 4 * a ? std::max((std::sqrt(b * b - 4 * a) - b) / 2, 0.0) : 0;
      stiffening_[t] = std::clamp(stiffening_[t] * std::max(3 * rate, 0.7), 1.0, 1e8);
      return 1 / rate;
    };
    return cpu_.reduce(0, std::ssize(terms_), collapse, Minimum{});
  }

  Points moved(const Points& direction, double length) const {
    Points trial = uv_ + length * direction;
    for (Index vertex = 0; vertex < trial.cols(); ++vertex) {
      if (problem_.freedom[vertex] == Freedom::on_circle) trial.col(vertex).normalize();
      if (problem_.freedom[vertex] == Freedom::held) trial.col(vertex) = uv_.col(vertex);
    }
    return trial;
  }

  /// The least height of a triangle over the size of the coordinates; 0 if one is not positive.
  double thinnest(const Points& uv) const {
    const auto height = [&](Index t) {
      const Triangle& triangle = problem_.chart.triangles[t];
      if (!is_positive(uv, triangle)) return 0.0;
      const auto corners = corners_in(uv, triangle);
      return doubled_area(uv, triangle) /
             (corners.rowwise().maxCoeff() - corners.rowwise().minCoeff()).sum();
    };
    return cpu_.reduce(0, std::ssize(problem_.faces), height, Minimum{}) / uv.cwiseAbs().maxCoeff();
  }

  /// The objective, or infinity for a layout that is not injective or would not survive rounding.
  double checked_objective(const Points& uv) const {
    // An energy with no lower bound would run the layout out of the range of doubles.
    const double growth = uv.cwiseAbs().maxCoeff() / start_size_;
    if (!(growth > 1e-20 && growth < 1e20 && thinnest(uv) > least_height_) ||
        (outline_moves_ && count_crossings(uv, outline_.segments()) > 0))
      return std::numeric_limits<double>::infinity();
    return objective(uv);
  }

  /// Halves the step until it helps, or else doubles it while that helps more. Moves there, and
  /// returns the length and the objective.
  std::pair<double, double> search(const Points& direction, double start) {
    const double limit = 0.8 * first_collapse(direction);
    std::pair<double, double> best{0, start};
    const auto improves = [&](double length) {
      const double value = checked_objective(moved(direction, length));
      if (!(value < best.second)) return false;
      best = {length, value};
      return true;
    };
    double length = std::min(limit, 1.0);
    if (improves(length) && length == 1) {
      while (length < std::min(limit, 8.0) && improves(length = std::min(2 * length, limit)))
        continue;
    }
    for (int halving = 0; halving < 30 && best.first <= 1; ++halving)
      if (!improves(length /= 2) && best.first > 0) break;
    if (best.first > 0) uv_ = moved(direction, best.first);
    return best;
  }

  void adapt(double length) {
    const double factor = length >= 0.7 ? 0.3 : length >= 0.3 ? 1 : 2;
    damping_ = std::clamp(damping_ * factor, 1e-3, 1e6);
    boldness_ = 1 - std::clamp((1 - boldness_) * factor, 1e-4, 1.0);
  }

  Problem& problem_;
  Points& uv_;
  const FaceModel& model_;
  Cpu cpu_;
  FaceTerms faces_;
  OutlineBarrier outline_;
  NewtonSystem system_;
  std::vector<Quadratic> terms_;
  std::vector<double> stiffening_;  ///< per face, a factor on the damping
  double damping_ = 1;
  double boldness_ = 0;
  double contact_weight_ = 0;
  double least_height_ = 0;
  double start_size_ = uv_.cwiseAbs().maxCoeff();
  bool outline_moves_ = false;
  bool outline_is_free_ = false;
};

}  // namespace diffgrid::uv::detail
