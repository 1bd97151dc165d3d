#pragma once

// The library's kernels take batches or rows. These make functions of one item from them.

#include "diffgrid/detail/base/lanes.hpp"

namespace diffgrid::detail::device {

/// Runs a batch kernel with a single lane.
template <class T, class Kernel>
struct OneLane {
  Kernel kernel;

  DIFFGRID_HOST_DEVICE auto operator()(Index at) const {
    if constexpr (HasFinish<Kernel, T>) {
      const T result = kernel(at, T(0));
      kernel.finish(at, T(0));
      return result;
    } else {
      return kernel(at, T(0));
    }
  }
};

/// Runs a kernel of rows with a thread for each item.
template <class T, class Kernel>
struct InRows {
  Kernel kernel;

  DIFFGRID_HOST_DEVICE void operator()(Index at) const {
    kernel(at / kernel.width)(at % kernel.width, T(0));
  }
};

}  // namespace diffgrid::detail::device
