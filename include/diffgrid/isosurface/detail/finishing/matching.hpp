#pragma once

// The face of a mesh that each measured point belongs to.

#include <algorithm>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/isosurface/detail/finishing/remeshing.hpp"
#include "diffgrid/isosurface/detail/input/point_tree.hpp"

namespace diffgrid::isosurface::detail {

struct Match {
  int face = -1;
  Vec<float, 3> shares{};  ///< barycentric coordinates of the place that the point is over
  float height = 0;        ///< above the face's plane
  float squared_distance = largest<float>;
};

/// Walks from a face to nearer ones, which start from the match of the point before.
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
               {cross(second, area) * scale, cross(area, first) * scale, unit(area)}})});
    }
  }

  /// A walk that ends further away than `sure` is tried again from the nearest vertex.
  std::vector<Match> run(const std::vector<Eigen::Vector3f>& points, double sure,
                         const Cpu& cpu) const {
    constexpr Index run_length = 1024;
    const PointTree tree(vertices_);
    std::vector<Match> matches(points.size());
    const auto match = [&](Index i) {
      const Vec<float, 3> point{{points[i][0], points[i][1], points[i][2]}};
      Match& best = matches[i];
      if (i % run_length != 0 && matches[i - 1].face >= 0)
        best = walk(point, on_face(point, matches[i - 1].face));
      if (best.squared_distance < sure * sure) return;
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
    Mat<float, 3> to_own;  ///< gives the shares of the two edges, and the height
  };

  /// Beside the face, the distance is to a near point of its outline, and not always the nearest.
  Match on_face(const Vec<float, 3>& point, int face) const {
    const Frame& frame = frames_[face];
    const Vec<float, 3> arm = point - frame.origin;
    const Vec<float, 3> own = times(frame.to_own, arm);
    Vec<float, 3> shares{
        {std::max(1 - own[0] - own[1], 0.0F), std::max(own[0], 0.0F), std::max(own[1], 0.0F)}};
    shares = shares * (1 / (shares[0] + shares[1] + shares[2]));
    const Vec<float, 3> gap = arm - frame.first * shares[1] - frame.second * shares[2];
    return {face, shares, own[2], dot(gap, gap)};
  }

  Match best_around(const Vec<float, 3>& point, int vertex, Match best) const {
    for (const int face : mesh_.faces_around(vertex))
      if (const Match other = on_face(point, face); other.squared_distance < best.squared_distance)
        best = other;
    return best;
  }

  Match walk(const Vec<float, 3>& point, Match best) const {
    constexpr int most_steps = 12;
    for (int step = 0, before = -1; step < most_steps && best.face != before; ++step) {
      const float* shares = best.shares.items;
      if (std::min({shares[0], shares[1], shares[2]}) > 0) break;
      before = best.face;
      best = best_around(
          point, mesh_.faces()[before][std::max_element(shares, shares + 3) - shares], best);
    }
    return best;
  }

  const GuardedMesh& mesh_;
  std::vector<int> order_;
  std::vector<Eigen::Vector3f> vertices_;  ///< in that order
  std::vector<Frame> frames_;
};

}  // namespace diffgrid::isosurface::detail
