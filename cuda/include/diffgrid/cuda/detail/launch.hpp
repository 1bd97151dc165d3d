#pragma once

// The three kinds of launch: a loop, a reduction, and a fused program.

#include <algorithm>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/cuda/detail/adapters.hpp"
#include "diffgrid/cuda/detail/workspace.hpp"

#if defined(__CUDACC__) && !defined(DIFFGRID_DEVICE_IS_HOST)
#include "diffgrid/cuda/detail/fused_loops.cuh"
#endif

// Eigen 3.4.1 and later silence the errors that base/config.hpp has asked for.
#if defined(__NVCC__)
#pragma nv_diag_error 20011, 20014
#endif

namespace diffgrid::detail::device {

#if defined(DIFFGRID_DEVICE_IS_HOST)

// Loops run backwards, so that a kernel that relies on the CPU back end's order fails its test.

template <class Kernel>
void launch_loop(Range range, const Kernel& kernel, Stream /*stream*/) {
  ++traffic.launches;
  for (Index at = range.end - 1; at >= range.begin; --at) kernel(at);
}

template <class T, class Fold, class Kernel>
void launch_reduction(const Total& total, Range range, const Kernel& kernel,
                      ReductionMemory* /*memory*/, Stream stream) {
  double result = Fold::identity;
  launch_loop(
      range, [&](Index at) { result = Fold{}(result, static_cast<double>(kernel(at))); }, stream);
  total.add(result, Fold{});
}

template <class Program>
void launch_fused(const Program& program, Index items, ReductionMemory* /*memory*/,
                  Stream /*stream*/) {
  ++traffic.launches;
  Cpu{}.run_fused(program, items);
}

#elif defined(__CUDACC__)

inline unsigned blocks_for(Index items, Index most) {
  return static_cast<unsigned>(std::clamp<Index>((items - 1) / block_threads + 1, 1, most));
}

/// Without the bounds, ptxas spills registers to fit more blocks on a multiprocessor.
template <class Kernel>
__global__ void __launch_bounds__(block_threads, 1) run_items(Range range, Kernel kernel) {
  const Index at = range.begin + thread_in_grid();
  if (at < range.end) kernel(at);
}

// clang-format off
template <class Kernel>
void launch_loop(Range range, const Kernel& kernel, Stream stream) {
  const unsigned blocks = blocks_for(range.end - range.begin, largest<int>);
  run_items<<<blocks, block_threads, 0, stream>>>(range, kernel);
  check(cudaGetLastError(), "launch a kernel");
}

template <class T, class Fold, class Kernel>
void launch_reduction(const Total& total, Range range, const Kernel& kernel,
                      ReductionMemory* memory, Stream stream) {
  const unsigned blocks = blocks_for(range.end - range.begin, max_blocks);
  fold_items<T, Kernel, Fold><<<blocks, block_threads, 0, stream>>>(range, kernel, total, memory);
  check(cudaGetLastError(), "launch a reduction");
}
// clang-format on

/// Blocks can wait for each other only if the device runs all of them at once.
template <class Program>
int resident_blocks() {
  thread_local int device = -1;
  thread_local int blocks = 0;
  if (const int current = current_device(); current != device) {
    check(cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks, run_program<Program>,
                                                        block_threads, 0),
          "find the size of a launch");
    blocks = std::clamp(blocks * attribute(cudaDevAttrMultiProcessorCount), 1, max_blocks);
    device = current;
  }
  return blocks;
}

template <class Program>
void launch_fused(Program program, Index items, ReductionMemory* memory, Stream stream) {
  void* arguments[] = {&program, &memory};
  check(cudaLaunchCooperativeKernel(reinterpret_cast<const void*>(run_program<Program>),
                                    blocks_for(items, resident_blocks<Program>()), block_threads,
                                    arguments, 0, stream),
        "launch a cooperative kernel");
}

#else

// Any compiler can make a back end and move memory, but not launch.
template <class Kernel>
void launch_loop(Range /*range*/, const Kernel& /*kernel*/, Stream /*stream*/) {
  static_assert(sizeof(Kernel) == 0, "compile the file that optimises on diffgrid::Cuda with nvcc");
}

template <class T, class Fold, class Kernel>
void launch_reduction(const Total& /*total*/, Range range, const Kernel& kernel,
                      ReductionMemory* /*memory*/, Stream stream) {
  launch_loop(range, kernel, stream);
}

template <class Program>
void launch_fused(const Program& program, Index items, ReductionMemory* /*memory*/, Stream stream) {
  launch_loop({0, items}, program, stream);
}

#endif

}  // namespace diffgrid::detail::device
