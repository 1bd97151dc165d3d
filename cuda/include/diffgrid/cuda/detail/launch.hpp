#pragma once

#include <cstddef>

#include "diffgrid/cuda/memory.hpp"
#include "diffgrid/kernels/lanes.hpp"

#if defined(__CUDACC__) || defined(DIFFGRID_DEVICE_IS_HOST)
#define DIFFGRID_CAN_LAUNCH
#include <thrust/execution_policy.h>
#include <thrust/for_each.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/reduce.h>
#include <thrust/system_error.h>
#endif

namespace diffgrid::detail::device {

/// The working memory of reductions, kept so that a step allocates nothing. It is also Thrust's
/// allocator: a reduction asks for one block, and is done with it before the next begins.
struct Scratch {
  using value_type = char;

  DeviceArray<double> partial{Index{1} << 18};  ///< more threads than a GPU runs at once
  DeviceArray<char> block{Index{1} << 16};

  char* allocate(std::ptrdiff_t bytes) {
    if (bytes > block.size()) block = DeviceArray<char>(bytes);
    return block.device_pointer();
  }
  void deallocate(char* /*memory*/, std::size_t /*bytes*/) {}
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

#if defined(DIFFGRID_CAN_LAUNCH)

/// Returns call(execution policy). Thrust checks its own CUDA calls, and throws.
template <class Call>
auto with_policy(Scratch& scratch, [[maybe_unused]] Stream stream, const Call& call) {
  try {
#if defined(DIFFGRID_DEVICE_IS_HOST)
    return call(thrust::device(scratch));
#else
    return call(thrust::cuda::par_nosync(scratch).on(stream));
#endif
  } catch (const thrust::system_error& error) {
    throw CudaError(concat("a CUDA kernel failed: ", error.what()));
  }
}

#if defined(DIFFGRID_DEVICE_IS_HOST)

template <class Kernel>
void launch(Range range, const Kernel& kernel, Scratch& scratch, Stream stream) {
  with_policy(scratch, stream, [&](const auto& policy) {
    thrust::for_each_n(policy, thrust::counting_iterator<Index>(range.begin),
                       range.end - range.begin, kernel);
  });
}

#else

inline constexpr int block_threads = 128;

/// Under Thrust's own launch bounds, ptxas spills registers to fit more blocks on a multiprocessor.
template <class Kernel>
__global__ void __launch_bounds__(block_threads, 1) run_items(Range range, Kernel kernel) {
  const Index at = range.begin + Index{blockIdx.x} * block_threads + threadIdx.x;
  if (at < range.end) kernel(at);
}

template <class Kernel>
void launch(Range range, const Kernel& kernel, Scratch& /*scratch*/, Stream stream) {
  const auto blocks = static_cast<unsigned>((range.end - range.begin - 1) / block_threads + 1);
  // clang-format off
  run_items<<<blocks, block_threads, 0, stream>>>(range, kernel);
  // clang-format on
  check(cudaGetLastError(), "launch a kernel");
}

#endif

template <class Fold>
double fold_partials(Index count, Fold fold, Scratch& scratch, Stream stream) {
  const double* partial = scratch.partial.device_pointer();
  return with_policy(scratch, stream, [&](const auto& policy) {
    return thrust::reduce(policy, partial, partial + count, double{Fold::identity}, fold);
  });
}

#else

// Any compiler can make a back end and move memory, but not launch.
template <class Kernel>
void launch(Range /*range*/, const Kernel& /*kernel*/, Scratch& /*scratch*/, Stream /*stream*/) {
  static_assert(sizeof(Kernel) == 0, "compile the file that optimises on diffgrid::Cuda with nvcc");
}

template <class Fold>
double fold_partials(Index count, Fold fold, Scratch& scratch, Stream stream);

#endif

}  // namespace diffgrid::detail::device
