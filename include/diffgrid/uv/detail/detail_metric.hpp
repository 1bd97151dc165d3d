#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/detail/geometry/primitives.hpp"
#include "diffgrid/uv/detail/tuning.hpp"
#include "diffgrid/uv/mesh.hpp"

namespace diffgrid::uv::detail {

/// The rows and columns of a symmetric matrix that Mesh::structure_tensors holds.
inline constexpr std::array<std::array<int, 2>, 6> tensor_entries{
    {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}}};

/// The shapes that faces would have in a texture if nothing held them together. For a structure
/// tensor M, the signal stretch plus the area is least in the metric M / (det M)^¼.
class DetailMetric {
 public:
  DetailMetric() = default;

  /// The rows of axes[face] are two tangents of the face and its normal.
  DetailMetric(const Mesh& mesh, const std::vector<double>& areas,
               const std::vector<Mat<double, 3>>& axes)
      : roots_(areas.size()) {
    const std::vector<Mat<double, 3>> tensors = blurred(mesh, areas);
    double area = 0;
    double mean_trace = 0;
    for (std::size_t face = 0; face < areas.size(); ++face) {
      area += areas[face];
      for (int axis = 0; axis < 3; ++axis) mean_trace += areas[face] * tensors[face][axis][axis];
    }
    mean_trace = mean_trace > 0 ? mean_trace / area : 1;
    double stretched_area = 0;
    for (std::size_t face = 0; face < areas.size(); ++face) {
      const auto entry = [&](const Point3& a, const Point3& b) {
        return dot(a, times(tensors[face], b)) / mean_trace;
      };
      const auto& [x, y, normal] = axes[face].items;
      const double angle = std::atan2(2 * entry(x, y), entry(x, x) - entry(y, y)) / 2;
      const Point3 across = x * std::cos(angle) + y * std::sin(angle);
      const Point3 along = y * std::cos(angle) - x * std::sin(angle);
      const double larger = std::max(entry(across, across), 0.0) + tuning::min_detail;
      const double smaller = std::max(entry(along, along), 0.0) + tuning::min_detail;
      const double ratio = std::pow(larger * smaller, 0.25);
      const double least = std::sqrt(smaller / ratio);
      roots_[face] = {{across * std::sqrt(larger / ratio), along * least, normal * least}};
      stretched_area += areas[face] * ratio;
    }
    for (Mat<double, 3>& root : roots_) root = scaled_by(root, std::sqrt(area / stretched_area));
  }

  /// An edge of a face, mapped so that its length is that in the metric. The total area is
  /// unchanged.
  Point3 stretched(Index face, const Point3& edge) const { return times(roots_[face], edge); }

 private:
  /// Blends each face's tensor with the area-weighted means at its vertices.
  static std::vector<Mat<double, 3>> blurred(const Mesh& mesh, const std::vector<double>& areas) {
    std::vector<Mat<double, 3>> tensors(areas.size());
    std::vector<Mat<double, 3>> sums(mesh.vertices.rows());
    std::vector<double> weights(mesh.vertices.rows());
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      for (int entry = 0; entry < 6; ++entry) {
        const auto [i, j] = tensor_entries[entry];
        tensors[face][i][j] = tensors[face][j][i] = mesh.structure_tensors(face, entry);
      }
      for (int k = 0; k < 3; ++k) {
        const int vertex = mesh.faces(face, k);
        sums[vertex] = sums[vertex] + scaled_by(tensors[face], areas[face]);
        weights[vertex] += areas[face];
      }
    }
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      tensors[face] = scaled_by(tensors[face], 1 - tuning::detail_blur);
      for (int k = 0; k < 3; ++k) {
        const int vertex = mesh.faces(face, k);
        if (weights[vertex] > 0)
          tensors[face] =
              tensors[face] + scaled_by(sums[vertex], tuning::detail_blur / 3 / weights[vertex]);
      }
    }
    return tensors;
  }

  std::vector<Mat<double, 3>> roots_;  ///< per face, the metric is rootᵀ root
};

}  // namespace diffgrid::uv::detail
