#pragma once

#include <cmath>
#include <vector>

#include "diffgrid/registration.hpp"

/// A smooth warp of [-1, 1]ᴺ that keeps the faces.
template <int N>
Eigen::Vector<double, N> known_warp(const Eigen::Vector<double, N>& p) {
  Eigen::Vector<double, N> moved = p;
  for (int axis = 0; axis < N; ++axis)
    moved[axis] += 0.12 * std::sin(2 * p[(axis + 1) % N] + axis) * (1 - p[axis] * p[axis]);
  return moved;
}

/// A pattern with detail in every direction. If `warped`, a pixel shows that at known_warp().
template <int N>
std::vector<float> make_pattern(const std::array<int, N>& size, bool warped, double gain = 1) {
  const diffgrid::detail::Lattice<N> pixels{size};
  std::vector<float> values(pixels.count());
  for (Eigen::Index pixel = 0; pixel < pixels.count(); ++pixel) {
    Eigen::Vector<double, N> p;
    for (int axis = 0; axis < N; ++axis)
      p[axis] = (2 * pixels.coordinates(pixel)[axis] + 1.0) / size[axis] - 1;
    if (warped) p = known_warp<N>(p);
    double sum = 0;
    for (int axis = 0; axis < N; ++axis)
      sum += std::sin(4 * p[axis] + 2 * p[(axis + 1) % N]) +
             std::cos(11 * p[axis] - 5 * p[(axis + 1) % N] + axis);
    values[pixel] = static_cast<float>(gain * (sum + 5));
  }
  return values;
}

/// The mean distance of the vertices from known_warp().
template <int N, class T>
double mean_warp_error(const diffgrid::DifferentialGrid<N, T>& grid) {
  const Eigen::MatrixXd rest = grid.rest_positions().template cast<double>();
  const Eigen::MatrixXd found = grid.positions().template cast<double>();
  double sum = 0;
  for (Eigen::Index v = 0; v < rest.rows(); ++v)
    sum += (found.row(v).transpose() - known_warp<N>(rest.row(v).transpose())).norm();
  return sum / static_cast<double>(rest.rows());
}
