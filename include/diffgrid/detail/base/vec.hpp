#pragma once

#include "diffgrid/detail/base/lanes.hpp"

namespace diffgrid::detail {

/// A short array of lanes. Unlike an Eigen vector it holds batches and compiles in no time.
template <class L, int N>
struct Vec {
  L items[N];

  DIFFGRID_HOST_DEVICE constexpr L& operator[](int i) { return items[i]; }
  DIFFGRID_HOST_DEVICE constexpr const L& operator[](int i) const { return items[i]; }
};

/// The derivatives of a constant, of which there are none.
template <class L>
struct Vec<L, 0> {
  DIFFGRID_HOST_DEVICE L operator[](int /*i*/) const { return L(0); }
};

// These expand parameter packs. With a loop, even one that is unrolled later, GCC leaves the array
// in memory and copies it in pieces, which takes several times as long as the arithmetic.

template <int... I>
using Indices = std::integer_sequence<int, I...>;
template <int N>
using IndicesBelow = std::make_integer_sequence<int, N>;

template <class Item, int... I>
DIFFGRID_HOST_DEVICE inline auto make_vec(const Item& item, Indices<I...> /*all*/) {
  return Vec<decltype(item(0)), sizeof...(I)>{{item(I)...}};
}

template <int N, class Item>
DIFFGRID_HOST_DEVICE inline auto make_vec(const Item& item) {
  return make_vec(item, IndicesBelow<N>{});
}

template <class Body, int... I>
DIFFGRID_HOST_DEVICE inline void unrolled([[maybe_unused]] const Body& body,
                                          Indices<I...> /*all*/) {
  (body(I), ...);
}

/// Calls body(i) for each i below N.
template <int N, class Body>
DIFFGRID_HOST_DEVICE inline void unrolled(const Body& body) {
  unrolled(body, IndicesBelow<N>{});
}

template <class L, class Sequence>
struct Elementwise;

template <class L, int... I>
struct Elementwise<L, Indices<I...>> {
  using V = Vec<L, sizeof...(I)>;
  DIFFGRID_HOST_DEVICE static V zero() { return {{L(0 * I)...}}; }
  DIFFGRID_HOST_DEVICE static V sum(const V& a, const V& b) {
    return {{(a.items[I] + b.items[I])...}};
  }
  DIFFGRID_HOST_DEVICE static V difference(const V& a, const V& b) {
    return {{(a.items[I] - b.items[I])...}};
  }
  DIFFGRID_HOST_DEVICE static V product(const V& a, const L& b) { return {{(a.items[I] * b)...}}; }
  template <class Factors>
  DIFFGRID_HOST_DEVICE static V scaled(const V& a, const Factors& b) {
    return {{(a.items[I] * L(b.items[I]))...}};
  }
  DIFFGRID_HOST_DEVICE static L dot(const V& a, const V& b) {
    return (... + (a.items[I] * b.items[I]));
  }
};

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> zero_vec() {
  return Elementwise<L, IndicesBelow<N>>::zero();
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> operator+(const Vec<L, N>& a, const Vec<L, N>& b) {
  return Elementwise<L, IndicesBelow<N>>::sum(a, b);
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> operator-(const Vec<L, N>& a, const Vec<L, N>& b) {
  return Elementwise<L, IndicesBelow<N>>::difference(a, b);
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> operator*(const Vec<L, N>& a,
                                                const std::type_identity_t<L>& scale) {
  return Elementwise<L, IndicesBelow<N>>::product(a, scale);
}

/// Each axis times its own factor.
template <class L, class T, int N>
DIFFGRID_HOST_DEVICE inline Vec<L, N> scaled(const Vec<L, N>& a, const Vec<T, N>& factors) {
  return Elementwise<L, IndicesBelow<N>>::scaled(a, factors);
}

template <class L, int N>
DIFFGRID_HOST_DEVICE inline L dot(const Vec<L, N>& a, const Vec<L, N>& b) {
  return Elementwise<L, IndicesBelow<N>>::dot(a, b);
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
    unrolled<N>([&](int axis) { store(data + axis * stride, at, value[axis]); });
  }

  template <class L>
  DIFFGRID_HOST_DEVICE void add(Index at, const Vec<L, N>& value) const {
    set(at, get<L>(at) + value);
  }
};

/// The rows of a matrix that is stored by columns, as kernels read them.
template <class Matrix>
auto rows_of(Matrix& matrix) {
  using T = std::remove_pointer_t<decltype(matrix.data())>;
  return Field<T, Matrix::ColsAtCompileTime>{matrix.data(), matrix.rows()};
}

}  // namespace diffgrid::detail
