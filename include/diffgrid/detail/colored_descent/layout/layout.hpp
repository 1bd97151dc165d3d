#pragma once

#include <vector>

#include "diffgrid/detail/base/arena.hpp"
#include "diffgrid/detail/base/determinant.hpp"

namespace diffgrid::detail {

/// A grid or a mesh arranged for kernels.
template <class Topology>
struct Layout {
  Topology topology;
  const int* vertex_of = nullptr;
  Vec<typename Topology::Scalar, Topology::dimension> unit{};
  typename Topology::Scalar length = 1;
  std::vector<Range> colors;
  Range cells;
  Index slot_count = 0;
  Index cell_slot_count = 0;
  Index weight_count = 0;

  Range vertices() const { return {colors.front().begin, colors.back().end}; }
};

}  // namespace diffgrid::detail
