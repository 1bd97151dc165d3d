#pragma once

#include <type_traits>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// A parameter of a kernel in both precisions. On a GPU, converting a double in each thread costs
/// as much as dozens of operations on floats.
class RealConstant {
 public:
  RealConstant(double value = 0) : wide_(value), narrow_(static_cast<float>(value)) {}

  /// In the precision for arithmetic with lanes of type L.
  template <class L>
  DIFFGRID_HOST_DEVICE auto for_lanes() const {
    if constexpr (std::is_same_v<L, float>) {
      return narrow_;
    } else {
      return wide_;
    }
  }

 private:
  double wide_;
  float narrow_;
};

}  // namespace diffgrid::detail
