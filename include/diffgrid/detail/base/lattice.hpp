#pragma once

#include <array>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// Numbers the points of a box of integers, with the first axis running fastest.
template <int N>
struct Lattice {
  using Coordinates = std::array<int, N>;
  Coordinates size{};

  Index count() const {
    Index result = 1;
    for (const int along : size) result *= along;
    return result;
  }

  Index index(const Coordinates& at) const {
    Index result = 0;
    for (int axis = N - 1; axis >= 0; --axis) result = result * size[axis] + at[axis];
    return result;
  }

  Coordinates coordinates(Index index) const {
    Coordinates result{};
    for (int axis = 0; axis < N; ++axis) {
      result[axis] = static_cast<int>(index % size[axis]);
      index /= size[axis];
    }
    return result;
  }

  /// Calls visit(index, coordinates) for the first point of each row along the first axis.
  template <class Visit>
  void for_each_row(const Visit& visit) const {
    for (Index first = 0, end = count(); first < end; first += size[0])
      visit(first, coordinates(first));
  }

  /// The lattice of the cells between these points.
  Lattice cells() const {
    Lattice result = *this;
    for (int& along : result.size) --along;
    return result;
  }

  /// The point at a corner of the cell whose lowest point is `at`.
  Index corner(Coordinates at, int corner_bits) const {
    for (int axis = 0; axis < N; ++axis) at[axis] += corner_bits >> axis & 1;
    return index(at);
  }

  static int parity(const Coordinates& at) {
    int sum = 0;
    for (const int along : at) sum += along;
    return sum & 1;
  }
};

}  // namespace diffgrid::detail
