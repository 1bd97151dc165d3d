#pragma once

#include "diffgrid/diffgrid.hpp"

/// The trivial energy of the step benchmarks.
struct SquaredNorm {
  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& x) const {
    return x.squaredNorm();
  }
};

/// The rate is small, so that every step of a long run does the same work.
inline diffgrid::Options steady_options(int steps) { return {.steps = steps, .rate = 1e-5}; }
