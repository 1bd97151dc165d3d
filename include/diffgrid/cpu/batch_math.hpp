#pragma once

// Exponentials and logarithms of batches. Most of a step is softplus, whose time is the latency of
// exp feeding log. The float versions here skip special cases and evaluate their polynomials
// (Chebyshev interpolants, good to 1e-7) as trees, which makes that chain about a third as long.

#include "diffgrid/cpu/batch.hpp"
#include "diffgrid/detail/base/vec.hpp"

// GCC remarks that a vector type loses its may_alias attribute as a template argument.
#if defined(__GNUC__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wignored-attributes"
#endif

namespace diffgrid::detail {

template <class L>
using PacketBits = typename packets::unpacket_traits<decltype(L::lanes)>::integer_packet;

template <int Width>
Batch<double, Width> exp(Batch<double, Width> x) {
  return x.of(packets::pexp(x.lanes));
}

template <int Width>
Batch<double, Width> log(Batch<double, Width> x) {
  return x.of(packets::plog(x.lanes));
}

/// For x in [0, 1]. The second term restores what the sum rounded off.
template <int Width>
Batch<double, Width> log1p(Batch<double, Width> x) {
  const Batch<double, Width> one(1);
  const auto rounded = one + x;
  return log(rounded) + (x - (rounded - one));
}

/// Saturates outside [-87, 88].
template <int Width>
Batch<float, Width> exp(Batch<float, Width> x) {
  using L = Batch<float, Width>;
  x = clamped(x, L(-87), L(88));
  // Adding 1.5 × 2²³ rounds to an integer n and leaves n + 127 in the low bits.
  const L shift(12582912.0F + 127);
  const L shifted = x * L(1.44269504F) + shift;
  const L n = shifted - shift;
  const L r = x - n * L(0.693359375F) + n * L(2.12194440e-4F);
  const L r2 = r * r;
  const L high =
      L(0.499988694F) + r * L(0.166665053F) + r2 * (L(0.0419175072F) + r * L(0.00836914849F));
  const auto power =
      packets::plogical_shift_left<23>(packets::preinterpret<PacketBits<L>>(shifted.lanes));
  return (L(1) + r + r2 * high) * L::of(packets::preinterpret<decltype(x.lanes)>(power));
}

/// For x in [0, 1].
template <int Width>
Batch<float, Width> log1p(Batch<float, Width> x) {
  using L = Batch<float, Width>;
  const L x2 = x * x;
  const L x4 = x2 * x2;
  const L low = L(1) + x * L(-0.49999445F) + x2 * (L(0.333181217F) + x * L(-0.24835399F));
  const L high =
      L(0.190768807F) + x * L(-0.136022476F) + x2 * (L(0.0775160866F) + x * L(-0.0290740646F));
  return x * (low + x4 * (high + x4 * L(0.00512610212F)));
}

/// The exponent e and the mantissa m in [1, 2) of a positive, normal x = 2ᵉ m.
template <int Width>
Vec<Batch<float, Width>, 2> split_exponent(Batch<float, Width> x) {
  using L = Batch<float, Width>;
  using Floats = decltype(x.lanes);
  const auto biased =
      packets::plogical_shift_right<23>(packets::preinterpret<PacketBits<L>>(x.lanes));
  const Floats mantissa =
      packets::pand(packets::por(x.lanes, L(1).lanes), L(encode_flags<float>(0x7FFFFF)).lanes);
  return {{L::of(packets::pcast<PacketBits<L>, Floats>(biased)) - L(127), L::of(mantissa)}};
}

template <int Width>
Vec<Batch<double, Width>, 2> split_exponent(Batch<double, Width> x) {
  using L = Batch<double, Width>;
  L exponent(0);
  const L half_mantissa = L::of(packets::pfrexp(x.lanes, exponent.lanes));
  return {{exponent - L(1), half_mantissa + half_mantissa}};
}

/// For positive x, with an absolute error of 1e-7.
template <int Width>
Batch<float, Width> log(Batch<float, Width> x) {
  using L = Batch<float, Width>;
  const Vec<L, 2> parts = split_exponent(x);
  return parts[0] * L(0.693147181F) + log1p(parts[1] - L(1));
}

}  // namespace diffgrid::detail

#if defined(__GNUC__)
#pragma GCC diagnostic pop
#endif
