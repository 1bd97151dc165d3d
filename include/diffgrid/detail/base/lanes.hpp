#pragma once

// Kernels are written once, for a lane type L: a float or double on a GPU thread, a vector batch
// of consecutive vertices on a CPU. This file is that vocabulary for the one-lane case.

#include <bit>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// Arrays are padded to whole blocks, so that every batch and every warp is full.
inline constexpr Index block_size = 32;

constexpr Index round_up_to_block(Index count) {
  return (count + block_size - 1) / block_size * block_size;
}

/// Where value `k` of a slot lies when each slot has `width` values, stored block by block.
constexpr Index blocked_index(Index slot, Index width, Index k) {
  const Index lane = slot & (block_size - 1);
  return (slot - lane) * width + k * block_size + lane;
}

/// Starts to load `Count` values from array[at] on into the cache. They need not exist.
template <int Count, class T>
DIFFGRID_HOST_DEVICE void prefetch([[maybe_unused]] const T* array, [[maybe_unused]] Index at) {
#if defined(__GNUC__) && !defined(__CUDACC__)
  constexpr std::size_t line = 64;
  const std::uintptr_t first = reinterpret_cast<std::uintptr_t>(array) + at * sizeof(T);
  DIFFGRID_UNROLL
  for (std::size_t offset = 0; offset < Count * sizeof(T); offset += line)
    __builtin_prefetch(reinterpret_cast<const void*>(first + offset));
#endif
}

struct Range {
  Index begin = 0;
  Index end = 0;
};

/// Runs a kernel on any range: in batches as far as whole blocks go, and then value by value.
template <class T, class Backend, class Kernel>
void for_each_value(const Backend& backend, Range range, const Kernel& kernel) {
  const Index rest = range.end - (range.end - range.begin) % block_size;
  backend.template for_each_batch<T>({range.begin, rest}, kernel);
  backend.for_each(rest, range.end, kernel);
}

/// A place in an array given by one index per lane. A plain Index means consecutive lanes.
struct Gather {
  const int* indices;
};

/// Flags are the low mantissa bits of a number just above 1, so that a batch can test them
/// with the floating-point instructions that every vector unit has.
template <class T>
using FlagBits = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;

template <class T>
T encode_flags(unsigned bits) {
  return std::bit_cast<T>(std::bit_cast<FlagBits<T>>(T(1)) | bits);
}

template <class L>
struct Lanes {
  using Mask = bool;
  using Scalar = L;
  static constexpr int width = 1;
  DIFFGRID_HOST_DEVICE static L load(const L* array, Index at) { return array[at]; }
  DIFFGRID_HOST_DEVICE static L load(const L* array, Gather at) { return array[*at.indices]; }
  template <class Value>
  DIFFGRID_HOST_DEVICE static L make(const Value& value, std::integer_sequence<int, 0> /*lanes*/) {
    return static_cast<L>(value(0));
  }
};

template <class L>
using Mask = typename Lanes<L>::Mask;

template <class L, class Place>
DIFFGRID_HOST_DEVICE L load(const typename Lanes<L>::Scalar* array, Place at) {
  return Lanes<L>::load(array, at);
}

/// The lanes value(0), value(1), and so on, each converted to the lanes' scalar.
template <class L, class Value>
DIFFGRID_HOST_DEVICE inline L make_lanes(const Value& value) {
  return Lanes<L>::make(value, std::make_integer_sequence<int, Lanes<L>::width>{});
}

template <std::floating_point T>
DIFFGRID_HOST_DEVICE void store(T* array, Index at, T value) {
  array[at] = value;
}

template <std::floating_point T>
DIFFGRID_HOST_DEVICE bool has_flag(T flags, int bit) {
  FlagBits<T> bits = 0;
  memcpy(&bits, &flags, sizeof(T));
  return ((bits >> bit) & 1U) != 0;
}

template <class T>
concept Arithmetic = std::is_arithmetic_v<T>;

template <Arithmetic A, Arithmetic B>
DIFFGRID_HOST_DEVICE std::common_type_t<A, B> select(bool condition, A yes, B no) {
  return condition ? yes : no;
}

template <std::floating_point T>
DIFFGRID_HOST_DEVICE T zero_unless(bool condition, T value) {
  return condition ? value : 0;
}

template <std::floating_point T>
DIFFGRID_HOST_DEVICE T lesser(T a, T b) {
  return b < a ? b : a;
}

template <std::floating_point T>
DIFFGRID_HOST_DEVICE T greater(T a, T b) {
  return a < b ? b : a;
}

template <std::floating_point T>
DIFFGRID_HOST_DEVICE T sum_of_lanes(T value) {
  return value;
}

DIFFGRID_HOST_DEVICE inline bool any(bool condition) { return condition; }

using std::abs;
using std::ceil;
using std::exp;
using std::log;
using std::log1p;
using std::sqrt;

template <class L>
DIFFGRID_HOST_DEVICE L clamped(L x, L low, L high) {
  return lesser(greater(x, low), high);
}

template <class T>
inline constexpr T largest = std::numeric_limits<T>::max();
template <class T>
inline constexpr T epsilon = std::numeric_limits<T>::epsilon();
template <class T>
inline constexpr T smallest_normal = std::numeric_limits<T>::min();

template <class L>
DIFFGRID_HOST_DEVICE Mask<L> is_finite(L x) {
  return abs(x) <= L(largest<typename Lanes<L>::Scalar>);
}

/// Lanes that add up to the sum of value(i) over a batch's items, which are taken one at a time.
template <class L, class Value>
DIFFGRID_HOST_DEVICE L sum_one_by_one(Index first, const Value& value) {
  typename Lanes<L>::Scalar sum = 0;
  DIFFGRID_NO_UNROLL
  for (Index at = first; at < first + Lanes<L>::width; ++at) sum += value(at);
  return L(sum / Lanes<L>::width);
}

/// Calls body(std::integral_constant<int, i>) for each i in the sequence.
template <class Body, int... I>
DIFFGRID_HOST_DEVICE void for_each_constant(std::integer_sequence<int, I...> /*indices*/,
                                            Body&& body) {
  (body(std::integral_constant<int, I>{}), ...);
}

/// A batch kernel that is folded may have a second stage. A processor overlaps the batches of two
/// short loops better than those of one long one.
template <class Kernel, class L>
concept HasFinish = requires(const Kernel& kernel, L lanes) {
  kernel.finish(Index{}, lanes);
};

/// How a back end folds the values that a kernel returns.
struct Sum {
  static constexpr double identity = 0;
  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(L a, L b) const {
    return a + b;
  }
};

struct Minimum {
  static constexpr double identity = std::numeric_limits<double>::infinity();
  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(L a, L b) const {
    return lesser(a, b);
  }
};

struct Maximum {
  static constexpr double identity = -std::numeric_limits<double>::infinity();
  template <class L>
  DIFFGRID_HOST_DEVICE L operator()(L a, L b) const {
    return greater(a, b);
  }
};

}  // namespace diffgrid::detail
