#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <array>
#include <cmath>
#include <vector>

#include "diffgrid/detail/embedding.hpp"
#include "diffgrid/detail/mesh_graph.hpp"
#include "diffgrid/detail/mesh_layout.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid {

enum class MeshBoundary {
  fixed,
  circle,  ///< boundary vertices start on one circle (in 3D, a sphere) and slide on it
  free,    ///< they move like any other; the mesh may then overlap itself, though nothing inverts
};

/// Triangles in 2D or tetrahedra in 3D, coloured so that no two neighbours move together.
///
/// See detail::Embedding for the members that it shares with DifferentialGrid: positions, pins,
/// weights and the warp.
template <int N, class Scalar = double>
class ColoredMesh : public detail::Embedding<ColoredMesh<N, Scalar>, N, Scalar> {
  static_assert(N == 2 || N == 3, "a mesh has triangles in 2D or tetrahedra in 3D");
  using Base = detail::Embedding<ColoredMesh, N, Scalar>;

 public:
  using typename Base::Point;
  using typename Base::Positions;
  using typename Base::Simplices;

  /// `positions` is vertices × N and becomes the rest shape. `simplices` is simplices × (N + 1),
  /// with volumes that are all positive or all negative; ElementError lists those that differ.
  template <class PositionMatrix, class SimplexMatrix>
  ColoredMesh(const Eigen::MatrixBase<PositionMatrix>& positions,
              const Eigen::MatrixBase<SimplexMatrix>& simplices,
              MeshBoundary boundary = MeshBoundary::fixed)
      : boundary_(boundary) {
    detail::require(positions.cols() == N, "positions must have ", N, " columns, not ",
                    positions.cols());
    detail::require(simplices.cols() == N + 1, "simplices must have ", N + 1, " columns, not ",
                    simplices.cols());
    detail::require(simplices.rows() > 0, "a mesh needs at least one simplex");
    detail::require_indices_in_range(simplices, positions.rows());
    rest_ = positions.template cast<Scalar>();
    graph_ = detail::MeshGraph<N>(simplices.template cast<int>(), rest_.rows());
    detail::require_finite_rows(rest_);
    Index balance = 0;
    for_each_simplex([&](const auto& vertices) {
      balance += detail::orientation<N>(detail::corners_of<N>(rest_, vertices));
    });
    graph_.orientation = balance < 0 ? -1 : 1;
    if (std::abs(balance) < cell_count()) this->require_valid(rest_);
    graph_.find_boundary();
    if (boundary == MeshBoundary::circle) fit_circle();
    require_on_circle(rest_);
    this->start_at(rest_);
  }

  MeshBoundary boundary() const { return boundary_; }
  bool is_on_boundary(Index vertex) const { return graph_.on_boundary[this->checked(vertex)]; }
  const Positions& rest_positions() const { return rest_; }
  const Simplices& simplices() const { return graph_.simplices; }

  /// A column for each edge from a simplex's first corner.
  using Edges = Eigen::Matrix<double, N, N>;

  /// Gives jacobian_energy() other rest shapes, which need not fit together: regular tetrahedra,
  /// say, or the triangles of a curved surface. edges(simplex) returns Edges of the mesh's sign,
  /// and weight(simplex) replaces the rest volume in the mean.
  template <class EdgesOf, class WeightOf>
  void set_rest_shapes(const EdgesOf& edges, const WeightOf& weight) {
    RestShapes shapes;
    std::vector<Index> offenders;
    for (int s = 0; s < cell_count(); ++s) {
      const Edges columns = edges(s);
      const auto rows = detail::make_vec<N>(
          [&](int k) { return detail::make_vec<N>([&](int axis) { return columns(axis, k); }); });
      const double volume = sign() * determinant(rows);
      const double share = weight(s);
      if (!(volume > 0 && share >= 0 && std::isfinite(volume + share))) offenders.push_back(s);
      shapes.add(rows, share);
    }
    detail::require_none(offenders, "rest shapes are inverted or flat, or have no usable weight",
                         "give each the sign of the mesh's simplices, and a weight of 0 or more");
    detail::require(shapes.total_weight > 0, "the rest shapes' weights are all 0");
    shapes_ = std::move(shapes);
    this->rest_changed();
  }

