#pragma once

// The lane type of the CPU back end: one vector register of Eigen's packet maths. Eigen's arrays
// would run as fast, but their expression templates take many times longer to compile.

#include <Eigen/Core>
#include <type_traits>
#include <utility>

#include "diffgrid/detail/base/lanes.hpp"

namespace diffgrid::detail {

namespace packets = Eigen::internal;

template <class T>
using Packet = typename packets::packet_traits<T>::type;

/// `Width` is part of the type so that files built for different processors can be linked.
template <class T, int Width>
struct BatchMask {
  Packet<T> bits;

  friend BatchMask operator&&(BatchMask a, BatchMask b) { return {packets::pand(a.bits, b.bits)}; }
  friend BatchMask operator||(BatchMask a, BatchMask b) { return {packets::por(a.bits, b.bits)}; }
  friend BatchMask operator!(BatchMask a) {
    return {packets::pxor(a.bits, packets::ptrue(a.bits))};
  }
  template <class Bool, class = std::enable_if_t<std::is_same_v<Bool, bool>>>
  friend BatchMask operator&&(BatchMask a, Bool b) {
    return b ? a : a && !a;
  }
  template <class Bool, class = std::enable_if_t<std::is_same_v<Bool, bool>>>
  friend BatchMask operator&&(Bool a, BatchMask b) {
    return b && a;
  }
  template <class Bool, class = std::enable_if_t<std::is_same_v<Bool, bool>>>
  friend BatchMask operator||(BatchMask a, Bool b) {
    return b ? a || !a : a;
  }
  template <class Bool, class = std::enable_if_t<std::is_same_v<Bool, bool>>>
  friend BatchMask operator||(Bool a, BatchMask b) {
    return b || a;
  }
  explicit operator bool() const {
    static_assert(
        Width == 0,
        "diffgrid: a lambda with no index runs on several elements at once, so it cannot "
        "branch with if or ?:. Write select(condition, a, b), min(a, b), max(a, b) and "
        "x / x.norm(), or give the lambda an index parameter to run one element at a time");
    return false;
  }
  friend bool any(BatchMask a) {
    // Eigen has a one-instruction test for floats only, and a mask of doubles is one of floats.
#if defined(EIGEN_VECTORIZE_SSE2)
    return packets::predux_any(std::bit_cast<Packet<float>>(a.bits));
#else
    return packets::predux(packets::pand(a.bits, packets::pset1<Packet<T>>(1))) != 0;
#endif
  }
};

template <class T, int Width>
struct Batch {
  using Mask = BatchMask<T, Width>;
  Packet<T> lanes;

  Batch() = default;
  explicit Batch(T value) : lanes(packets::pset1<Packet<T>>(value)) {}
  static Batch of(Packet<T> packet) {
    Batch result;
    result.lanes = packet;
    return result;
  }

  friend Batch operator+(Batch a, Batch b) { return of(packets::padd(a.lanes, b.lanes)); }
  friend Batch operator-(Batch a, Batch b) { return of(packets::psub(a.lanes, b.lanes)); }
  friend Batch operator*(Batch a, Batch b) { return of(packets::pmul(a.lanes, b.lanes)); }
  friend Batch operator/(Batch a, Batch b) { return of(packets::pdiv(a.lanes, b.lanes)); }
  friend Batch operator-(Batch a) { return of(packets::pnegate(a.lanes)); }
  friend Mask operator<(Batch a, Batch b) { return {packets::pcmp_lt(a.lanes, b.lanes)}; }
  friend Mask operator<=(Batch a, Batch b) { return {packets::pcmp_le(a.lanes, b.lanes)}; }
  friend Mask operator==(Batch a, Batch b) { return {packets::pcmp_eq(a.lanes, b.lanes)}; }
  friend Batch lesser(Batch a, Batch b) { return of(packets::pmin(a.lanes, b.lanes)); }
  friend Batch greater(Batch a, Batch b) { return of(packets::pmax(a.lanes, b.lanes)); }
  friend T sum_of_lanes(Batch a) { return packets::predux(a.lanes); }
  friend Batch abs(Batch a) { return of(packets::pabs(a.lanes)); }
  friend Batch ceil(Batch a) { return of(packets::pceil(a.lanes)); }
  friend Batch sqrt(Batch a) {
#if defined(EIGEN_VECTORIZE_AVX)
    // Eigen 3.4 refines an estimate, in nine instructions.
    if constexpr (std::is_same_v<T, float> && Width == 8) return of(_mm256_sqrt_ps(a.lanes));
#endif
#if defined(EIGEN_VECTORIZE_SSE2)
    if constexpr (std::is_same_v<T, float> && Width == 4) return of(_mm_sqrt_ps(a.lanes));
#endif
    return of(packets::psqrt(a.lanes));
  }
  friend Batch select(Mask condition, Batch yes, Batch no) {
    return of(packets::pselect(condition.bits, yes.lanes, no.lanes));
  }
  friend Batch zero_unless(Mask condition, Batch a) {
    return of(packets::pand(condition.bits, a.lanes));
  }
  friend Mask has_flag(Batch flags, int bit) {
    return Batch(1) < of(packets::pand(flags.lanes, Batch(encode_flags<T>(1U << bit)).lanes));
  }
  friend void store(T* array, Index at, Batch value) { packets::pstoreu(array + at, value.lanes); }
};

template <class T, int Width>
struct Lanes<Batch<T, Width>> {
  using Mask = BatchMask<T, Width>;
  using Scalar = T;
  static constexpr int width = Width;

  static Batch<T, Width> load(const T* array, Index at) {
    return Batch<T, Width>::of(packets::ploadu<Packet<T>>(array + at));
  }
  static Batch<T, Width> load(const T* array, Gather at) {
    return make_lanes<Batch<T, Width>>([&](int lane) { return array[at.indices[lane]]; });
  }
  template <class Value, int... Lane>
  static Batch<T, Width> make(const Value& value, std::integer_sequence<int, Lane...> /*lanes*/) {
#if defined(__GNUC__) && defined(EIGEN_VECTORIZE_SSE2)
    // Through memory, the register would have to wait for all the stores to retire.
    return Batch<T, Width>::of(Packet<T>{static_cast<T>(value(Lane))...});
#else
    const T values[]{static_cast<T>(value(Lane))...};
    return load(values, 0);
#endif
  }
};

/// Keeps GCC from loading a value again for each instruction that uses it.
template <class L>
L in_register(L value) {
#if defined(__GNUC__) && !defined(__CUDACC__) && defined(EIGEN_VECTORIZE_SSE2)
  if constexpr (Lanes<L>::width > 1) asm("" : "+v"(value.lanes));
#endif
  return value;
}

/// The widest lanes that this file is compiled for.
#if defined(__CUDACC__)
template <class T>
using CpuLanes = T;
#else
template <class T, class Traits = packets::packet_traits<T>>
using CpuLanes =
    std::conditional_t<(Traits::size > 1 && Traits::HasExp != 0 && Traits::HasLog != 0),
                       Batch<T, Traits::size>, T>;
#endif

}  // namespace diffgrid::detail
