#pragma once

// A large chart would spend most of its Newton steps on shapes that a small one can show. So it is
// thinned out, solved, and filled in again, and only the last few steps are taken at full size.

#include <algorithm>
#include <vector>

#include "diffgrid/uv/detail/collapses.hpp"
#include "diffgrid/uv/detail/newton.hpp"
#include "diffgrid/uv/detail/surface.hpp"
#include "diffgrid/uv/detail/surface_star.hpp"

namespace diffgrid::uv::detail {

/// A problem for the symmetric Dirichlet energy with a fraction of another's inner vertices. Its
/// outline is the same, and its layout is the other's.
class Coarsening {
 public:
  Coarsening(const Problem& fine, const Surface& surface)
      : fine_(fine),
        points_(3, fine.chart.vertex_count()),
        collapses_(fine.chart.triangles, kept()) {
    const std::vector<int>& sources = fine.chart.sources;
    for (int vertex = 0; vertex < points_.cols(); ++vertex)
      points_.col(vertex) = surface.edge(sources[0], sources[vertex]);
    const auto length = [&](int a, int b) { return edge(a, b).squaredNorm(); };
    const auto allows = [&](int vertex, int into) { return keeps_shape(vertex, into); };
    for (Index left = points_.cols(); left * thinning > points_.cols();) {
      const Index taken = collapses_.collapse_round(length, allows);
      left -= taken;
      if (taken * 20 < left) break;
    }
    build(surface);
  }

  Problem coarse;

  /// The fine chart's layout that follows the coarse one, whose lengths times `scale` are the
  /// surface's. It is not checked, and can be made once.
  Points refined(double scale) {
    Points uv = Points::Zero(2, points_.cols());
    uv(Eigen::indexing::all, fine_vertices_) = coarse.chart.uv;
    const auto star = [&](int vertex) {
      return SurfaceStar(points_, vertex, collapses_.link(vertex));
    };
    while (collapses_.has_rounds()) {
      collapses_.restore_round([&](int vertex, int into) {
        uv.col(vertex) = star(vertex).interpolated(uv);
        if (!is_in_kernel(uv, vertex, collapses_.link(vertex)))
          uv.col(vertex) = kernel_point(uv, collapses_.link(vertex)).value_or(uv.col(into));
        star(vertex).relax(uv, scale);
      });
      for (int sweep = 0; sweep < 2; ++sweep)
        for (int vertex = 0; vertex < uv.cols(); ++vertex)
          if (collapses_.is_loose(vertex)) star(vertex).relax(uv, scale);
    }
    return uv;
  }

 private:
  std::vector<bool> kept() const {
    std::vector<bool> is_kept;
    for (const Freedom freedom : fine_.freedom) is_kept.push_back(freedom != Freedom::free);
    for (const Segment& segment : fine_.chart.outline()) is_kept[segment[0]] = true;
    return is_kept;
  }

  Eigen::Vector3d edge(int from, int to) const { return points_.col(to) - points_.col(from); }

  /// Its length is 0.29 for an equilateral triangle, and 0 for a flat one.
  Eigen::Vector3d normal_by_roundness(int a, int b, int c) const {
    return edge(a, b).cross(edge(a, c)) /
           (edge(a, b).squaredNorm() + edge(b, c).squaredNorm() + edge(c, a).squaredNorm());
  }

  /// No triangle may turn far or become a sliver on the surface, or collapse in the layout.
  bool keeps_shape(int vertex, int into) const {
    const Points& uv = fine_.chart.uv;
    for (const auto& [a, b] : collapses_.link(vertex)) {
      if (a == into || b == into) continue;
      const Eigen::Vector3d before = normal_by_roundness(vertex, a, b);
      const Eigen::Vector3d after = normal_by_roundness(into, a, b);
      if (!(after.norm() > std::min(0.1, before.norm()) &&
            after.dot(before) > 0.8 * after.norm() * before.norm() &&
            doubled_area(uv, {into, a, b}) > 0.1 * doubled_area(uv, {vertex, a, b}) &&
            is_positive(uv, {into, a, b})))
        return false;
    }
    return true;
  }

  void build(const Surface& surface) {
    Chart& chart = coarse.chart;
    chart.triangles = collapses_.triangles();
    std::vector<int> number(points_.cols(), -1);
    for (Triangle& triangle : chart.triangles)
      for (int& vertex : triangle) {
        if (number[vertex] < 0) {
          number[vertex] = chart.vertex_count();
          fine_vertices_.push_back(vertex);
          chart.sources.push_back(fine_.chart.sources[vertex]);
          coarse.freedom.push_back(fine_.freedom[vertex]);
        }
        vertex = number[vertex];
      }
    chart.faces.resize(chart.triangles.size());
    chart.uv = fine_.chart.uv(Eigen::indexing::all, fine_vertices_);
    coarse.faces = surface.faces(chart, Energy::symmetric_dirichlet);
    coarse.scale = fine_.scale;
  }

  static constexpr int thinning = 8;

  const Problem& fine_;
  Eigen::Matrix3Xd points_;  ///< on the surface
  EdgeCollapses collapses_;
  std::vector<int> fine_vertices_;  ///< per coarse vertex
};

}  // namespace diffgrid::uv::detail
