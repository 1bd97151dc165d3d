#pragma once

// A device runs behind the host, and each number that the host reads from it costs a wait. So
// reductions leave their results in the back end's memory, and the host fetches several at once.

#include <array>
#include <utility>

#include "diffgrid/detail/base/lanes.hpp"

namespace diffgrid::detail {

/// Where the result of a reduction goes, in the back end's memory.
struct Total {
  double* value = nullptr;  ///< null if the result is not needed
  double weight = 1;
  bool restarts = true;  ///< whether the result replaces the value, or is folded onto it

  template <class Fold = Sum>
  DIFFGRID_HOST_DEVICE void add(double result, Fold fold = {}) const {
    if (value != nullptr) *value = restarts ? weight * result : fold(*value, weight * result);
  }
};

/// Every thread of a device runs the code between the loops of a fused program. Only this one may
/// store there.
DIFFGRID_HOST_DEVICE inline bool is_first_thread() {
#if defined(__CUDA_ARCH__)
  return blockIdx.x == 0 && threadIdx.x == 0;
#else
  return true;
#endif
}

/// A total for each value of the enumeration `Name`, whose last value is `count`.
template <class Name, class Backend>
class Totals {
 public:
  explicit Totals(const Backend& backend)
      : backend_(backend), values_(backend.template zeros<double>(count)) {}

  /// For a reduction that is about to be queued. It is folded onto those since the last take().
  Total add_to(Name name, double weight = 1) {
    const auto at = static_cast<int>(name);
    is_pending_[at] = true;
    return {Backend::pointer(values_) + at, weight, !std::exchange(has_value_[at], true)};
  }

  /// The same for a result that replaces the earlier ones.
  Total replace(Name name) {
    discard(name);
    return add_to(name);
  }

  void discard(Name name) { has_value_[static_cast<int>(name)] = false; }

  /// Returns a total, or 0 if nothing was added, and discards it. This waits for a device only if
  /// the total has changed since the last wait.
  double take(Name name) {
    const auto at = static_cast<int>(name);
    if (!std::exchange(has_value_[at], false)) return 0;
    if (is_pending_[at]) {
      backend_.download(values_, fetched_.data());
      is_pending_ = {};
    }
    return fetched_[at];
  }

 private:
  static constexpr int count = static_cast<int>(Name::count);

  Backend backend_;
  typename Backend::template Array<double> values_;
  std::array<double, count> fetched_{};
  std::array<bool, count> has_value_{};
  std::array<bool, count> is_pending_{};
};

}  // namespace diffgrid::detail
