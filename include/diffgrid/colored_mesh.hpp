#pragma once

#include <Eigen/Core>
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
  /// each of positive volume (triangles counter-clockwise); ElementError lists those that are not.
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
    this->require_valid(rest_);
    graph_.find_boundary();
    if (boundary == MeshBoundary::circle) fit_circle();
    require_on_boundary(rest_);
    this->start_at(rest_);
  }

  MeshBoundary boundary() const { return boundary_; }
  bool is_on_boundary(Index vertex) const { return graph_.on_boundary[this->checked(vertex)]; }
  const Positions& rest_positions() const { return rest_; }
  const Simplices& simplices() const { return graph_.simplices; }

  int color_count() const { return graph_.colors.maxCoeff() + 1; }
  /// Per vertex, a number from 0 that none of its neighbours has.
  const Eigen::VectorXi& colors() const { return graph_.colors; }

 private:
  friend Base;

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
    if (boundary_ != MeshBoundary::circle) return;
    std::vector<Index> strays;
    for (Index vertex = 0; vertex < positions.rows(); ++vertex) {
      const auto arm = (coordinates_of(positions, vertex) - center_) * (1 / radius_);
      if (graph_.on_boundary[vertex] && !(std::abs(dot(arm, arm) - 1) < 1e-3))
        strays.push_back(vertex);
    }
    detail::require_none(strays, "boundary vertices do not lie on one circle",
                         "put them on it or use MeshBoundary::fixed");
  }

  template <class Backend>
  auto layout(detail::Arena<Backend>& arena) const {
    auto result = detail::MeshLayoutBuilder<N, Scalar, Backend>(graph_, rest_, arena)
                      .build([&](Index vertex) {
                        constexpr unsigned movable = 1U << detail::MeshFlags::movable;
                        if (this->pins()[vertex] || graph_.star[vertex].empty()) return 0U;
                        if (!graph_.on_boundary[vertex]) return movable;
                        return boundary_ == MeshBoundary::circle
                                   ? movable | 1U << detail::MeshFlags::on_circle
                                   : 0U;
                      });
    for (int axis = 0; axis < N; ++axis)
      result.topology.center[axis] = static_cast<Scalar>(center_[axis]);
    result.topology.radius = static_cast<Scalar>(radius_);
    return result;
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
  Positions rest_;
  detail::MeshGraph<N> graph_;
  detail::Vec<double, N> center_{};
  double radius_ = 0;
  detail::Lazy<detail::BoxTree<N>> rest_tree_;
};

}  // namespace diffgrid
