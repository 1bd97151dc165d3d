#pragma once

// What ColoredMesh::from_tangled() does before and after untangle().

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/domain/tuning.hpp"
#include "diffgrid/detail/geometry/primitives.hpp"
#include "diffgrid/detail/quasi_newton/improvement/improver.hpp"

namespace diffgrid::detail {

/// Regular shapes of the sizes that the cells would have without the tangle. A vertex's size is the
/// geometric mean of its edges, and a cell's the least of its vertices', so a stray vertex sways
/// few.
template <class T, int N, class Positions>
RestShapes<N, T> regular_shapes_in_tangle(const MeshGraph<N>& graph, const Positions& positions) {
  std::vector<double> log_sums(positions.rows());
  std::vector<int> counts(positions.rows());
  double log_total = 0;
  double edges = 0;
  for (Index cell = 0; cell < graph.cells.size(); ++cell)
    graph.cells.for_each_edge(cell, [&](int a, int b) {
      const double length = norm(point_in<N>(positions, a) - point_in<N>(positions, b));
      if (!(length > 0)) return;
      for (const int vertex : {a, b}) {
        log_sums[vertex] += std::log(length);
        ++counts[vertex];
      }
      log_total += std::log(length);
      ++edges;
    });
  RestShapes<N, T> shapes;
  for (Index s = 0; s < graph.simplices.rows(); ++s) {
    const SimplexOrigin origin = graph.origin(s);
    double log_size = largest<double>;
    for (const int vertex : graph.cells[origin.cell])
      log_size = std::min(
          log_size, counts[vertex] > 0 ? log_sums[vertex] / counts[vertex] : log_total / edges);
    shapes.add(regular_simplex<N>(std::exp(log_size), graph.orientation, origin.number), 1);
  }
  return shapes;
}

/// Untangling stops as soon as all cells are positive, and a tangle has others that barely are.
/// This raises the poorest. A thin triangle or tetrahedron may be meant to be so; of those, it
/// takes only the ones that have changed since `tangled`, and leaves them far below their usual
/// quality.
template <int N, class T>
void raise_poorest_cells(const MeshGeometry<N, T>& geometry, const Constraints<N, T>& constraints,
                         Field<const T, N> tangled, Field<T, N> positions, const Cpu& cpu) {
  const SolveOptions options;
  Improver improver(geometry, constraints, positions, options, cpu);
  std::vector<bool> has_changed(geometry.cell_count());
  std::vector<double> qualities;
  for (Index s = 0; s < geometry.cell_count(); ++s) {
    if (geometry.number_in_box(s) >= 0) continue;
    for (const Index vertex : geometry.simplices[s].items)
      for (int axis = 0; axis < N; ++axis)
        if (tangled.template get<T>(vertex)[axis] != positions.template get<T>(vertex)[axis])
          has_changed[s] = true;
    if (has_changed[s]) qualities.push_back(improver.quality(s));
  }
  if (!qualities.empty()) {
    const auto median = qualities.begin() + std::ssize(qualities) / 2;
    std::nth_element(qualities.begin(), median, qualities.end());
    improver.raise_worst(tuning::repaired_quality * *median,
                         [&](Index s) -> bool { return has_changed[s]; });
  }
  improver.raise_worst(tuning::repaired_quality,
                       [&](Index s) { return geometry.number_in_box(s) >= 0; });
}

}  // namespace diffgrid::detail
