#pragma once

// Placing one vertex so that its triangles keep the shapes that they have on the surface.

#include <Eigen/Geometry>
#include <algorithm>

#include "diffgrid/uv/detail/star.hpp"

namespace diffgrid::uv::detail {

/// The triangles around an inner vertex.
class SurfaceStar {
 public:
  /// `points` are the places of all vertices on the surface.
  SurfaceStar(const Eigen::Matrix3Xd& points, int vertex, const Link& link)
      : points_(points), vertex_(vertex), link_(link) {}

  /// The vertex's place among its neighbours, by its mean value coordinates on the surface.
  Eigen::Vector2d interpolated(const Points& uv) const {
    Eigen::Vector2d sum = Eigen::Vector2d::Zero();
    double total = 0;
    for (const auto& [a, b] : link_) {
      const double to_a = spoke(a).norm();
      const double to_b = spoke(b).norm();
      const double half_tangent =
          spoke(a).cross(spoke(b)).norm() / (to_a * to_b + spoke(a).dot(spoke(b)));
      sum += half_tangent * (uv.col(a) / to_a + uv.col(b) / to_b);
      total += half_tangent * (1 / to_a + 1 / to_b);
    }
    return sum / total;
  }

  struct Derivatives {
    Eigen::Vector2d gradient = Eigen::Vector2d::Zero();
    Eigen::Matrix2d hessian = Eigen::Matrix2d::Zero();
  };

  /// Of the symmetric Dirichlet energy times 2 / scale². For a triangle that is D (1 + squeeze),
  /// with D = Σ cot(angle) × (opposite edge in the layout)² and squeeze = 1 / det(J)².
  Derivatives derivatives(const Points& uv, double scale) const {
    Derivatives sum;
    for (const auto& [a, b] : link_) {
      const Eigen::Vector3d rim = spoke(b) - spoke(a);
      const double true_area = spoke(a).cross(spoke(b)).norm();
      const Eigen::Vector3d cotangents =
          Eigen::Vector3d(spoke(a).dot(spoke(b)), -spoke(a).dot(rim), spoke(b).dot(rim)) /
          true_area;
      const Eigen::Vector2d from_a = uv.col(vertex_) - uv.col(a);
      const Eigen::Vector2d from_b = uv.col(vertex_) - uv.col(b);
      const Eigen::Vector2d base = from_a - from_b;
      const double area = cross(from_a, from_b);
      const double dirichlet = cotangents.dot(
          Eigen::Vector3d(base.squaredNorm(), from_b.squaredNorm(), from_a.squaredNorm()));
      const Eigen::Vector2d slope = 2 * (cotangents[1] * from_b + cotangents[2] * from_a);  // of D
      const Eigen::Vector2d growth = Eigen::Vector2d(-base[1], base[0]) / area;  // of log area
      const double shrinkage = true_area / (area * scale * scale);
      const double squeeze = shrinkage * shrinkage;
      sum.gradient += (1 + squeeze) * slope - 2 * squeeze * dirichlet * growth;
      sum.hessian += squeeze * (6 * dirichlet * growth * growth.transpose() -
                                2 * (slope * growth.transpose() + growth * slope.transpose()));
      sum.hessian.diagonal().array() += 2 * (1 + squeeze) * (cotangents[1] + cotangents[2]);
    }
    return sum;
  }

  /// A Newton step on that energy, in which no triangle loses more than a third of its area.
  void relax(Points& uv, double scale) const {
    const auto [gradient, hessian] = derivatives(uv, scale);
    const Eigen::Vector2d step = -hessian.inverse() * gradient;
    double loss = 1.0 / 3;
    for (const auto& [a, b] : link_)
      loss = std::max(loss, cross<Eigen::Vector2d>(step, uv.col(b) - uv.col(a)) /
                                doubled_area(uv, {vertex_, a, b}));
    if (step.dot(gradient) < 0 && step.allFinite()) uv.col(vertex_) += step / (3 * loss);
  }

 private:
  Eigen::Vector3d spoke(int to) const { return points_.col(to) - points_.col(vertex_); }

  const Eigen::Matrix3Xd& points_;
  int vertex_;
  const Link& link_;
};

}  // namespace diffgrid::uv::detail
