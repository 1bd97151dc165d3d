#pragma once

#include <vector>

#include "diffgrid/detail/colored_descent/layout/layout.hpp"

namespace diffgrid::detail {

/// Calls visit(vertex, neighbour, index of the weight) over a layout in host memory.
template <class Topology, class Visit>
void for_each_edge(const Layout<Topology>& layout, const Visit& visit) {
  for (Index slot = layout.vertices().begin; slot < layout.vertices().end; ++slot) {
    const typename Topology::template Vertex<typename Topology::Scalar> vertex{layout.topology,
                                                                               slot};
    vertex.for_each_neighbor([&](auto place, bool exists, Index at) {
      if (exists) visit(layout.vertex_of[slot], Lanes<int>::load(layout.vertex_of, place), at);
    });
  }
}

/// Scales the weights of each vertex to sum to 1.
template <class Topology, class Scalar>
void normalize_weights(const Layout<Topology>& layout, std::vector<Scalar>& weights) {
  std::vector<long double> totals(layout.slot_count);
  for_each_edge(layout, [&](int vertex, int, Index at) { totals[vertex] += weights[at]; });
  for_each_edge(layout, [&](int vertex, int, Index at) { weights[at] /= totals[vertex]; });
}

}  // namespace diffgrid::detail
