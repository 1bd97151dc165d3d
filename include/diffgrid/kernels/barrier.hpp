#pragma once

#include "diffgrid/kernels/lanes.hpp"

namespace diffgrid::detail {

/// The barrier acts below this value of s = volume / (threshold × rest volume).
inline constexpr int barrier_reach = 2;

/// The derivative of the barrier B(s) = -(s - 1)² ln s [s < 1] + (2 - s) [s < 2]: the IPC energy
/// and the paper's linear push. A simplex at or past zero gets the slope at a tiny positive s.
template <class L>
DIFFGRID_HOST_DEVICE L barrier_slope(L s) {
  using T = typename Lanes<L>::Scalar;
  const L push = select(s < L(barrier_reach), L(-1), L(0));
  if (!any(s < L(1))) return push;
  const L inside = clamped(s, L(T(1e-6)), L(1));
  const L gap = L(1) - inside;
  return push + gap * (L(2) * log(inside) - gap / inside);
}

}  // namespace diffgrid::detail
