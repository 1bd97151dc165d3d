#pragma once

#include <Eigen/Core>
#include <cstddef>

#include "diffgrid/cuda/memory.hpp"
#include "diffgrid/kernels/lanes.hpp"

// A call to a host function in a kernel would build, and the kernel would silently do nothing.
// Eigen 3.4.1 and later silence nvcc's two remarks on that, and a later pragma overrides theirs.
#if defined(__NVCC__)
#pragma nv_diag_error 20011, 20014
#endif

namespace diffgrid::detail::device {

/// The working memory of reductions, kept so that a step allocates nothing.
struct Scratch {
  static constexpr Index host_share = 512;  ///< partial results that the host folds

  DeviceArray<double> partial{Index{1} << 18};  ///< more threads than a GPU runs at once
  DeviceArray<double> last{host_share};
};

struct Lookup {
  const double* values;

  DIFFGRID_HOST_DEVICE double operator()(Index at) const { return values[at]; }
};

/// Runs a batch kernel with a single lane.
template <class T, class Kernel>
struct OneLane {
  Kernel kernel;

  DIFFGRID_HOST_DEVICE auto operator()(Index at) const { return kernel(at, T(0)); }
};

/// Each thread folds every `threads`-th item, so neighbouring threads read neighbouring memory.
template <class Kernel, class Fold>
struct FoldStrided {
  Kernel kernel;
  Range range;
  Index threads;
  double* partial;

  DIFFGRID_HOST_DEVICE void operator()(Index thread) const {
    double result = Fold::identity;
    for (Index at = range.begin + thread; at < range.end; at += threads)
      result = Fold{}(result, double{kernel(at)});
    partial[thread] = result;
  }
};

#if defined(DIFFGRID_DEVICE_IS_HOST)

/// Backwards, so that a kernel that relies on the CPU back end's order fails its test.
template <class Kernel>
void launch(Range range, const Kernel& kernel, Stream /*stream*/) {
  for (Index at = range.end - 1; at >= range.begin; --at) kernel(at);
}

#elif defined(__CUDACC__)

inline constexpr int block_threads = 128;

/// Without the bounds, ptxas spills registers to fit more blocks on a multiprocessor.
template <class Kernel>
__global__ void __launch_bounds__(block_threads, 1) run_items(Range range, Kernel kernel) {
  const Index at = range.begin + Index{blockIdx.x} * block_threads + threadIdx.x;
  if (at < range.end) kernel(at);
}

template <class Kernel>
void launch(Range range, const Kernel& kernel, Stream stream) {
  const auto blocks = static_cast<unsigned>((range.end - range.begin - 1) / block_threads + 1);
  // clang-format off
  run_items<<<blocks, block_threads, 0, stream>>>(range, kernel);
  // clang-format on
  check(cudaGetLastError(), "launch a kernel");
}

#else

// Any compiler can make a back end and move memory, but not launch.
template <class Kernel>
void launch(Range /*range*/, const Kernel& /*kernel*/, Stream /*stream*/) {
  static_assert(sizeof(Kernel) == 0, "compile the file that optimises on diffgrid::Cuda with nvcc");
}

#endif

}  // namespace diffgrid::detail::device
