#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid {

namespace uv {
struct Atlas;
}
namespace isosurface {
struct Topology;
}

/// The largest triangle mesh that a pipeline takes.
inline constexpr Index max_mesh_vertices = 100'000'000;
inline constexpr Index max_mesh_faces = 100'000'000;

/// See TriangleMesh. The arguments only let an unqualified call find the pipelines' functions.
template <class... OfPipelines>
struct BasicTriangleMesh {
  Eigen::MatrixXd vertices;  ///< V: vertices × 3
  Eigen::MatrixXi faces;     ///< F: faces × 3, counter-clockwise from outside

  // The rest is optional, and only UV optimisation reads it.

  /// Per face: the polygon that it is a part of. No seam runs through a polygon.
  Eigen::VectorXi polygons{};
  /// Faces × 3: a seam runs wherever these differ across an edge. Number the normals, say, or the
  /// materials.
  Eigen::MatrixXi corner_labels{};
  /// For uv::Energy::texture, faces × 6: see uv::structure_tensors().
  Eigen::MatrixXd structure_tensors{};
};

/// A surface in space, as all pipelines take and give it. `auto& [V, F] = mesh` unpacks it.
using TriangleMesh = BasicTriangleMesh<uv::Atlas, isosurface::Topology>;

template <std::size_t Part, class Mesh>
requires std::is_same_v<std::remove_cvref_t<Mesh>, TriangleMesh>
auto&& get(Mesh&& mesh) {
  if constexpr (Part == 0) {
    return std::forward<Mesh>(mesh).vertices;
  } else {
    return std::forward<Mesh>(mesh).faces;
  }
}

}  // namespace diffgrid

template <>
struct std::tuple_size<diffgrid::TriangleMesh> : std::integral_constant<std::size_t, 2> {};
template <std::size_t Part>
struct std::tuple_element<Part, diffgrid::TriangleMesh>
    : std::conditional<Part == 0, Eigen::MatrixXd, Eigen::MatrixXi> {};
