#pragma once

#include <algorithm>
#include <cstdlib>
#include <thread>

#include "diffgrid/cpu/team.hpp"
#include "diffgrid/detail/base/lanes.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::detail {

/// What Cpu::threads = 0 stands for. A program that uses OpenMP sets it as for its own loops; any
/// other gets OMP_NUM_THREADS if that is set, and else the processors that it may run on.
inline int default_thread_count() {
#if defined(_OPENMP)
  return omp_get_max_threads();
#else
  static const int count = [] {
    const char* asked = std::getenv("OMP_NUM_THREADS");
    if (asked != nullptr && std::atoi(asked) > 0) return std::atoi(asked);
#if defined(__linux__)
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof(allowed), &allowed) == 0)
      return CPU_COUNT(&allowed);
#endif
    return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U));
  }();
  return count;
#endif
}

/// Runs a kernel, which `context` points to, over a range and returns its folded results.
using ChunkFunction = double (*)(const void* context, Range chunk);

/// Cuts a range into chunks of whole grains and folds their results in order, so that neither
/// depends on the thread count.
DIFFGRID_NOINLINE inline double run_chunks(Range range, Index grain, int threads,
                                           const void* context, ChunkFunction function,
                                           double identity = 0,
                                           double (*fold)(double, double) = nullptr) {
  constexpr int max_chunks = 256;
  require(threads >= 0, "threads must be 0 (all) or more, not ", threads);
  const Index grains = (range.end - range.begin + grain - 1) / grain;
  const int count = static_cast<int>(std::clamp<Index>(grains, 0, max_chunks));
  double results[max_chunks];
  const auto run = [&](int index) {
    const Index end = range.begin + grains * (index + 1) / count * grain;
    results[index] =
        function(context, {range.begin + grains * index / count * grain, std::min(end, range.end)});
  };
  const auto call = [](const void* erased, int index) {
    (*static_cast<decltype(&run)>(erased))(index);
  };
  ThreadPool::run(count, std::min(threads > 0 ? threads : default_thread_count(), count),
                  {&run, call});
  for (int index = 0; index < count && fold != nullptr; ++index)
    identity = fold(identity, results[index]);
  return identity;
}

}  // namespace diffgrid::detail
