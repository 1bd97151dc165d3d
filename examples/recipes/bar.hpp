#pragma once

#include <algorithm>
#include <array>
#include <diffgrid/diffgrid.hpp>
#include <numeric>

/// A bar of 4 × 1 (× 1) from the origin, with `across` cells across, each cut into Kuhn's
/// simplices.
template <int N, class Scalar = double>
diffgrid::ColoredMesh<N, Scalar> make_bar(int across, diffgrid::MeshBoundary boundary) {
  std::array<int, N> size{};
  size.fill(across + 1);
  size[0] = 4 * across + 1;
  using Point = Eigen::Vector<double, N>;
  const diffgrid::DifferentialGrid<N, double> lattice(size, Point::Zero(),
                                                      Point::Ones() + 3 * Point::UnitX());
  std::vector<int> corners;
  for (int vertex = 0; vertex < lattice.vertex_count(); ++vertex) {
    const std::array<int, N> lowest = lattice.coordinates(vertex);
    if (!std::equal(lowest.begin(), lowest.end(), size.begin(),
                    [](int at, int count) { return at + 1 < count; }))
      continue;
    // Each order of the axes is a walk to the cell's far corner. An odd order is a mirror image.
    std::array<int, N> axes{};
    std::iota(axes.begin(), axes.end(), 0);
    do {
      std::array<int, N> at = lowest;
      corners.push_back(vertex);
      for (const int axis : axes) {
        ++at[axis];
        corners.push_back(static_cast<int>(lattice.vertex(at)));
      }
      if (N == 2 ? axes[0] == 1 : axes[1] != (axes[0] + 1) % N)
        std::swap(corners.end()[-1], corners.end()[-2]);
    } while (std::next_permutation(axes.begin(), axes.end()));
  }
  using Rows = Eigen::Matrix<int, Eigen::Dynamic, N + 1, Eigen::RowMajor>;
  return {lattice.positions(), Rows::Map(corners.data(), std::ssize(corners) / (N + 1), N + 1),
          boundary};
}
