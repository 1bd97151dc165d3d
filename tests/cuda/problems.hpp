#pragma once

// The tests of this folder are built twice: by nvcc for a GPU, and by the host compiler with the
// host standing in for the device.

#include "diffgrid/cuda/backend.hpp"
#include "helpers/guarantee.hpp"

namespace device_test {

struct Pull {
  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& x, int /*vertex*/) const {
    return (x[0] - 0.3) * (x[0] - 0.3) + x.squaredNorm();
  }
};

struct Springs {
  template <class Corners>
  DIFFGRID_HOST_DEVICE auto operator()(const Corners& x, int element) const {
    return (x.col(1) - x.col(0)).squaredNorm() * (element % 3);
  }
};

/// A domain whose loops take several blocks of threads, and are too long for one.
template <class Domain>
Domain make_large() {
  if constexpr (std::is_same_v<Domain, Mesh2d>) {
    return make_square(50);
  } else if constexpr (Domain::dimension == 2) {
    return Domain({71, 66});
  } else {
    return Domain({17, 18, 16});
  }
}

}  // namespace device_test
