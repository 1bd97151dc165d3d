#pragma once

// Reductions on the device. A thread and then a block fold in the precision T of the problem, since
// doubles are up to 64 times slower than floats. The order is fixed, so a result can be reproduced.

#include <cub/block/block_reduce.cuh>

#include "diffgrid/cuda/detail/workspace.hpp"
#include "diffgrid/detail/base/totals.hpp"

namespace diffgrid::detail::device {

__device__ inline Index thread_in_grid() { return Index{blockIdx.x} * block_threads + threadIdx.x; }
__device__ inline Index threads_in_grid() { return Index{gridDim.x} * block_threads; }

/// Folds the items of this thread. Neighbouring threads take neighbouring items.
template <class T, class Kernel, class Fold>
__device__ T fold_thread(Range range, const Kernel& kernel, Fold fold) {
  auto result = static_cast<T>(Fold::identity);
#pragma unroll 1
  for (Index at = range.begin + thread_in_grid(); at < range.end; at += threads_in_grid())
    result = fold(result, static_cast<T>(kernel(at)));
  return result;
}

/// All threads of a block must call it, and all get the result.
template <class T, class Fold>
__device__ T fold_block(T value, Fold fold) {
  using BlockReduce = cub::BlockReduce<T, block_threads>;
  __shared__ typename BlockReduce::TempStorage storage;
  __shared__ T result;
  __syncthreads();  // The last call may still be read.
  value = BlockReduce(storage).Reduce(value, fold);
  if (threadIdx.x == 0) result = value;
  __syncthreads();
  return result;
}

/// Folds a value from each block in the precision R. The loads bypass the multiprocessor's cache.
template <class R, class T, class Fold>
__device__ R fold_partials(const volatile T* partials, Fold fold) {
  auto result = static_cast<R>(Fold::identity);
  for (unsigned block = threadIdx.x; block < gridDim.x; block += block_threads)
    result = fold(result, static_cast<R>(partials[block]));
  return fold_block(result, fold);
}

/// A reduction in one launch: the block that finishes last folds the results of all, in doubles.
template <class T, class Kernel, class Fold>
__global__ void __launch_bounds__(block_threads, 1)
    fold_items(Range range, Kernel kernel, Total total, ReductionMemory* memory) {
  T result = fold_thread<T>(range, kernel, Fold{});
  if (total.value == nullptr) return;
  result = fold_block(result, Fold{});
  T* partials = reinterpret_cast<T*>(memory->partials[0]);
  __shared__ bool is_last;
  if (threadIdx.x == 0) {
    partials[blockIdx.x] = result;
    __threadfence();
    // The count wraps to zero, ready for the next launch.
    is_last = atomicInc(&memory->finished_blocks, gridDim.x - 1) == gridDim.x - 1;
    __threadfence();
  }
  __syncthreads();
  if (!is_last) return;
  const double all = fold_partials<double>(partials, Fold{});
  if (threadIdx.x == 0) total.add(all, Fold{});
}

}  // namespace diffgrid::detail::device
