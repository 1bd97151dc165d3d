#pragma once

#include <memory>
#include <vector>

#include "diffgrid/detail/base/matrix.hpp"
#include "diffgrid/detail/geometry/boundary/sliding_boundary.hpp"

namespace diffgrid::detail {

/// The bits of a vertex's freedom as kernels get it, by encode_flags().
struct VertexFlags {
  static constexpr int sliding = 16;    ///< on a sphere, or on a patch of the rest boundary
  static constexpr int on_spring = 17;  ///< a pin that a spring draws to its target
  static constexpr int movable = 18;
  static constexpr int odd = 19;  ///< its colour in a checkerboard
};

/// Bit k of a vertex's freedom says that it may move along axis k.
struct Freedom {
  static constexpr int held = 0;
  static constexpr int sliding = 1 << VertexFlags::sliding;
  static constexpr int on_spring = 1 << VertexFlags::on_spring;
  template <int N>
  static constexpr int free = (1 << N) - 1;
};

template <int N, class T>
struct Sphere {
  Vec<T, N> center{};
  T radius = 0;

  template <class L>
  DIFFGRID_HOST_DEVICE Vec<L, N> normal(const Vec<L, N>& point) const {
    const Vec<L, N> radial = (point - converted<L>(center)) * L(1 / radius);
    return radial * (L(1) / sqrt(dot(radial, radial)));
  }
};

/// An edge of the outline of a 2D domain.
struct OutlineEdge {
  int from;
  int to;
  double rest_length;
  int piece = 0;  ///< its connected component
};

struct Outline {
  std::vector<OutlineEdge> edges;  ///< empty unless they must be kept from crossing
  double gap = 0;  ///< the distance that always stays between edges of different pieces
  /// The distance beyond the gap at which they repel; 0 takes the mean edge.
  double barrier_width = 0;
};

/// How vertices may move.
template <int N, class T>
struct Constraints {
  struct Target {
    int vertex;
    Vec<T, N> point;
    int freedom;  ///< until it has arrived
  };

  std::vector<int> freedom;  ///< per vertex, bits as in Freedom
  Sphere<N, T> sphere{};
  std::vector<Target> targets{};  ///< of the pins that have not arrived
  Outline outline{};
  bool is_coarse_level = false;
  std::shared_ptr<const SlidingTables<N, T>> boundary{};  ///< null unless vertices slide on one
  std::vector<int> patch_of{};                            ///< per vertex, if they do

  /// Those of some vertices, which are numbered anew. There are no targets and no outline.
  Constraints of_vertices(const std::vector<int>& vertices) const {
    Constraints part{.freedom = {}, .sphere = sphere, .boundary = boundary};
    for (const int vertex : vertices) {
      part.freedom.push_back(freedom[vertex]);
      if (boundary) part.patch_of.push_back(patch_of[vertex]);
    }
    return part;
  }
};

}  // namespace diffgrid::detail
