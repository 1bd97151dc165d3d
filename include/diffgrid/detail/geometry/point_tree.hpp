#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::detail {

/// An implicit k-d tree, for the nearest neighbours of points: it is only an order of the points,
/// in which the middle one of each range splits it. BoxTree serves objects that have an extent.
class PointTree {
 public:
  static constexpr int neighbors = 12;
  /// Squared distances and indices, the nearest first.
  template <std::size_t Count>
  using Nearest = std::array<std::pair<float, int>, Count>;
  using Neighbors = Nearest<neighbors>;

  /// The order in which `points` are such a tree.
  static std::vector<int> order_of(const std::vector<Eigen::Vector3f>& points) {
    std::vector<int> order(points.size());
    std::iota(order.begin(), order.end(), 0);
    arrange(points, order.begin(), order.end(), 0);
    return order;
  }

  /// The points are in that order, and no fewer than are asked for.
  explicit PointTree(const std::vector<Eigen::Vector3f>& points) : points_(points) {}

  template <std::size_t Count = neighbors>
  Nearest<Count> nearest(const Eigen::Vector3f& place) const {
    Nearest<Count> found;
    found.fill({largest<float>, 0});
    search(place, 0, static_cast<int>(points_.size()), 0, found);
    return found;
  }

 private:
  using Iterator = std::vector<int>::iterator;

  static void arrange(const std::vector<Eigen::Vector3f>& points, Iterator first, Iterator last,
                      int axis) {
    if (last - first < 2) return;
    const auto middle = first + (last - first) / 2;
    std::nth_element(first, middle, last,
                     [&](int a, int b) { return points[a][axis] < points[b][axis]; });
    arrange(points, first, middle, (axis + 1) % 3);
    arrange(points, middle + 1, last, (axis + 1) % 3);
  }

  template <std::size_t Count>
  void search(const Eigen::Vector3f& place, int first, int last, int axis,
              Nearest<Count>& found) const {
    if (first >= last) return;
    const int middle = first + (last - first) / 2;
    const float beyond = place[axis] - points_[middle][axis];
    const auto descend = [&](bool is_upper) {
      search(place, is_upper ? middle + 1 : first, is_upper ? last : middle, (axis + 1) % 3, found);
    };
    descend(beyond > 0);
    if (beyond * beyond >= found.back().first) return;
    if (const float distance = (place - points_[middle]).squaredNorm();
        distance < found.back().first) {
      int at = Count - 1;
      for (; at > 0 && found[at - 1].first > distance; --at) found[at] = found[at - 1];
      found[at] = {distance, middle};
    }
    descend(beyond <= 0);
  }

  const std::vector<Eigen::Vector3f>& points_;
};

}  // namespace diffgrid::detail