  template <class EdgesOf>
  void set_rest_shapes(const EdgesOf& edges) {
    set_rest_shapes(edges, [&](int s) { return std::abs(Edges(edges(s)).determinant()); });
  }

  int color_count() const { return graph_.colors.maxCoeff() + 1; }
  /// Per vertex, a number from 0 that none of its neighbours has.
  const Eigen::VectorXi& colors() const { return graph_.colors; }

 private:
  friend Base;
  friend struct detail::DomainAccess;

  /// Least squares on |p|² = 2 c·p + k, about the boundary's mean and in units of its spread.
  void fit_circle() {
    std::vector<detail::Vec<double, N>> points;
    detail::Bounds<N> box;
    for (Index vertex = 0; vertex < rest_.rows(); ++vertex) {
      if (!graph_.on_boundary[vertex]) continue;
      points.push_back(coordinates_of(rest_, vertex));
      box.extend(points.back());
    }
    const double size = box.high[0] - box.low[0];
    const double share = 1 / static_cast<double>(points.size());
    auto mean = detail::zero_vec<double, N>();
    for (const auto& point : points) mean = mean + point * share;
    detail::Vec<detail::Vec<double, N>, N> moments{};
    auto right = detail::zero_vec<double, N>();
    double mean_square = 0;
    for (const auto& point : points) {
      const auto p = (point - mean) * (1 / size);
      for (int axis = 0; axis < N; ++axis) moments[axis] = moments[axis] + p * p[axis];
      right = right + p * (dot(p, p) / 2);
      mean_square += dot(p, p) * share;
    }
    const auto offset = solve_semidefinite(moments, right);
    center_ = mean + offset * size;
    radius_ = size * std::sqrt(mean_square + dot(offset, offset));
  }

  static detail::Vec<double, N> coordinates_of(const Positions& positions, Index vertex) {
    detail::Vec<double, N> point{};
    for (int axis = 0; axis < N; ++axis) point[axis] = positions(vertex, axis);
    return point;
  }

  void require_on_boundary(const Positions& positions) const {
    require_on_circle(positions);
    // A mesh that overlaps itself at rest was never a bijection.
    if (has_free_boundary()) return;
    if (auto crossing = this->crossings_in(positions);
        !crossing.empty() && this->crossings_in(rest_).empty())
      detail::require_none(std::move(crossing),
                           "boundary vertices start an edge that crosses another",
                           "uncross the boundary, or use MeshBoundary::free");
  }

  bool is_on_circle(const detail::Vec<double, N>& point) const {
    const auto arm = (point - center_) * (1 / radius_);
    return std::abs(dot(arm, arm) - 1) < 1e-3;
  }

  void require_on_circle(const Positions& positions) const {
    if (boundary_ != MeshBoundary::circle) return;
    std::vector<Index> strays;
    for (Index vertex = 0; vertex < positions.rows(); ++vertex)
      if (graph_.on_boundary[vertex] && !is_on_circle(coordinates_of(positions, vertex)))
        strays.push_back(vertex);
    detail::require_none(strays, "boundary vertices do not lie on one circle",
                         "put them on it or use MeshBoundary::fixed");
  }

  template <class Backend>
  auto layout(detail::Arena<Backend>& arena, const std::vector<int>& freedom) const {
    using detail::MeshFlags;
    auto result = detail::MeshLayoutBuilder<N, Scalar, Backend>(graph_, rest_, arena)
                      .build([&](Index vertex) {
                        const bool slides = (freedom[vertex] & detail::Freedom::on_sphere) != 0;
                        return unsigned{freedom[vertex] != 0} << MeshFlags::movable |
                               unsigned{slides} << MeshFlags::on_circle;
                      });
    result.topology.center = sphere().center;
    result.topology.radius = sphere().radius;
    return result;
  }

  /// A mesh with no inner vertex is fine, unless that is only because its simplices overlap.
  void require_solvable() const {
    for (Index vertex = 0; vertex < rest_.rows(); ++vertex)
      if (!graph_.on_boundary[vertex] && !graph_.star[vertex].empty()) return;
    if (N == 3 && !has_free_boundary())
      detail::require_none(
          graph_.overlapping_at_edges(rest_),
          "tetrahedra overlap, so every vertex counts as boundary and none can move",
          "split each hexahedron into 5 or 6 tetrahedra that share whole faces");
  }

