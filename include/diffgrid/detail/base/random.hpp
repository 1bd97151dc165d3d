#pragma once

#include <cstdint>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// SplitMix64. A stream is named by its keys, so what a work item draws does not depend on the
/// thread that runs it.
class Random {
 public:
  DIFFGRID_HOST_DEVICE explicit Random(std::uint64_t seed) : state_(seed) {}

  /// An independent stream for a key.
  DIFFGRID_HOST_DEVICE Random fork(std::uint64_t key) const {
    return Random(Random(Random(state_).bits() ^ key).bits());
  }

  DIFFGRID_HOST_DEVICE std::uint64_t bits() {
    std::uint64_t mixed = state_ += 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ mixed >> 30U) * 0xBF58476D1CE4E5B9U;
    mixed = (mixed ^ mixed >> 27U) * 0x94D049BB133111EBU;
    return mixed ^ mixed >> 31U;
  }

  /// In [0, 1).
  DIFFGRID_HOST_DEVICE float uniform() {
    return static_cast<float>(static_cast<int>(bits() >> 40U)) * 0x1p-24F;
  }

  /// In [0, count), for a count under 2³².
  DIFFGRID_HOST_DEVICE Index below(Index count) {
    return static_cast<Index>((bits() >> 32U) * count >> 32U);
  }

  /// Barycentric coordinates of the second and third corner, uniform over a triangle.
  DIFFGRID_HOST_DEVICE void in_triangle(float& second, float& third) {
    const float u = uniform();
    const float v = uniform();
    second = u + v > 1 ? 1 - u : u;
    third = u + v > 1 ? 1 - v : v;
  }

 private:
  std::uint64_t state_;
};

}  // namespace diffgrid::detail
