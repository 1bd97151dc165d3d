#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

#include "diffgrid/detail/colored_descent/layout/mesh_layout.hpp"
#include "diffgrid/detail/domain/boundary_circle.hpp"
#include "diffgrid/detail/domain/boundary_patches.hpp"
#include "diffgrid/detail/domain/embedding.hpp"
#include "diffgrid/detail/domain/mesh_repair.hpp"
#include "diffgrid/detail/domain/tuning.hpp"
#include "diffgrid/detail/geometry/connectivity/mesh_graph.hpp"
#include "diffgrid/error.hpp"
#include "diffgrid/untangle.hpp"

namespace diffgrid {

enum class MeshBoundary {
  fixed,
  circle,  ///< boundary vertices start on one circle (in 3D, a sphere) and slide on it
  free,    ///< they move like any other; the mesh may then overlap itself, though nothing inverts
  slide,  ///< they stay on the rest boundary; corners hold, and vertices on a crease slide along it
};

/// Triangles and quads in 2D, or tetrahedra or hexahedra in 3D, coloured so that no two vertices of
/// a simplex move together.
///
/// The rows of simplices() always stay positive. A quad has its 4 corner triangles among them. A
/// hexahedron has its 8 corner tetrahedra, and each of its 2 middle ones that is positive at rest.
///
/// See detail::Embedding for the members that it shares with DifferentialGrid: positions, pins,
/// weights and the warp.
template <int N, class Scalar = double>
class ColoredMesh : public detail::Embedding<ColoredMesh<N, Scalar>, N, Scalar> {
  static_assert(N == 2 || N == 3, "a mesh is in 2D or in 3D");
  using Base = detail::Embedding<ColoredMesh, N, Scalar>;

 public:
  using typename Base::Point;
  using typename Base::Positions;
  using typename Base::Simplices;

  /// `positions` is vertices × N and becomes the rest shape. `cells` has N + 1 columns for
  /// simplices, 4 for quads or 8 for hexahedra, in VTK's order. A triangle among quads has -1 in
  /// its last column. All cells must be positive or all negative; ElementError lists those that
  /// differ.
  template <class PositionMatrix, class CellMatrix, class = detail::EigenAbi>
  ColoredMesh(const Eigen::MatrixBase<PositionMatrix>& positions,
              const Eigen::MatrixBase<CellMatrix>& cells,
              MeshBoundary boundary = MeshBoundary::fixed)
      : ColoredMesh(positions, cells, boundary, false) {
    keep_positive_middles();
  }

