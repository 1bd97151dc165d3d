#pragma once

#include <mutex>

#include "diffgrid/cuda/detail/staging_buffer.hpp"
#include "diffgrid/cuda/memory.hpp"

namespace diffgrid::detail::device {

inline constexpr int block_threads = 256;
/// In a reduction or a fused program. That is about as many threads as the largest GPUs run at
/// once.
inline constexpr int max_blocks = 1024;

/// Each kernel leaves it ready for the next, so all work on one stream can share it.
struct ReductionMemory {
  double partials[2][max_blocks];
  double result;  ///< of a reduction that the host waits for
  unsigned finished_blocks;
};

/// What the copies of a back end share, so that a step allocates nothing.
struct Workspace {
  DeviceArray<ReductionMemory> reductions{1};
  std::mutex result_mutex;
  StagingBuffer staging;
};

}  // namespace diffgrid::detail::device
