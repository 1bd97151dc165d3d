#pragma once

// The face of a mesh that each measured point belongs to.

#include <algorithm>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/geometry/point_tree.hpp"
#include "diffgrid/isosurface/detail/finishing/remeshing.hpp"

namespace diffgrid::isosurface::detail {

struct Match {
  int face = -1;
  Vec<float, 3> barycentric{};  ///< barycentric coordinates of the place that the point is over
  float height = 0;             ///< above the face's plane
  float squared_distance = largest<float>;
};

/// Finds each point's face by walking over the mesh, starting from the face of the point before.
class Matcher {
 public:
  /// The mesh has no removed faces.
  explicit Matcher(const GuardedMesh& mesh) : mesh_(mesh) {
    std::vector<Eigen::Vector3f> vertices;
    for (const Point& point : mesh.points())
      vertices.emplace_back(Eigen::Vector3d(point.items).cast<float>());
    order_ = PointTree::order_of(vertices);
    for (const int vertex : order_) vertices_.push_back(vertices[vertex]);
    for (const Face& face : mesh.faces()) {
      const Point& origin = mesh.points()[face[0]];
      const Point first = mesh.points()[face[1]] - origin;
      const Point second = mesh.points()[face[2]] - origin;
      const Point area = cross(first, second);
      const double scale = 1 / dot(area, area);
      frames_.push_back(
          {converted<float>(origin), converted<float>(first), converted<float>(second),
           converted<float>(Mat<double, 3>{
               {cross(second, area) * scale, cross(area, first) * scale, normalized(area)}})});
    }
  }

  /// A walk that ends further away than `trusted_distance` is tried again from the nearest vertex.
  std::vector<Match> run(const std::vector<Eigen::Vector3f>& points, double trusted_distance,
                         const Cpu& cpu) const {
    constexpr Index run_length = 1024;
    const PointTree tree(vertices_);
    std::vector<Match> matches(points.size());
    const auto match = [&](Index i) {
      const Vec<float, 3> point{{points[i][0], points[i][1], points[i][2]}};
      Match& best = matches[i];
      if (i % run_length != 0 && matches[i - 1].face >= 0)
        best = walk(point, on_face(point, matches[i - 1].face));
      if (best.squared_distance < trusted_distance * trusted_distance) return;
      const int nearest = order_[tree.nearest<1>(points[i])[0].second];
      const Match other = walk(point, best_around(point, nearest, {}));
      if (other.squared_distance < best.squared_distance) best = other;
    };
    cpu.for_each(0, std::ssize(points), match, run_length);
    return matches;
  }

 private:
  struct Frame {
    Vec<float, 3> origin;
    Vec<float, 3> first;
    Vec<float, 3> second;
    Mat<float, 3> to_own;  ///< gives the coordinates along the two edges, and the height
  };

  /// Beside the face, the distance is to a near point of its outline, and not always the nearest.
  Match on_face(const Vec<float, 3>& point, int face) const {
    const Frame& frame = frames_[face];
    const Vec<float, 3> offset = point - frame.origin;
    const Vec<float, 3> own = times(frame.to_own, offset);
    Vec<float, 3> barycentric{
        {std::max(1 - own[0] - own[1], 0.0F), std::max(own[0], 0.0F), std::max(own[1], 0.0F)}};
    barycentric = barycentric * (1 / (barycentric[0] + barycentric[1] + barycentric[2]));
    const Vec<float, 3> gap = offset - frame.first * barycentric[1] - frame.second * barycentric[2];
    return {face, barycentric, own[2], dot(gap, gap)};
  }

  Match best_around(const Vec<float, 3>& point, int vertex, Match best) const {
    for (const LinkEdge& edge : mesh_.link(vertex))
      if (const Match other = on_face(point, edge.triangle);
          other.squared_distance < best.squared_distance)
        best = other;
    return best;
  }

  Match walk(const Vec<float, 3>& point, Match best) const {
    constexpr int max_steps = 12;
    for (int step = 0, before = -1; step < max_steps && best.face != before; ++step) {
      const float* barycentric = best.barycentric.items;
      if (std::min({barycentric[0], barycentric[1], barycentric[2]}) > 0) break;
      before = best.face;
      best = best_around(
          point,
          mesh_.faces()[before][std::max_element(barycentric, barycentric + 3) - barycentric],
          best);
    }
    return best;
  }

  const GuardedMesh& mesh_;
  std::vector<int> order_;
  std::vector<Eigen::Vector3f> vertices_;  ///< in that order
  std::vector<Frame> frames_;
};

}  // namespace diffgrid::isosurface::detail
