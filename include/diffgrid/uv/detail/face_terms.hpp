#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/uv/detail/chart.hpp"
#include "diffgrid/uv/detail/face_model.hpp"

namespace diffgrid::uv::detail {

/// The faces' part of what the whole-chart solver lowers: the energy, and for one that does not
/// keep triangles open by itself, a faint barrier.
class FaceTerms {
 public:
  FaceTerms(const std::vector<Triangle>& triangles, const std::vector<Face>& faces,
            const FaceModel& model, const Cpu& cpu)
      : triangles_(triangles), faces_(faces), model_(model), cpu_(cpu) {
    for (const Face& face : faces) {
      total_weight += face.weight;
      total_area += face.base * face.apex_y / 2;
    }
  }

  double scale = 1;  ///< takes the layout's lengths to the surface's
  double barrier_weight = 0;
  double total_weight = 0;
  double total_area = 0;

  Eigen::Matrix2d jacobian(const Points& uv, Index t) const {
    return jacobian_of(corners_in(uv, triangles_[t]), faces_[t], scale);
  }

  /// Σ weight × term(Jacobian).
  template <class Term>
  double sum(const Points& uv, const Term& term) const {
    return cpu_.reduce(0, std::ssize(faces_),
                       [&](Index t) { return faces_[t].weight * term(jacobian(uv, t)); });
  }

  /// Chooses the scale at which the energy is least, if that is known, or else keeps the area.
  void fit_scale(const Points& uv, bool by_area) {
    if (model_.is_symmetric_dirichlet && !by_area) {
      const double stretch = sum(uv, [](const Eigen::Matrix2d& j) { return j.squaredNorm(); });
      const double squeeze =
          sum(uv, [](const Eigen::Matrix2d& j) { return j.squaredNorm() / (det(j) * det(j)); });
      scale *= std::pow(squeeze / stretch, 0.25);
    } else {
      const double area = cpu_.reduce(0, std::ssize(faces_),
                                      [&](Index t) { return doubled_area(uv, triangles_[t]) / 2; });
      scale = std::sqrt(total_area / area);
    }
  }

  double energy(const Points& uv) const {
    return cpu_.reduce(
        0, run_count(),
        [&](Index run) { return model_.value(faces_of(run), jacobians_of(uv, run).data()); }, Sum{},
        8);
  }

  /// (|J|² + tiny) / det J is the MIPS energy, with a term that also stops a triangle shrinking to
  /// where doubles cannot tell its corners apart.
  double barrier(const Points& uv) const {
    if (barrier_weight == 0) return 0;
    return barrier_weight *
           sum(uv, [](const Eigen::Matrix2d& j) { return (j.squaredNorm() + tiny) / det(j) - 2; });
  }

  /// Expands the energy alone. Returns the mean size of its gradient by a relative change of shape.
  double expand_energy(const Points& uv, double boldness, std::vector<Quadratic>& terms) const {
    terms.resize(faces_.size());
    const auto expand_run = [&](Index run) {
      const auto jacobians = jacobians_of(uv, run);
      const std::span<const Face> faces = faces_of(run);
      Quadratic* results = &terms[run * run_length];
      model_.expand(faces, jacobians.data(), boldness, results);
      double stress = 0;
      for (std::size_t i = 0; i < faces.size(); ++i)
        stress +=
            faces[i].weight *
            (Eigen::Matrix2d::Map(results[i].gradient.data()) * jacobians[i].transpose()).norm();
      return stress;
    };
    return cpu_.reduce(0, run_count(), expand_run, Sum{}, 8) / total_weight;
  }

  /// Adds the barrier, and `damping` × |dJ J⁻¹|² / 2, which resists a change in proportion to how
  /// much of the triangle it would take.
  void add_barrier_and_damping(const Eigen::Matrix2d& jacobian, double damping,
                               Quadratic& term) const {
    const double area = det(jacobian);
    const double mips = (jacobian.squaredNorm() + tiny) / area;
    term.gradient += barrier_weight / area * (2 * flat(jacobian) - mips * cofactors(jacobian));
    const Eigen::Matrix2d inverse =
        Eigen::Matrix2d::Map(cofactors(jacobian).eval().data()).transpose() / area;
    const Eigen::Matrix2d metric =
        (damping + barrier_weight * mips) * inverse * inverse.transpose();
    for (int i = 0; i < 4; ++i)
      for (int j = i % 2; j < 4; j += 2) term.curvature(i, j) += metric(i / 2, j / 2);
  }

 private:
  static constexpr Index run_length = 64;
  static constexpr double tiny = 1e-10;

  Index run_count() const { return (std::ssize(faces_) + run_length - 1) / run_length; }

  std::span<const Face> faces_of(Index run) const {
    return std::span(faces_).subspan(run * run_length,
                                     std::min(run_length, std::ssize(faces_) - run * run_length));
  }

  std::array<Eigen::Matrix2d, run_length> jacobians_of(const Points& uv, Index run) const {
    std::array<Eigen::Matrix2d, run_length> jacobians;
    for (Index i = 0; i < std::ssize(faces_of(run)); ++i)
      jacobians[i] = jacobian(uv, run * run_length + i);
    return jacobians;
  }

  const std::vector<Triangle>& triangles_;
  const std::vector<Face>& faces_;
  const FaceModel& model_;
  Cpu cpu_;
};

}  // namespace diffgrid::uv::detail
