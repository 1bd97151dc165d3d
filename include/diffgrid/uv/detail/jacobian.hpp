#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>

#include "diffgrid/kernels/config.hpp"
#include "diffgrid/uv/face.hpp"

namespace diffgrid::uv::detail {

template <class Vector>
DIFFGRID_HOST_DEVICE auto cross(const Vector& a, const Vector& b) {
  return a[0] * b[1] - a[1] * b[0];
}

template <class Matrix>
DIFFGRID_HOST_DEVICE auto det(const Matrix& m) {
  return m(0, 0) * m(1, 1) - m(0, 1) * m(1, 0);
}

/// The linear map that takes a face's flat shape to the columns of `corners`, times `scale`.
template <class Corners>
DIFFGRID_HOST_DEVICE auto jacobian_of(const Corners& corners, const Face& face, double scale) {
  Eigen::Matrix<typename Corners::Scalar, 2, 2> jacobian;
  for (int axis = 0; axis < 2; ++axis) {
    jacobian(axis, 0) = (corners(axis, 1) - corners(axis, 0)) * (scale / face.base);
    jacobian(axis, 1) =
        ((corners(axis, 2) - corners(axis, 0)) * scale - jacobian(axis, 0) * face.apex_x) *
        (1 / face.apex_y);
  }
  return jacobian;
}

/// Column k is the gradient of corner k's barycentric coordinate on the flat shape.
inline Eigen::Matrix<double, 2, 3> shape_gradients(const Face& face) {
  Eigen::Matrix<double, 2, 3> gradients;
  gradients.col(1) << 1 / face.base, -face.apex_x / (face.base * face.apex_y);
  gradients.col(2) << 0, 1 / face.apex_y;
  gradients.col(0) = -gradients.col(1) - gradients.col(2);
  return gradients;
}

/// A 2 × 2 matrix as its four entries, column by column.
inline Eigen::Vector4d flat(const Eigen::Matrix2d& matrix) {
  return Eigen::Vector4d::Map(matrix.data());
}

/// The derivative of the determinant.
inline Eigen::Vector4d cofactors(const Eigen::Matrix2d& m) {
  return {m(1, 1), -m(0, 1), -m(1, 0), m(0, 0)};
}

/// A matrix with positive determinant as a similarity plus a reflected similarity. The Hessian of
/// any function of the singular values is diagonal in the four unit directions here.
struct SingularModes {
  double larger;
  double smaller;
  Eigen::Vector4d along_larger;  ///< changes only the larger singular value
  Eigen::Vector4d along_smaller;
  Eigen::Vector4d twist;  ///< turns the similarity
  Eigen::Vector4d flip;   ///< turns the reflected part

  explicit SingularModes(const Eigen::Matrix2d& m) {
    Eigen::Vector2d straight(m(0, 0) + m(1, 1), m(1, 0) - m(0, 1));
    Eigen::Vector2d mirrored(m(0, 0) - m(1, 1), m(1, 0) + m(0, 1));
    const double sum = straight.norm();
    const double difference = mirrored.norm();
    larger = (sum + difference) / 2;
    smaller = det(m) / larger;
    straight /= sum;
    mirrored = difference > 0 ? Eigen::Vector2d(mirrored / difference) : Eigen::Vector2d::UnitX();
    const Eigen::Vector4d grow(straight[0], straight[1], -straight[1], straight[0]);
    const Eigen::Vector4d shear(mirrored[0], mirrored[1], mirrored[1], -mirrored[0]);
    along_larger = (grow + shear) / 2;
    along_smaller = (grow - shear) / 2;
    twist = Eigen::Vector4d(-straight[1], straight[0], -straight[0], -straight[1]) * std::sqrt(0.5);
    flip = Eigen::Vector4d(-mirrored[1], mirrored[0], mirrored[0], mirrored[1]) * std::sqrt(0.5);
  }
};

inline Eigen::Matrix4d outer(const Eigen::Vector4d& direction, double weight) {
  return weight * direction * direction.transpose();
}

}  // namespace diffgrid::uv::detail
