#pragma once

// Between slots and the user's matrices, which have a row per vertex and a column per axis.

#include "diffgrid/kernels/vec.hpp"

namespace diffgrid::detail {

template <class T, int N>
struct CopyToRows {
  const int* vertex_of;
  Field<T, N> slots;
  Field<T, N> rows;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    if (vertex_of[slot] >= 0) rows.set(vertex_of[slot], slots.template get<T>(slot));
  }
};

template <class T, int N>
struct AddFromRows {
  const int* vertex_of;
  Field<T, N> slots;
  Field<const T, N> rows;
  T weight;

  DIFFGRID_HOST_DEVICE void operator()(Index slot) const {
    if (vertex_of[slot] < 0) return;
    slots.add(slot, rows.template get<T>(Index{vertex_of[slot]}) * weight);
  }
};

template <class T>
struct Fill {
  T* array;
  T value;

  DIFFGRID_HOST_DEVICE void operator()(Index at) const { array[at] = value; }
};

}  // namespace diffgrid::detail
