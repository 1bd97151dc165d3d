#pragma once

// Between slots and the user's matrices, which have a row per vertex and a column per axis.

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::detail {

/// Without `vertex_of`, here and below, a slot is a vertex.
template <class T, int N>
struct CopyToRows {
  const int* vertex_of;
  Field<const T, N> slots;
  Field<T, N> rows;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    const Index vertex = vertex_of != nullptr ? vertex_of[slot] : slot;
    if (vertex >= 0) rows.set(vertex, slots.template get<T>(slot));
  }
};

template <class T, int N>
struct AddFromRows {
  const int* vertex_of;
  Field<T, N> slots;
  Field<const T, N> rows;
  T weight;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    const Index vertex = vertex_of != nullptr ? vertex_of[slot] : slot;
    if (vertex >= 0) slots.add(slot, rows.template get<T>(vertex) * weight);
  }
};

/// Inverts `vertex_of`.
struct FindSlots {
  const int* vertex_of;
  int* slot_of;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    if (vertex_of[slot] >= 0) slot_of[vertex_of[slot]] = static_cast<int>(slot);
  }
};

template <class T>
struct Fill {
  T* array;
  T value;

  template <class L = T>
  DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/ = {}) const {
    store(array, at, L(value));
  }
};

}  // namespace diffgrid::detail
