#pragma once

#include <Eigen/Core>
#include <cstddef>

#include "diffgrid/cuda/memory.hpp"
#include "diffgrid/detail/base/lanes.hpp"

// A call to a host function in a kernel would build, and the kernel would silently do nothing.
// Eigen 3.4.1 and later silence nvcc's two remarks on that, and a later pragma overrides theirs.
#if defined(__NVCC__)
#pragma nv_diag_error 20011, 20014
#endif

namespace diffgrid::detail::device {

/// The working memory of reductions, kept so that a step allocates nothing.
struct Scratch {
  DeviceArray<double> partial{Index{1} << 18};  ///< more threads than a GPU runs at once
  DeviceArray<double> last{512};
  DeviceArray<double> result{1};
};

template <class T>
struct Lookup {
  const T* values;

  DIFFGRID_HOST_DEVICE double operator()(Index at) const { return values[at]; }
};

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

/// One thread folds the last few partial results onto a total.
template <class Fold>
struct FoldOnto {
  const double* values;
  Index count;
  double weight;
  double* total;
  bool restarts;

  DIFFGRID_HOST_DEVICE void operator()(Index /*thread*/) const {
    double result = Fold::identity;
    for (Index at = 0; at < count; ++at) result = Fold{}(result, values[at]);
    *total = restarts ? weight * result : Fold{}(*total, weight * result);
  }
};

DIFFGRID_HOST_DEVICE inline void increment(unsigned long long* count) {
#if defined(__CUDA_ARCH__)
  atomicAdd(count, 1ULL);
#else
  ++*count;
#endif
}

DIFFGRID_HOST_DEVICE inline void wait_for_block() {
#if defined(__CUDA_ARCH__)
  __syncthreads();
#endif
}

inline constexpr int block_threads = 128;

#if defined(DIFFGRID_DEVICE_IS_HOST)

/// Backwards, so that a kernel that relies on the CPU back end's order fails its test.
template <class Kernel>
void launch(Range range, const Kernel& kernel, Stream /*stream*/) {
  ++traffic.launches;
  for (Index at = range.end - 1; at >= range.begin; --at) kernel(at);
}

#elif defined(__CUDACC__)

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

template <class Kernel>
struct InOneBlock {
  Kernel kernel;
  int threads;

  DIFFGRID_HOST_DEVICE void operator()(Index thread) const {
    kernel(static_cast<int>(thread), threads);
  }
};

/// Calls kernel(thread, threads) in threads that may wait_for_block().
template <class Kernel>
void launch_block(const Kernel& kernel, Stream stream) {
#if defined(DIFFGRID_DEVICE_IS_HOST)
  constexpr int threads = 1;
#else
  constexpr int threads = block_threads;
#endif
  launch({0, threads}, InOneBlock<Kernel>{kernel, threads}, stream);
}

}  // namespace diffgrid::detail::device
