#pragma once

// Running a pipeline on the back end that --backend names.
//
// Only nvcc can compile a pipeline for the device. A program therefore declares that instance
// `extern template` beside this header, and a .cu file of its own defines it.

#include "common/cli/job.hpp"
#include "common/cli/progress.hpp"
#include "diffgrid/error.hpp"

#if defined(DIFFGRID_WITH_CUDA)
#include "diffgrid/cuda/backend.hpp"
#else
namespace diffgrid {
class Cuda;
}
#endif

namespace common {

/// Returns run(back end), with a progress bar and Ctrl-C connected to `options` meanwhile.
template <class Run>
auto optimize(const Job& job, diffgrid::Options& options, const Run& run) {
  ProgressBar bar(job.quiet);
  options.progress = bar.callback();
  if (job.backend == Backend::cpu) return run(job.cpu());
#if defined(DIFFGRID_WITH_CUDA)
  return run(diffgrid::Cuda({}, job.cpu()));
#else
  throw diffgrid::Error(
      "this build has no CUDA back end; install the CUDA toolkit and build again, or use --backend "
      "cpu");
#endif
}

}  // namespace common
