#include <cstdio>
#include <cstdlib>

#include "diffgrid/cuda/detail/runtime.hpp"

namespace {

// Ends the program before Catch2 starts, with the status that CTest reads as a skip.
const bool has_device = [] {
  try {
    diffgrid::detail::device::require_device();
  } catch (const diffgrid::CudaError& error) {
    std::printf("Skipped: %s\n", error.what());
    std::exit(77);
  }
  return true;
}();

}  // namespace
