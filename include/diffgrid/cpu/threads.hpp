#pragma once

#include <algorithm>

#include "diffgrid/error.hpp"
#include "diffgrid/kernels/lanes.hpp"

// OpenMP says whether there are threads and how many, so its flag and OMP_NUM_THREADS keep their
// meaning. The threads themselves are a Team.
#if defined(_OPENMP)
#include <omp.h>

#include "diffgrid/cpu/team.hpp"
#endif

namespace diffgrid::detail {

/// Runs a kernel, which `context` points to, over a range and returns its folded results.
using ChunkFunction = double (*)(const void* context, Range chunk);

/// Cuts a range into chunks of whole grains and folds their results in order, so that neither
/// depends on the thread count.
DIFFGRID_NOINLINE inline double run_chunks(Range range, Index grain, int threads,
                                           const void* context, ChunkFunction function,
                                           double identity = 0,
                                           double (*fold)(double, double) = nullptr) {
  constexpr int most_chunks = 256;
  require(threads >= 0, "threads must be 0 (all) or more, not ", threads);
  const Index grains = (range.end - range.begin + grain - 1) / grain;
  const int count = static_cast<int>(std::clamp<Index>(grains, 0, most_chunks));
  double results[most_chunks];
  const auto run = [&](int index) {
    const Index end = range.begin + grains * (index + 1) / count * grain;
    results[index] =
        function(context, {range.begin + grains * index / count * grain, std::min(end, range.end)});
  };
  int done = 0;
#if defined(_OPENMP)
  if (threads == 0) threads = omp_get_max_threads();
  if (threads > 1 && count > 1 && omp_in_parallel() == 0) {
    const auto call = [](const void* erased, int index) {
      (*static_cast<decltype(&run)>(erased))(index);
    };
    Team::run(count, std::min(threads, count), {&run, call});
    done = count;
  }
#endif
  for (; done < count; ++done) run(done);
  for (int index = 0; index < count && fold != nullptr; ++index)
    identity = fold(identity, results[index]);
  return identity;
}

}  // namespace diffgrid::detail
