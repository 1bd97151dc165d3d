#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <exception>

#include "diffgrid/error.hpp"
#include "diffgrid/kernels/lanes.hpp"

#if defined(_OPENMP)
#include <omp.h>
#endif

namespace diffgrid::detail {

inline constexpr int most_chunks = 256;

/// A borrowed callable, so that the threading below is compiled once and not for every kernel.
struct ChunkTask {
  const void* body;
  void (*call)(const void* body, int index);
};

#if defined(_OPENMP)
/// Each thread starts on a share of its own, which is in its cache from the last loop, and then
/// helps with the others': chunks differ in cost, and cores in speed.
inline void run_chunks_in_parallel(int count, int threads, ChunkTask task) {
  struct alignas(64) Share {
    std::atomic<int> taken = 0;
  };
  std::array<Share, 32> shares;
  const int share_count = std::min<int>(threads, shares.size());
  // An exception that left a parallel region would end the program.
  std::exception_ptr failure;
#pragma omp parallel num_threads(threads)
  for (int turn = 0; turn < share_count; ++turn) {
    const int share = (omp_get_thread_num() + turn) % share_count;
    const int first = count * share / share_count;
    const int size = count * (share + 1) / share_count - first;
    for (int next = 0; (next = shares[share].taken++) < size;) {
      try {
        task.call(task.body, first + next);
      } catch (...) {
#pragma omp critical(diffgrid_failure)
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}
#endif

inline void run_chunks(int count, int threads, ChunkTask task) {
  if (threads < 0) throw Error(concat("threads must be 0 (all) or more, not ", threads));
#if defined(_OPENMP)
  threads = std::min(threads == 0 ? omp_get_max_threads() : threads, count);
  if (threads > 1) return run_chunks_in_parallel(count, threads, task);
#endif
  for (int index = 0; index < count; ++index) task.call(task.body, index);
}

/// Cuts a range into chunks of whole grains, whatever the thread count, and calls
/// body(index, chunk) for each. Returns their number.
template <class Body>
int for_each_chunk(Range range, Index grain, int threads, const Body& body) {
  const Index grains = (range.end - range.begin + grain - 1) / grain;
  const int count = static_cast<int>(std::clamp<Index>(grains, 0, most_chunks));
  const auto run = [&](int index) {
    const Index end = range.begin + grains * (index + 1) / count * grain;
    body(index, Range{range.begin + grains * index / count * grain, std::min(end, range.end)});
  };
  const auto call = [](const void* erased, int index) {
    (*static_cast<decltype(&run)>(erased))(index);
  };
  run_chunks(count, threads, {&run, call});
  return count;
}

}  // namespace diffgrid::detail
