#pragma once

#include <cooperative_groups.h>

#include "diffgrid/cuda/detail/adapters.hpp"
#include "diffgrid/cuda/detail/reduction.cuh"

namespace diffgrid::detail::device {

/// The loops of a fused program, inside one cooperative kernel. All threads run the program and
/// make the same calls, with the same arguments. A loop sees all that earlier loops have stored.
class FusedLoops {
 public:
  __device__ explicit FusedLoops(ReductionMemory* memory) : memory_(memory) {}

  /// A short loop runs in the first block alone, whose barrier costs far less than the grid's.
  template <class Kernel>
  __device__ void for_each(Index begin, Index end, const Kernel& kernel, Index /*grain*/ = 0) {
    const bool is_short = end - begin <= max_short_loop;
    if (!is_short) wait_for_short_loops();
    if (is_short && blockIdx.x != 0) end = begin;
    const Index stride = is_short ? block_threads : threads_in_grid();
#pragma unroll 1
    for (Index at = begin + thread_in_grid(); at < end; at += stride) kernel(at);
    is_short ? __syncthreads() : synchronize();
    follows_short_loop_ = is_short;
  }

  /// Every thread gets the result, in the type that the kernel returns.
  template <class Kernel, class Fold>
  __device__ auto reduce(Index begin, Index end, const Kernel& kernel, Fold fold) {
    using T = decltype(kernel(begin));
    wait_for_short_loops();
    const T own = fold_block(fold_thread<T>({begin, end}, kernel, fold), fold);
    if (gridDim.x == 1) return own;
    // Two arrays take turns, since a slow block may still read the last one.
    T* partials = reinterpret_cast<T*>(memory_->partials[turn_ ^= 1]);
    if (threadIdx.x == 0) partials[blockIdx.x] = own;
    synchronize();
    return fold_partials<T>(partials, fold);
  }

  template <class T, class Kernel>
  __device__ void for_each_batch(Range range, const Kernel& kernel, Index /*grain*/ = 0) {
    for_each(range.begin, range.end, OneLane<T, Kernel>{kernel});
  }

  template <class T, class Kernel, class Fold>
  __device__ T reduce_batches(Range range, const Kernel& kernel, Fold fold, Index /*grain*/ = 0) {
    return reduce(range.begin, range.end, OneLane<T, Kernel>{kernel}, fold);
  }

  template <class T, class Kernel>
  __device__ void for_each_in_rows(Index rows, const Kernel& kernel) {
    for_each(0, rows * kernel.width, InRows<T, Kernel>{kernel});
  }

  /// Whether this thread may skip code whose loops have at most `items`, and that reduces nothing.
  __device__ bool may_skip(Index items) {
    if (blockIdx.x == 0 || items > max_short_loop) return false;
    return follows_short_loop_ = true;
  }

  __device__ void synchronize() {
    gridDim.x == 1 ? __syncthreads() : cooperative_groups::this_grid().sync();
    follows_short_loop_ = false;
  }

 private:
  /// This covers the values of a multigrid level of 33² or 9³ points.
  static constexpr Index max_short_loop = 9 * block_threads;

  __device__ void wait_for_short_loops() {
    if (follows_short_loop_) synchronize();
  }

  ReductionMemory* memory_;
  int turn_ = 0;
  bool follows_short_loop_ = false;
};

template <class Program>
__global__ void __launch_bounds__(block_threads, 1)
    run_program(Program program, ReductionMemory* memory) {
  FusedLoops loops(memory);
  program(loops);
}

}  // namespace diffgrid::detail::device
