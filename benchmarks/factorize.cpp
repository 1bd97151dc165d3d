// Times the numeric factorisation of a mesh's Newton system beside CHOLMOD's. Prints a JSON object.
// Usage: factorize DIMENSION VERTICES_PER_SIDE

#include <cholmod.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/detail/linear/cholesky/cholesky.hpp"

namespace factorize {

using namespace diffgrid;

/// The better of two runs, since the first also allocates.
template <class Call>
double least_seconds(const Call& call) {
  double least = 1e9;
  for (int run = 0; run < 2; ++run) {
    const auto start = std::chrono::steady_clock::now();
    if (!call()) throw Error("a factorisation failed");
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    least = std::min(least, taken.count());
  }
  return least;
}

/// The edges of Kuhn's simplices on a lattice.
detail::Adjacency edges_of(const detail::Lattice<3>& lattice) {
  return detail::Adjacency::of_edges(lattice.count(), [&](auto add) {
    for (int vertex = 0; vertex < lattice.count(); ++vertex) {
      const auto at = lattice.coordinates(vertex);
      for (int corner = 1; corner < 8; ++corner) {
        bool is_inside = true;
        for (int axis = 0; axis < 3; ++axis)
          is_inside = is_inside && at[axis] + (corner >> axis & 1) < lattice.size[axis];
        if (is_inside) add(vertex, static_cast<int>(lattice.corner(at, corner)));
      }
    }
  });
}

}  // namespace factorize

int main(int argc, char** argv) {
  using namespace factorize;
  if (argc != 3) return 2;
  const int size = std::atoi(argv[1]);
  const int side = std::atoi(argv[2]);
  const detail::Adjacency graph = edges_of({{side, side, size == 3 ? side : 1}});
  const Index unknowns = size * graph.size();

  // The diagonal dominates. The values do not matter for the time.
  detail::BlockMatrix matrix(graph, size);
  cholmod_common common;
  cholmod_start(&common);
  cholmod_triplet* upper = cholmod_allocate_triplet(
      unknowns, unknowns, (graph.size() + graph.item_count()) * size * size, 1, CHOLMOD_REAL,
      &common);
  const auto fill = [&](int from, int to) {
    for (int k = 0; k < size * size; ++k) {
      const double value = matrix.block(from, to)[k] = k % (size + 1) != 0 ? 0.1
                                                       : from == to        ? 30
                                                                           : -1;
      const int row = from * size + k / size;
      const int column = to * size + k % size;
      if (row > column) continue;
      static_cast<int*>(upper->i)[upper->nnz] = row;
      static_cast<int*>(upper->j)[upper->nnz] = column;
      static_cast<double*>(upper->x)[upper->nnz++] = value;
    }
  };
  for (int vertex = 0; vertex < graph.size(); ++vertex) {
    fill(vertex, vertex);
    for (const int neighbor : graph[vertex]) fill(vertex, neighbor);
  }

  detail::Cholesky cholesky(graph, Cpu{});
  const double ours = least_seconds([&] { return cholesky.factorize(matrix, nullptr); });
  cholmod_sparse* sparse = cholmod_triplet_to_sparse(upper, 0, &common);
  cholmod_factor* factor = cholmod_analyze(sparse, &common);
  const double theirs =
      least_seconds([&] { return cholmod_factorize(sparse, factor, &common) != 0; });
  std::printf(
      "{\"dimension\": %d, \"unknowns\": %ld, \"seconds\": %.4g, \"cholmod_seconds\": %.4g}\n",
      size, static_cast<long>(unknowns), ours, theirs);
  cholmod_free_factor(&factor, &common);
  cholmod_free_sparse(&sparse, &common);
  cholmod_free_triplet(&upper, &common);
  cholmod_finish(&common);
}
