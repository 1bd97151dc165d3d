#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "diffgrid/detail/geometry/primitives.hpp"
#include "diffgrid/detail/linear/cholesky/cholesky.hpp"

namespace diffgrid::detail {

/// The cotangent Laplacian of a triangle mesh: the Hessian of the Dirichlet energy Σ area |J|² / 2.
/// With eᵢ the edge opposite corner i, a triangle adds eᵢ · eⱼ / (4 area) to entry (i, j).
class TriangleLaplacian {
 public:
  /// edges(triangle) gives the two edges from its first corner, counter-clockwise in a plane of its
  /// own. `is_conformal` subtracts Σ area det J, which couples the two coordinates and leaves the
  /// energy of a least squares conformal map.
  template <class EdgesOf>
  TriangleLaplacian(const std::vector<Triangle>& triangles, Index vertex_count,
                    const EdgesOf& edges, bool is_conformal, const Cpu& cpu)
      : matrix_(Adjacency::of_edges(vertex_count,
                                    [&](auto add) {
                                      for (const Triangle& triangle : triangles)
                                        for (int k = 0; k < 3; ++k)
                                          add(triangle[k], triangle[(k + 1) % 3]);
                                    }),
                is_conformal ? 2 : 1),
        cholesky_(std::make_unique<Cholesky<>>(matrix_.graph(), cpu)) {
    for (Index t = 0; t < std::ssize(triangles); ++t) add_triangle(triangles[t], edges(t));
  }

  /// Fixed vertices are Dirichlet boundaries. Returns false if the matrix is not positive definite.
  bool factorize(std::vector<char> is_fixed) {
    is_fixed_ = std::move(is_fixed);
    for (Index vertex = 0; vertex < std::ssize(is_fixed_); ++vertex)
      if (matrix_.graph()[vertex].empty()) is_fixed_[vertex] = 1;
    return cholesky_->factorize(matrix_, is_fixed_.data());
  }

  /// Solves the Poisson equation L u = `sources`, with u = 0 at the fixed vertices.
  std::vector<double> solve_poisson(std::vector<double> sources) {
    for (std::size_t vertex = 0; vertex < sources.size(); ++vertex)
      if (is_fixed_[vertex] != 0) sources[vertex] = 0;
    cholesky_->solve(sources.data(), 1, 0);
    return sources;
  }

  /// Moves the points that are not fixed to the energy's minimum. Iterative refinement takes out
  /// the error of the diagonal's shift.
  void minimize(std::vector<Point2>& points) {
    constexpr int refinements = 3;
    const Index count = std::ssize(points);
    std::vector<double> values(2 * count);
    const Field<double, 2> step{values.data(), count};
    for (int round = 0; round < refinements; ++round) {
      for (Index vertex = 0; vertex < count; ++vertex)
        step.set(vertex, is_fixed_[vertex] != 0 ? Point2{} : gradient(points, vertex));
      cholesky_->solve(values.data(), 2, count);
      for (Index vertex = 0; vertex < count; ++vertex)
        points[vertex] = points[vertex] - step.get<double>(vertex);
    }
  }

 private:
  void add_triangle(const Triangle& triangle, const Mat<double, 2>& edges) {
    // A relative shift keeps slivers from spoiling a pivot. It must stay under the least
    // eigenvalues of the conformal energy, which fall as 1 / vertices², or the map shrinks.
    const auto vertices = static_cast<double>(matrix_.graph().size());
    const double shift = std::clamp(0.01 / (vertices * vertices), 1e-14, 1e-11);
    const Vec<Point2, 3> opposite{{edges[1] - edges[0], edges[1] * -1.0, edges[0]}};
    const double factor = 0.5 / determinant(edges);
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        double* block = matrix_.block(triangle[i], triangle[j]);
        block[0] += dot(opposite[i], opposite[j]) * factor * (i == j ? 1 + shift : 1);
        if (matrix_.block_size() == 1) continue;
        block[2] += i == j ? 0 : j == (i + 1) % 3 ? 0.5 : -0.5;
        block[1] = -block[2];
        block[3] = block[0];
      }
    }
  }

  /// Each row sums to zero, so the product is taken over differences, which does not cancel.
  Point2 gradient(const std::vector<Point2>& points, Index vertex) const {
    const int size = matrix_.block_size();
    const double* block = matrix_.blocks_of(vertex);
    Point2 sum{};
    for (const int neighbor : matrix_.graph()[vertex]) {
      block += size * size;
      const Point2 edge = points[neighbor] - points[vertex];
      sum = sum + edge * block[0] + perpendicular(edge) * (size == 2 ? block[2] : 0);
    }
    return sum;
  }

  BlockMatrix matrix_;
  std::unique_ptr<Factorization> cholesky_;
  std::vector<char> is_fixed_;
};

}  // namespace diffgrid::detail
