#pragma once

// The rest boundary of a mesh, as kernels keep vertices on it. It is cut into patches, each a curve
// or a surface with no sharp feature inside, and a vertex stays on its own patch. A move is
// projected onto the tangent, and its end is then retracted to the nearest point of the patch.

#include <vector>

#include "diffgrid/detail/base/arena.hpp"
#include "diffgrid/detail/base/matrix.hpp"

namespace diffgrid::detail {

/// The part of `vector` along a curve with this unit tangent, or in a surface with this unit
/// normal.
template <class L, int N>
DIFFGRID_HOST_DEVICE Vec<L, N> tangential_part(const Vec<L, N>& vector, const Vec<L, N>& direction,
                                               const Mask<L>& is_curve) {
  const Vec<L, N> along = direction * dot(direction, vector);
  return select(is_curve, along, vector - along);
}

template <int N, class T>
struct SlidingBoundary {
  using Point = Vec<T, N>;

  /// A segment of a curve or a triangle of a surface. Directions are a curve's tangents and a
  /// surface's normals. They are interpolated, so that a force does not jump between elements.
  struct Element {
    Vec<Point, N> corners;
    Vec<Point, N> directions;
  };

  /// As in BoxTree, with `begin == end` unless it is a leaf.
  struct Node {
    Point low;
    Point high;
    int begin;
    int end;
    int next;
  };

  struct Patch {
    int first_node;
    bool is_curve;
  };

  struct Place {
    Point point;
    Point direction;
    bool is_curve;

    DIFFGRID_HOST_DEVICE Point tangential(const Point& vector) const {
      return tangential_part(vector, direction, is_curve);
    }
  };

  const Patch* patches = nullptr;
  const Node* nodes = nullptr;
  const Element* elements = nullptr;
  T rounding = 0;  ///< how far from the boundary rounding can put a point

  /// The nearest point of a patch. The search is quick if that is within `reach`.
  DIFFGRID_NOINLINE DIFFGRID_HOST_DEVICE Place nearest(int patch, const Point& point,
                                                       T reach = 0) const {
    Place place{point, {}, patches[patch].is_curve};
    const T radius = reach + rounding;
    for (int pass = 0; pass < 2; ++pass)
      if (search(patches[patch].first_node, point, pass == 0 ? radius * radius : largest<T>, place))
        break;
    const T length = sqrt(dot(place.direction, place.direction));
    if (length > 0) place.direction = place.direction * (1 / length);
    return place;
  }

  /// Where a vertex at `from` arrives by a tangential step. It stays if the step is not finite.
  DIFFGRID_HOST_DEVICE Point retracted(int patch, const Point& from, const Point& step) const {
    const T length = sqrt(dot(step, step));
    if (!(length > 0 && is_finite(4 * length * length))) return from;
    return nearest(patch, from + step, length).point;
  }

 private:
  DIFFGRID_HOST_DEVICE bool search(int root, const Point& point, T bound, Place& place) const {
    bool is_found = false;
    for (int at = root; at < nodes[root].next;) {
      const Node& node = nodes[at];
      const Point gap = make_vec<N>([&](int axis) {
        return greater(greater(node.low[axis] - point[axis], point[axis] - node.high[axis]), T(0));
      });
      const bool is_near = dot(gap, gap) <= bound;
      for (int i = node.begin; i < node.end && is_near; ++i) {
        const Vec<T, N> weights = nearest_weights(elements[i].corners, point, place.is_curve);
        const Point found = interpolated(elements[i].corners, weights);
        const T distance = dot(found - point, found - point);
        if (!(distance <= bound)) continue;
        bound = distance;
        place.point = found;
        place.direction = interpolated(elements[i].directions, weights);
        is_found = true;
      }
      at = is_near ? at + 1 : node.next;
    }
    return is_found;
  }

  /// Differences keep a coordinate exact that all corners share.
  DIFFGRID_HOST_DEVICE static Point interpolated(const Vec<Point, N>& values,
                                                 const Vec<T, N>& weights) {
    Point sum = values[0];
    unrolled<N - 1>([&](int k) { sum = sum + (values[k + 1] - values[0]) * weights[k + 1]; });
    return sum;
  }

  /// The barycentric coordinates of an element's point that is nearest to `point`.
  DIFFGRID_HOST_DEVICE static Vec<T, N> nearest_weights(const Vec<Point, N>& corners,
                                                        const Point& point, bool is_segment) {
    Vec<T, N> weights{};
    if constexpr (N == 3) {
      const auto cross = [](const Point& a, const Point& b) {
        return last_row_cofactors(Mat<T, 3>{{a, b, {}}});
      };
      Point normal = cross(corners[1] - corners[0], corners[2] - corners[0]);
      normal = normal * (1 / (abs(normal[0]) + abs(normal[1]) + abs(normal[2])));
      weights = make_vec<3>([&](int k) {
        const Point& start = corners[(k + 1) % 3];
        return dot(cross(corners[(k + 2) % 3] - start, point - start), normal);
      });
      if (!is_segment && weights[0] > 0 && weights[1] > 0 && weights[2] > 0)
        return weights * (1 / (weights[0] + weights[1] + weights[2]));
    }
    T least = largest<T>;
    unrolled<N == 2 ? 1 : 3>([&](int from) {
      if (from > 0 && is_segment) return;
      const int to = (from + 1) % N;
      const Point edge = corners[to] - corners[from];
      const T t = clamped(dot(point - corners[from], edge) / dot(edge, edge), T(0), T(1));
      const Point offset = point - corners[from] - edge * t;
      if (!(dot(offset, offset) < least)) return;
      least = dot(offset, offset);
      weights = make_vec<N>([&](int k) { return k == from ? 1 - t : k == to ? t : T(0); });
    });
    return weights;
  }
};

/// The arrays of a SlidingBoundary, in host memory.
template <int N, class T>
struct SlidingTables {
  using View = SlidingBoundary<N, T>;
  std::vector<typename View::Patch> patches;
  std::vector<typename View::Node> nodes;
  std::vector<typename View::Element> elements;
  T rounding = 0;
  double tolerance = 0;       ///< how far from the boundary a user may put a point
  std::vector<int> patch_of;  ///< per vertex of the mesh, or -1 if it does not slide

  View on_host() const { return {patches.data(), nodes.data(), elements.data(), rounding}; }

  template <class Backend>
  View upload(Arena<Backend>& arena) const {
    return {arena.upload(patches), arena.upload(nodes), arena.upload(elements), rounding};
  }
};

}  // namespace diffgrid::detail
