#pragma once

#include "diffgrid/kernels/lanes.hpp"

namespace diffgrid::detail {

/// A short array of lanes. Unlike an Eigen vector it holds batches and compiles in no time.
template <class L, int N>
struct Vec {
  L items[N];

  DIFFGRID_HOST_DEVICE constexpr L& operator[](int i) { return items[i]; }
  DIFFGRID_HOST_DEVICE constexpr const L& operator[](int i) const { return items[i]; }
};

template <int N, class Item>
DIFFGRID_HOST_DEVICE inline auto make_vec(Item&& item) {
  Vec<decltype(item(0)), N> result;
  DIFFGRID_UNROLL
  for (int i = 0; i < N; ++i) result[i] = item(i);
  return result;
}

// These are plain loops, since a lambda for each would double the work of instantiating a kernel.

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> zero_vec() {
  Vec<L, N> result;
  DIFFGRID_UNROLL
  for (int i = 0; i < N; ++i) result[i] = L(0);
  return result;
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> operator+(const Vec<L, N>& a, const Vec<L, N>& b) {
  Vec<L, N> result;
  DIFFGRID_UNROLL
  for (int i = 0; i < N; ++i) result[i] = a[i] + b[i];
  return result;
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> operator-(const Vec<L, N>& a, const Vec<L, N>& b) {
  Vec<L, N> result;
  DIFFGRID_UNROLL
  for (int i = 0; i < N; ++i) result[i] = a[i] - b[i];
  return result;
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> operator*(const Vec<L, N>& a,
                                                const std::type_identity_t<L>& scale) {
  Vec<L, N> result;
  DIFFGRID_UNROLL
  for (int i = 0; i < N; ++i) result[i] = a[i] * scale;
  return result;
}

/// Each axis times its own factor.
template <class L, class T, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> scaled(const Vec<L, N>& a, const Vec<T, N>& factors) {
  Vec<L, N> result;
  DIFFGRID_UNROLL
  for (int i = 0; i < N; ++i) result[i] = a[i] * L(factors[i]);
  return result;
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline L dot(const Vec<L, N>& a, const Vec<L, N>& b) {
  L sum = a[0] * b[0];
  DIFFGRID_UNROLL
  for (int i = 1; i < N; ++i) sum = sum + a[i] * b[i];
  return sum;
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> select(const Mask<L>& condition, const Vec<L, N>& yes,
                                             const Vec<L, N>& no) {
  return make_vec<N>([&](int i) { return select(condition, yes[i], no[i]); });
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> zero_unless(const Mask<L>& condition,
                                                  const Vec<L, N>& values) {
  return make_vec<N>([&](int i) { return zero_unless(condition, values[i]); });
}

/// The values of all lanes.
template <class L>
DIFFGRID_HOST_DEVICE inline auto unpacked(L lanes) {
  Vec<typename Lanes<L>::Scalar, Lanes<L>::width> values;
  store(values.items, 0, lanes);
  return values;
}

/// N arrays of equal length, one per axis, laid end to end.
template <class T, int N>
struct Field {
  T* data = nullptr;
  Index stride = 0;

  template <class Constant, class = std::enable_if_t<std::is_same_v<Constant, const T>>>
  DIFFGRID_HOST_DEVICE operator Field<Constant, N>() const {
    return {data, stride};
  }

  template <class L, class Place>
  DIFFGRID_HOST_DEVICE Vec<L, N> get(Place at) const {
    return make_vec<N>([&](int axis) { return load<L>(data + axis * stride, at); });
  }

  template <class L>
  DIFFGRID_HOST_DEVICE void set(Index at, const Vec<L, N>& value) const {
    DIFFGRID_UNROLL
    for (int axis = 0; axis < N; ++axis) store(data + axis * stride, at, value[axis]);
  }

  template <class L>
  DIFFGRID_HOST_DEVICE void add(Index at, const Vec<L, N>& value) const {
    set(at, get<L>(at) + value);
  }
};

}  // namespace diffgrid::detail
