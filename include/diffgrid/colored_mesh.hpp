#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <array>
#include <cmath>
#include <functional>
#include <vector>

#include "diffgrid/detail/colored_descent/layout/mesh_layout.hpp"
#include "diffgrid/detail/domain/boundary_circle.hpp"
#include "diffgrid/detail/domain/embedding.hpp"
#include "diffgrid/detail/domain/tuning.hpp"
#include "diffgrid/detail/geometry/connectivity/mesh_graph.hpp"
#include "diffgrid/error.hpp"
#include "diffgrid/untangle.hpp"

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
  template <class PositionMatrix, class SimplexMatrix, class = detail::EigenAbi>
  ColoredMesh(const Eigen::MatrixBase<PositionMatrix>& positions,
              const Eigen::MatrixBase<SimplexMatrix>& simplices,
              MeshBoundary boundary = MeshBoundary::fixed)
      : ColoredMesh(positions, simplices, boundary, false) {}

  /// Repairs a mesh whose simplices may be inverted, by untangle(), and takes the result for the
  /// rest shape. The simplices must be wound consistently. They aim for regular shapes of their
  /// present sizes, unless prepare(mesh), which may also pin vertices, calls set_rest_shapes().
  template <class PositionMatrix, class SimplexMatrix>
  DIFFGRID_EIGEN_TAG static ColoredMesh from_tangled(
      const Eigen::MatrixBase<PositionMatrix>& positions,
      const Eigen::MatrixBase<SimplexMatrix>& simplices,
      MeshBoundary boundary = MeshBoundary::fixed,
      const std::function<void(ColoredMesh&)>& prepare = {}, const Cpu& cpu = {}) {
    ColoredMesh mesh(positions, simplices, boundary, true);
    if (prepare) prepare(mesh);
    const bool has_own_shapes = !mesh.shapes_.all.empty();
    const double typical = mesh.mean_edge();
    for (Index s = 0; s < mesh.cell_count() && !has_own_shapes; ++s) {
      const double length =
          std::max(mesh.edge_length(s), detail::tuning::min_tangled_size * typical);
      mesh.shapes_.add(detail::regular_simplex<N>(length, mesh.sign()), 1);
    }
    untangle(mesh, mesh.rest_, {}, cpu);
    if (!has_own_shapes) mesh.shapes_ = {};
    mesh.rest_ = mesh.positions();
    mesh.rest_tree_.reset();
    mesh.rest_changed();
    return mesh;
  }

  /// For a free boundary: these vertices, which lie on one circle (in 3D, a sphere), slide on it
  /// from now on. The rest of the boundary, such as that of a hole, stays free.
  void keep_on_circle(const std::vector<Index>& vertices) {
    detail::require(has_free_boundary(), "keep_on_circle() needs MeshBoundary::free");
    detail::require(std::ssize(vertices) > N, "a circle needs at least ", N + 1, " vertices, not ",
                    vertices.size());
    std::vector<bool> is_member(rest_.rows());
    for (const Index vertex : vertices) is_member[this->checked(vertex)] = true;
    circle_ = detail::BoundaryCircle<N>(this->positions(), std::move(is_member));
    this->rest_changed();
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
      const double importance = weight(s);
      if (!(volume > 0 && importance >= 0 && std::isfinite(volume + importance)))
        offenders.push_back(s);
      shapes.add(rows, importance);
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

  int color_count() const { return colors().maxCoeff() + 1; }
  /// Per vertex, a number from 0 that none of its neighbours has.
  const Eigen::VectorXi& colors() const { return coloring().colors; }

 private:
  friend Base;
  friend struct detail::DomainAccess;

  template <class PositionMatrix, class SimplexMatrix, class = detail::EigenAbi>
  ColoredMesh(const PositionMatrix& positions, const SimplexMatrix& simplices,
              MeshBoundary boundary, bool may_be_tangled)
      : boundary_(boundary) {
    detail::require(positions.cols() == N, "positions must have ", N, " columns, not ",
                    positions.cols());
    detail::require(simplices.cols() == N + 1, "simplices must have ", N + 1, " columns, not ",
                    simplices.cols());
    detail::require(simplices.rows() > 0, "a mesh needs at least one simplex");
    detail::require_indices_in_range(simplices, positions.rows());
    rest_ = positions;
    graph_ = detail::MeshGraph<N>(simplices, rest_.rows());
    detail::require_finite_rows(rest_);
    // The total volume depends only on the boundary, so its sign holds in a tangle too.
    double balance = 0;
    for_each_simplex([&](const auto& vertices) {
      const auto corners = detail::corners_of<N>(rest_, vertices);
      balance += may_be_tangled ? determinant(edges_of(corners)) : detail::orientation<N>(corners);
    });
    graph_.orientation = balance < 0 ? -1 : 1;
    detail::require(!may_be_tangled || std::isnormal(balance),
                    "the mesh's boundary encloses no volume that can be measured");
    if (!may_be_tangled && std::abs(balance) < static_cast<double>(cell_count()))
      this->require_valid(rest_);
    graph_.find_boundary();
    if (boundary == MeshBoundary::circle)
      circle_ = detail::BoundaryCircle<N>(rest_, graph_.on_boundary);
    this->start_at(rest_, !may_be_tangled);
  }

  /// Only an Optimizer needs it, so it is made on first use.
  const detail::MeshColoring& coloring() const {
    return coloring_.get([&] { return detail::MeshColoring(graph_.simplices, rest_.rows()); });
  }

  void require_on_boundary(const Positions& positions) const {
    circle_.require_on(positions);
    if (has_free_boundary()) return;
    // A mesh that overlaps itself at rest was never a bijection, and need not become one.
    if (auto crossing = this->crossings_in(positions);
        !crossing.empty() && this->crossings_in(rest_).empty())
      detail::require_none(std::move(crossing),
                           "boundary vertices start an edge that crosses another",
                           "uncross the boundary, or use MeshBoundary::free");
  }

  template <class Backend>
  auto layout(detail::Arena<Backend>& arena, const std::vector<int>& freedom) const {
    using detail::MeshFlags;
    auto result = detail::MeshLayoutBuilder<N, Scalar, Backend>(graph_, coloring(), rest_, arena)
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
    return {detail::converted<Scalar>(circle_.center), static_cast<Scalar>(circle_.radius)};
  }

  int freedom_of(Index vertex) const {
    using detail::Freedom;
    if (graph_.star[vertex].empty()) return Freedom::held;
    if (circle_.has(vertex)) return Freedom::free<N> | Freedom::on_sphere;
    return graph_.on_boundary[vertex] && !has_free_boundary() ? Freedom::held : Freedom::free<N>;
  }

  int freedom_to_reach(Index vertex, const detail::Vec<Scalar, N>& point) const {
    const int slides = freedom_of(vertex) & detail::Freedom::on_sphere;
    if (slides != 0 && !circle_.contains(detail::converted<double>(point)))
      detail::require_none({vertex}, "pins have a target off the circle",
                           "put it on the circle, or use MeshBoundary::free");
    return graph_.star[vertex].empty() ? detail::Freedom::held : detail::Freedom::free<N> | slides;
  }

  using RestShapes = detail::RestShapes<N, Scalar>;

  detail::Mat<double, N> edges_in(const Positions& positions, Index simplex) const {
    return edges_of(detail::corners_of<N>(positions, graph_.simplices.row(simplex)));
  }

  /// The root mean square of a simplex's edges from its first corner.
  double edge_length(Index simplex) const {
    return std::sqrt(squared_norm(edges_in(this->positions(), simplex)) / N);
  }

  double mean_edge() const {
    double mean = 0;
    for (Index s = 0; s < cell_count(); ++s) mean += edge_length(s) / cell_count();
    return mean;
  }

  DIFFGRID_NOINLINE detail::MeshGeometry<N, Scalar> geometry() const {
    detail::MeshGeometry<N, Scalar> result;
    RestShapes own;
    result.simplices.reserve(cell_count());
    result.length = mean_edge();
    for (Index s = 0; s < cell_count(); ++s) {
      result.simplices.push_back(
          detail::make_vec<N + 1>([&](int k) { return graph_.simplices(s, k); }));
      if (shapes_.all.empty())
        own.add(edges_in(rest_, s), std::abs(determinant(edges_in(rest_, s))));
    }
    const RestShapes& shapes = shapes_.all.empty() ? own : shapes_;
    result.volume = shapes.volume;
    result.shapes = shapes.normalized();
    result.orientation = sign();
    result.star = graph_.star;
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
      edges.push_back(
          {graph_.simplices(s, from), graph_.simplices(s, to), norm(corners[to] - corners[from])});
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
  detail::PortableMatrix<Scalar, N> rest_;
  detail::MeshGraph<N> graph_;
  detail::Lazy<detail::MeshColoring> coloring_;
  detail::BoundaryCircle<N> circle_;
  detail::Lazy<detail::BoxTree<N>> rest_tree_;
};

}  // namespace diffgrid
