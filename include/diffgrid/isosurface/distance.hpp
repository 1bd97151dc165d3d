#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/random.hpp"
#include "diffgrid/detail/geometry/box_tree.hpp"
#include "diffgrid/detail/geometry/primitives.hpp"
#include "diffgrid/isosurface/mesh.hpp"

namespace diffgrid::isosurface {

/// Both are over the diagonal of the target's bounding box.
struct Distances {
  double chamfer = 0;           ///< the sum of the two mean distances from one surface to the other
  double hausdorff = 0;         ///< the largest such distance
  Eigen::VectorXd of_vertices;  ///< from each vertex of the result to the target
};

namespace detail {

inline Vec<Point3, 3> corner_points(const Mesh& mesh, Index face) {
  return make_vec<3>([&](int k) { return point_in<3>(mesh.vertices, mesh.faces(face, k)); });
}

/// The exact distance of a point from a mesh, which must outlive it.
class SurfaceDistance {
 public:
  explicit SurfaceDistance(const Mesh& mesh) : mesh_(mesh), tree_(boxes_of(mesh)) {}

  double operator()(const Point3& point) const {
    return std::sqrt(tree_.nearest(point, [&](int face) {
      return squared_distance_to_triangle(point, corner_points(mesh_, face));
    }));
  }

 private:
  static std::vector<Bounds<3>> boxes_of(const Mesh& mesh) {
    std::vector<Bounds<3>> boxes(mesh.faces.rows());
    for (Index face = 0; face < mesh.faces.rows(); ++face)
      for (const Point3& corner : corner_points(mesh, face).items) boxes[face].extend(corner);
    return boxes;
  }

  const Mesh& mesh_;
  BoxTree<3> tree_;
};

/// The mean and the largest distance one way, and that of each vertex.
inline Distances one_way(const Mesh& from, const Mesh& to, int samples, const Cpu& cpu) {
  const SurfaceDistance distance(to);
  std::vector<double> area_up_to;
  double area = 0;
  for (Index face = 0; face < from.faces.rows(); ++face)
    area_up_to.push_back(area += norm(area_vector(from, face)));

  Eigen::VectorXd of_samples(samples);
  cpu.for_each(0, samples, [&](Index sample) {
    Random random = Random(0).fork(sample);
    const double place = (static_cast<double>(sample) + random.uniform()) / samples * area;
    const Index face =
        std::upper_bound(area_up_to.begin(), area_up_to.end() - 1, place) - area_up_to.begin();
    float second = 0;
    float third = 0;
    random.in_triangle(second, third);
    const auto [a, b, c] = corner_points(from, face).items;
    of_samples[sample] = distance(a * (1.0 - second - third) + b * second + c * third);
  });
  Distances result{of_samples.mean(), of_samples.maxCoeff(),
                   Eigen::VectorXd::Zero(from.vertices.rows())};
  std::vector<bool> is_used(from.vertices.rows());
  for (const int vertex : from.faces.reshaped()) is_used[vertex] = true;
  cpu.for_each(0, from.vertices.rows(), [&](Index vertex) {
    if (is_used[vertex]) result.of_vertices[vertex] = distance(point_in<3>(from.vertices, vertex));
  });
  result.hausdorff = std::max(result.hausdorff, result.of_vertices.maxCoeff());
  return result;
}

}  // namespace detail

/// Exact distances from `samples` points spread by area over each surface, and from its vertices.
inline Distances distances(Mesh target, Mesh result, int samples = 100'000, const Cpu& cpu = {}) {
  detail::require_triangle_mesh(target.vertices, target.faces);
  detail::require_triangle_mesh(result.vertices, result.faces);
  detail::require(samples >= 1, "distances need at least one sample");
  const Eigen::AlignedBox3d box = detail::bounding_box(target);
  detail::require(box.sizes().stableNorm() > 0, "the target is a single point");
  for (Mesh* mesh : {&target, &result})
    mesh->vertices =
        (mesh->vertices.rowwise() - box.center().transpose()) / box.sizes().stableNorm();
  const Distances there = detail::one_way(target, result, samples, cpu);
  Distances back = detail::one_way(result, target, samples, cpu);
  return {there.chamfer + back.chamfer, std::max(there.hausdorff, back.hausdorff),
          std::move(back.of_vertices)};
}

}  // namespace diffgrid::isosurface
