#pragma once

// Makes the normals of a point cloud agree with each other, and face outwards.

#include <algorithm>
#include <optional>
#include <queue>
#include <vector>

#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/isosurface/detail/cloud/surfels.hpp"

namespace diffgrid::isosurface::detail {

class Orientation {
 public:
  using Piece = std::vector<int>;

  explicit Orientation(Surfels& surfels) : surfels_(surfels), normals_(surfels.normals) {}

  /// The fraction of the links between known normals that disagree, weighted by their confidence.
  double disagreement(const std::vector<char>& is_known) const {
    double against = 0;
    double total = 1e-30;
    for (int i = 0; i < std::ssize(normals_); i += 1 + static_cast<int>(normals_.size() / 50'000)) {
      for (const auto& neighbor : surfels_.neighbors[i]) {
        const float vote =
            is_known[i] != 0 && is_known[neighbor.second] != 0 ? agreement(i, neighbor.second) : 0;
        against += std::max(-vote, 0.0F);
        total += std::abs(vote);
      }
    }
    return against / total;
  }

  /// Orientations spread from the known normals along the most confident links first (Hoppe et
  /// al.). Returns the connected pieces that hold none. Each of those agrees only with itself.
  std::vector<Piece> propagate(std::vector<char> is_known) {
    if (std::count(is_known.begin(), is_known.end(), 0) == 0) return {};
    const Adjacency links = Adjacency::of_edges(std::ssize(normals_), [&](auto add) {
      for (int i = 0; i < std::ssize(normals_); ++i)
        for (const auto& neighbor : surfels_.neighbors[i]) add(i, neighbor.second);
    });
    std::vector<float> votes(normals_.size());
    std::priority_queue<std::pair<float, int>> queue;
    const auto vote_around = [&](int i) {
      is_known[i] = 1;
      for (const int other : links[i])
        if (is_known[other] == 0)
          queue.emplace(std::abs(votes[other] += agreement(i, other)), other);
    };
    const auto spread = [&] {
      Piece reached;
      while (!queue.empty()) {
        const auto [confidence, i] = queue.top();
        queue.pop();
        if (is_known[i] != 0 || confidence != std::abs(votes[i])) continue;
        if (votes[i] < 0) normals_[i] = -normals_[i];
        reached.push_back(i);
        vote_around(i);
      }
      return reached;
    };
    for (int i = 0; i < std::ssize(normals_); ++i)
      if (is_known[i] != 0) vote_around(i);
    spread();
    std::vector<Piece> pieces;
    for (int seed = 0; seed < std::ssize(normals_); ++seed) {
      if (is_known[seed] != 0) continue;
      queue.emplace(0, seed);
      pieces.push_back(spread());
    }
    return pieces;
  }

  /// Means over a piece, by area.
  struct Moments {
    Eigen::Vector3d center = Eigen::Vector3d::Zero();
    /// Zero if it is closed, and of length 1 if flat.
    Eigen::Vector3d normal = Eigen::Vector3d::Zero();
    double flux = 0;  ///< of the position about the centre; positive if the normals face outwards
    double area = 0;

    bool is_closed() const { return normal.norm() < tuning::max_closed_mean_normal; }
  };

  Moments moments(const Piece& piece) const {
    Moments sums;
    for (const int i : piece) {
      const double area = square(surfels_.spacings[i]);
      sums.area += area;
      sums.center += area * surfels_.points[i].cast<double>();
      sums.normal += area * normals_[i].cast<double>();
      sums.flux += area * normals_[i].dot(surfels_.points[i]);
    }
    sums.center /= sums.area;
    sums.normal /= sums.area;
    sums.flux = sums.flux / sums.area - sums.normal.dot(sums.center);
    return sums;
  }

  void flip(const Piece& piece) {
    for (const int i : piece) normals_[i] = -normals_[i];
  }

  /// Turns each piece to the viewpoint. Without one, a closed piece faces outwards and a terrain
  /// upwards, and any other piece is taken to be convex. Small patches follow the largest piece.
  void face_outwards(std::vector<Piece> pieces, std::optional<Eigen::Vector3d> viewpoint,
                     const Eigen::Vector3d& origin, bool origin_may_be_sensor) {
    std::stable_sort(pieces.begin(), pieces.end(),
                     [](const Piece& a, const Piece& b) { return a.size() > b.size(); });
    std::optional<Moments> largest;
    for (const Piece& piece : pieces) {
      const Moments own = moments(piece);
      if (!viewpoint && !largest && origin_may_be_sensor &&
          std::abs(own.normal.dot((origin - own.center).normalized())) >
              tuning::min_scan_mean_normal)
        viewpoint = origin;
      double side = own.flux;
      if (viewpoint) {
        side = 0;
        for (const int i : piece)
          side += normals_[i].cast<double>().dot(
              (*viewpoint - surfels_.points[i].cast<double>()).normalized());
      } else if (largest && !own.is_closed()) {
        side = own.normal.dot(largest->normal.norm() > tuning::min_scan_mean_normal
                                  ? largest->normal
                                  : (own.center - largest->center).eval());
      } else if (std::abs(own.normal.z()) > tuning::min_terrain_mean_normal) {
        side = own.normal.z();
      }
      if (side < 0) flip(piece);
      if (!largest) largest = moments(piece);
    }
  }

 private:
  /// From -1 to 1. A neighbour's normal is expected to be the mirror image of one's own, which
  /// holds across sharp edges and thin walls. A link that leaves the tangent plane may be noise, so
  /// it counts less.
  float agreement(int i, int other) const {
    const Eigen::Vector3f along = (surfels_.points[other] - surfels_.points[i]).normalized();
    const float rise = normals_[i].dot(along);
    const float match = (normals_[i] - 2 * rise * along).dot(normals_[other]);
    return i == other ? 0 : match * match * match * square(1 - rise * rise);
  }

  const Surfels& surfels_;
  std::vector<Eigen::Vector3f>& normals_;
};

}  // namespace diffgrid::isosurface::detail