  /// Repairs a mesh whose cells may be inverted, and takes the result for the rest shape. The cells
  /// must be wound consistently. Only a neighbourhood of the bad ones moves, and a valid mesh stays
  /// as it is. If it fails, an ElementError lists the cells that stayed inverted.
  ///
  /// Cells aim for regular shapes, unless prepare(mesh), which may also pin vertices, calls
  /// set_rest_shapes(). With hexahedra it may be called a second time. A cancel by `progress` is a
  /// failure.
  template <class PositionMatrix, class CellMatrix>
  DIFFGRID_EIGEN_TAG static ColoredMesh from_tangled(
      const Eigen::MatrixBase<PositionMatrix>& positions,
      const Eigen::MatrixBase<CellMatrix>& cells, MeshBoundary boundary = MeshBoundary::fixed,
      const std::function<void(ColoredMesh&)>& prepare = {}, const Cpu& cpu = {},
      const ProgressCallback& progress = {}) {
    ColoredMesh mesh(positions, cells, boundary, true);
    if (mesh.has_hexahedra() && !mesh.inverted_simplices().empty()) {
      // The first attempt takes in each middle tetrahedron that has a vertex inside.
      ColoredMesh whole = mesh;
      whole.graph_.split([&](const auto& vertices) {
        return mesh.is_positive(vertices) ||
               !std::all_of(vertices.begin(), vertices.end(),
                            [&](int vertex) { return mesh.graph_.on_boundary[vertex]; });
      });
      if (whole.repair(prepare, cpu, progress).empty()) return whole;
    }
    mesh.keep_positive_middles();
    detail::require_none(mesh.repair(prepare, cpu, progress), "cells could not be untangled",
                         "the pinned and fixed vertices may leave them no room");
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
  Index cell_count() const { return graph_.cells.size(); }

  /// The cell that a row of simplices() belongs to.
  Index cell_of(Index simplex) const {
    detail::require(simplex >= 0 && simplex < simplex_count(), "there is no simplex ", simplex,
                    " among ", simplex_count());
    return graph_.origin(simplex).cell;
  }

  /// A column for each edge from a simplex's first corner.
  using Edges = Eigen::Matrix<double, N, N>;

  /// Gives jacobian_energy() other rest shapes, which need not fit together: regular tetrahedra,
  /// say, or the triangles of a curved surface. edges(simplex) returns Edges of the mesh's sign,
  /// and weight(simplex) replaces the rest volume in the mean.
  template <class EdgesOf, class WeightOf>
  void set_rest_shapes(const EdgesOf& edges, const WeightOf& weight) {
    RestShapes shapes;
    std::vector<Index> offenders;
    for (int s = 0; s < simplex_count(); ++s) {
      const Edges columns = edges(s);
      const auto rows = detail::make_vec<N>(
          [&](int k) { return detail::make_vec<N>([&](int axis) { return columns(axis, k); }); });
      const double volume = sign() * determinant(rows);
      const double importance = weight(s);
      if (!(volume > 0 && importance >= 0 && std::isfinite(volume + importance)))
        offenders.push_back(s);
      shapes.add(rows, importance, share_of(s));
    }
    detail::require_none(offenders, "rest shapes are inverted or flat, or have no usable weight",
                         "give each the sign of the mesh's simplices, and a weight of 0 or more");
    detail::require(shapes.total_weight > 0, "the rest shapes' weights are all 0");
    shapes_ = std::move(shapes);
    this->rest_changed();
  }

  template <class EdgesOf>
  void set_rest_shapes(const EdgesOf& edges) {
    set_rest_shapes(edges,
                    [&](int s) { return share_of(s) * std::abs(Edges(edges(s)).determinant()); });
  }

  int color_count() const { return colors().maxCoeff() + 1; }
  /// Per vertex, a number from 0 that none of its neighbours has.
  const Eigen::VectorXi& colors() const { return coloring().colors; }

 private:
  friend Base;
  friend struct detail::DomainAccess;

  template <class PositionMatrix, class CellMatrix, class = detail::EigenAbi>
  ColoredMesh(const PositionMatrix& positions, const CellMatrix& cells, MeshBoundary boundary,
              bool may_be_tangled)
      : boundary_(boundary) {
    detail::require(positions.cols() == N, "positions must have ", N, " columns, not ",
                    positions.cols());
    graph_ = detail::MeshGraph<N>(cells, positions.rows());
    rest_ = positions;
    detail::require_finite_rows(rest_);
    // The total volume depends only on the boundary, so its sign holds in a tangle too.
    double balance = 0;
    Index simplex = 0;
    for_each_simplex([&](const auto& vertices) {
      const auto corners = detail::corners_of<N>(rest_, vertices);
      balance += may_be_tangled ? share_of(simplex++) * determinant(edges_of(corners))
                                : detail::orientation<N>(corners);
    });
    graph_.orientation = balance < 0 ? -1 : 1;
    detail::require(!may_be_tangled || std::isnormal(balance),
                    "the cells have no volume in sum; check that their corners are in VTK's order, "
                    "and give a plane mesh 2 columns of positions");
    if (!may_be_tangled && std::abs(balance) < static_cast<double>(simplex_count()))
      detail::require_none(graph_.cells_of(this->inverted_in(rest_)),
                           graph_.cells.has_boxes() ? "cells are inverted or flat at a corner"
                                                    : "simplices are inverted or flat",
                           "all must be wound the same way, in VTK's order; from_tangled() repairs "
                           "a mesh that is tangled");
    graph_.find_boundary();
    if (boundary == MeshBoundary::circle)
      circle_ = detail::BoundaryCircle<N>(rest_, graph_.on_boundary);
    if (boundary == MeshBoundary::slide)
      sliding_ = std::make_shared<const detail::SlidingTables<N, Scalar>>(
          detail::BoundaryPatches<N, Scalar>(graph_, rest_).tables);
    this->start_at(rest_, !may_be_tangled);
  }

  bool has_hexahedra() const { return N == 3 && graph_.cells.has_boxes(); }

  bool is_positive(const std::array<int, N + 1>& vertices) const {
    return detail::orientation<N>(detail::corners_of<N>(rest_, vertices)) == sign();
  }

  void keep_positive_middles() {
    if (!has_hexahedra()) return;
    graph_.split([&](const auto& vertices) { return is_positive(vertices); });
    coloring_.reset();
  }

  /// Makes the rest shape valid, or else returns the cells that stay inverted.
  std::vector<Index> repair(const std::function<void(ColoredMesh&)>& prepare, const Cpu& cpu,
                            const ProgressCallback& progress) {
    if (prepare) prepare(*this);
    const bool has_own_shapes = !shapes_.all.empty();
    const bool is_tangled = !this->inverted_simplices().empty();
    if (!has_own_shapes) shapes_ = detail::regular_shapes_in_tangle<Scalar>(graph_, rest_);
    try {
      if ((is_tangled || has_own_shapes) &&
          untangle(*this, rest_, {.progress = progress}, cpu).stop == StopReason::cancelled)
        throw Error("the repair was cancelled");
    } catch (const ElementError& error) {
      return graph_.cells_of(error.elements());
    }
    Positions repaired = this->positions();
    if (is_tangled && !has_own_shapes) {
      auto constraints = detail::DomainAccess::constraints(*this, false);
      constraints.targets.clear();
      constraints.outline = {};
      detail::raise_poorest_cells<N, Scalar>(geometry(), constraints, detail::rows_of(rest_),
                                             detail::rows_of(repaired), cpu);
    }
    rest_ = repaired;
    if (!has_own_shapes) {
      shapes_ = {};
      keep_positive_middles();
    }
    detail::DomainAccess::store(*this, repaired);
    rest_tree_.reset();
    this->rest_changed();
    return {};
  }

  /// Only an Optimizer needs it, so it is made on first use.
  const detail::MeshColoring& coloring() const {
    return coloring_.get([&] { return detail::MeshColoring(graph_.simplices, rest_.rows()); });
  }

  void require_on_boundary(const Positions& positions) const {
    circle_.require_on(positions);
    std::vector<Index> strays;
    for (Index vertex = 0; sliding_ && vertex < positions.rows(); ++vertex)
      if (slides_on_patch(vertex) && !this->is_pinned(vertex) &&
          !is_on_own_patch(vertex, point_of(positions, vertex)))
        strays.push_back(vertex);
    detail::require_none(strays, "sliding vertices are off their part of the rest boundary",
                         "put them on it, or use MeshBoundary::fixed");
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
    auto result = detail::MeshLayoutBuilder<N, Scalar, Backend>(graph_, coloring(), rest_, arena)
                      .build(freedom, sliding_.get());
    result.topology.center = sphere().center;
    result.topology.radius = sphere().radius;
    return result;
  }

  /// A mesh with no inner vertex is fine, unless that is only because its simplices overlap.
  void require_solvable() const {
    for (Index vertex = 0; vertex < rest_.rows(); ++vertex)
      if (!graph_.on_boundary[vertex] && !graph_.star[vertex].empty()) return;
    if (N == 3 && !has_hexahedra() && !has_free_boundary())
      detail::require_none(
          graph_.overlapping_at_edges(rest_),
          "tetrahedra overlap, so every vertex counts as boundary and none can move",
          "give the mesh the hexahedra themselves, as rows of 8");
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

  static detail::Vec<Scalar, N> point_of(const Positions& positions, Index vertex) {
    return detail::make_vec<N>([&](int axis) { return positions(vertex, axis); });
  }

  /// A vertex that a pin has taken off the rest boundary is held from then on, as on a fixed one.
  bool slides_on_patch(Index vertex) const {
    return is_on_own_patch(vertex, point_of(this->positions(), vertex));
  }

  bool is_on_own_patch(Index vertex, const detail::Vec<Scalar, N>& point) const {
    if (!sliding_ || sliding_->patch_of[vertex] < 0) return false;
    const auto gap = sliding_->on_host().nearest(sliding_->patch_of[vertex], point).point - point;
    return norm(detail::converted<double>(gap)) <= sliding_->tolerance;
  }

  void add_sliding(detail::Constraints<N, Scalar>& constraints) const {
    constraints.sphere = sphere();
    constraints.boundary = sliding_;
    if (sliding_) constraints.patch_of = sliding_->patch_of;
  }

  int freedom_of(Index vertex) const {
    using detail::Freedom;
    if (graph_.star[vertex].empty()) return Freedom::held;
    if (circle_.has(vertex) || slides_on_patch(vertex)) return Freedom::free<N> | Freedom::sliding;
    return graph_.on_boundary[vertex] && !has_free_boundary() ? Freedom::held : Freedom::free<N>;
  }

  int freedom_to_reach(Index vertex, const detail::Vec<Scalar, N>& point) const {
    if (circle_.has(vertex) && !circle_.contains(detail::converted<double>(point)))
      detail::require_none({vertex}, "pins have a target off the circle",
                           "put it on the circle, or use MeshBoundary::free");
    if (graph_.star[vertex].empty()) return detail::Freedom::held;
    const bool slides =
        circle_.has(vertex) || (slides_on_patch(vertex) && is_on_own_patch(vertex, point));
    return detail::Freedom::free<N> | (slides ? detail::Freedom::sliding : 0);
  }

  using RestShapes = detail::RestShapes<N, Scalar>;

  detail::Mat<double, N> edges_in(const Positions& positions, Index simplex) const {
    return edges_of(detail::corners_of<N>(positions, graph_.simplices.row(simplex)));
  }

  /// The simplices of a quad or a hexahedron cover it twice.
  double share_of(Index simplex) const { return graph_.origin(simplex).number >= 0 ? 0.5 : 1; }

  DIFFGRID_NOINLINE detail::MeshGeometry<N, Scalar> geometry() const {
    detail::MeshGeometry<N, Scalar> result;
    RestShapes own;
    result.simplices.reserve(simplex_count());
    result.origins = graph_.origins();
    result.length = 0;
    for (Index s = 0; s < simplex_count(); ++s) {
      result.simplices.push_back(
          detail::make_vec<N + 1>([&](int k) { return graph_.simplices(s, k); }));
      result.length +=
          std::sqrt(squared_norm(edges_in(this->positions(), s)) / N) / simplex_count();
      if (shapes_.all.empty())
        own.add(edges_in(rest_, s), share_of(s) * std::abs(determinant(edges_in(rest_, s))),
                share_of(s));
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
    for (const detail::Facet& facet : graph_.open_facets)
      edges.push_back({facet[0], facet[1], rest_length(facet)});
    return edges;
  }

  /// Of an edge in 2D, in the first simplex that has it.
  double rest_length(const detail::Facet& edge) const {
    for (Index s = graph_.simplices_of(edge.cell).begin;; ++s)
      for (int from = 0; from < 3; ++from) {
        const int to = (from + 1) % 3;
        if (graph_.simplices(s, from) != edge[0] || graph_.simplices(s, to) != edge[1]) continue;
        const auto rest = shapes_.all.empty() ? edges_in(rest_, s) : shapes_.all[s].edges;
        const detail::Vec<detail::Point2, 3> corners{{{}, rest[0], rest[1]}};
        return norm(corners[to] - corners[from]);
      }
  }

  auto rest_position(Index vertex) const { return rest_.row(vertex); }
  Index simplex_count() const { return graph_.simplices.rows(); }

  std::array<int, N + 1> vertices_of(Index simplex) const {
    std::array<int, N + 1> vertices{};
    for (int k = 0; k <= N; ++k) vertices[k] = graph_.simplices(simplex, k);
    return vertices;
  }

  template <class Visit>
  void for_each_tile(Index cell, const Visit& visit) const {
    const detail::Range own = graph_.simplices_of(cell);
    for (Index s = own.begin; s < own.end; ++s)
      if (graph_.origin(s).is_tile) visit(vertices_of(s));
  }

  template <class Visit>
  void for_each_simplex(const Visit& visit) const {
    for (Index s = 0; s < simplex_count(); ++s) visit(vertices_of(s));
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
  std::shared_ptr<const detail::SlidingTables<N, Scalar>> sliding_;  ///< for MeshBoundary::slide
  detail::Lazy<detail::BoxTree<N>> rest_tree_;
};

}  // namespace diffgrid