  int sign() const { return graph_.orientation; }
  bool has_free_boundary() const { return boundary_ == MeshBoundary::free; }
  /// Whether an outline that pins move has to be kept from crossing itself.
  bool can_cross() const {
    return !has_free_boundary() &&
           this->crossings_in(this->positions(), detail::Touching::refused).empty();
  }
  detail::Sphere<N, Scalar> sphere() const {
    return {detail::converted<Scalar>(center_), static_cast<Scalar>(radius_)};
  }

  int freedom_of(Index vertex) const {
    using detail::Freedom;
    if (graph_.star[vertex].empty()) return Freedom::held;
    if (!graph_.on_boundary[vertex] || has_free_boundary()) return Freedom::free<N>;
    return boundary_ == MeshBoundary::circle ? Freedom::free<N> | Freedom::on_sphere
                                             : Freedom::held;
  }

  int freedom_to_reach(Index vertex, const detail::Vec<Scalar, N>& point) const {
    const int slides = freedom_of(vertex) & detail::Freedom::on_sphere;
    if (slides != 0 && !is_on_circle(detail::converted<double>(point)))
      detail::require_none({vertex}, "pins have a target off the circle",
                           "put it on the circle, or use MeshBoundary::free");
    return graph_.star[vertex].empty() ? detail::Freedom::held : detail::Freedom::free<N> | slides;
  }

  using RestShapes = detail::RestShapes<N, Scalar>;

  detail::Mat<double, N> edges_in(const Positions& positions, Index simplex) const {
    return detail::edges_of(detail::make_vec<N + 1>(
        [&](int k) { return coordinates_of(positions, graph_.simplices(simplex, k)); }));
  }

  DIFFGRID_NOINLINE detail::MeshGeometry<N, Scalar> geometry() const {
    detail::MeshGeometry<N, Scalar> result;
    RestShapes shapes = shapes_;
    result.simplices.reserve(cell_count());
    result.length = 0;
    for (Index s = 0; s < cell_count(); ++s) {
      result.simplices.push_back(
          detail::make_vec<N + 1>([&](int k) { return graph_.simplices(s, k); }));
      result.length += std::sqrt(squared_norm(edges_in(this->positions(), s)) / N) / cell_count();
      if (shapes_.all.empty())
        shapes.add(edges_in(rest_, s), std::abs(determinant(edges_in(rest_, s))));
    }
    result.volume = shapes.volume;
    result.shapes = shapes.normalized();
    result.orientation = sign();
    result.find_stars(rest_.rows());
    return result;
  }

  /// In 2D.
  std::vector<detail::OutlineEdge> outline() const {
    std::vector<detail::OutlineEdge> edges;
    for (const int facet : graph_.open_facets) {
      const int s = facet / 3;
      const int from = (facet + 1) % 3;
      const int to = (facet + 2) % 3;
      const auto rest = shapes_.all.empty() ? edges_in(rest_, s) : shapes_.all[s].edges;
      const detail::Vec<detail::Point2, 3> corners{{{}, rest[0], rest[1]}};
      const detail::Point2 edge = corners[to] - corners[from];
      edges.push_back(
          {graph_.simplices(s, from), graph_.simplices(s, to), std::sqrt(dot(edge, edge))});
    }
    return edges;
  }

  auto rest_position(Index vertex) const { return rest_.row(vertex); }
  Index cell_count() const { return graph_.simplices.rows(); }

  template <class Visit>
  void for_each_tile(Index cell, const Visit& visit) const {
    std::array<int, N + 1> vertices{};
    for (int k = 0; k <= N; ++k) vertices[k] = graph_.simplices(cell, k);
    visit(vertices);
  }

  template <class Visit>
  void for_each_simplex(const Visit& visit) const {
    for (Index cell = 0; cell < cell_count(); ++cell) for_each_tile(cell, visit);
  }

  void locate_at_rest(detail::PointSearch<N>& found) const {
    this->search_in(rest_, rest_tree_, found);
  }

  MeshBoundary boundary_;
  RestShapes shapes_;  ///< empty unless the user has set them
  Positions rest_;
  detail::MeshGraph<N> graph_;
  detail::Vec<double, N> center_{};
  double radius_ = 0;
  detail::Lazy<detail::BoxTree<N>> rest_tree_;
};

}  // namespace diffgrid
