#include "common/cli/heap.hpp"

#include <cstdint>
#include <cstdlib>
#include <initializer_list>

#if defined(__GLIBC__) && defined(__linux__)
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace common {

void tune_heap() {
#if defined(__GLIBC__) && defined(__linux__)
  // What follows holds on to addresses, which a limit could leave too few of.
  for (const int resource : {RLIMIT_AS, RLIMIT_DATA})
    if (rlimit limit{}; getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return;

  // Large blocks come from the heap too, and freed ones stay there for the next allocation.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);

  // The heap grows once, by pages that are asked to be huge. None takes memory before it is used.
  constexpr std::size_t reserved = std::size_t{2} << 30;
  auto* block = static_cast<char*>(std::malloc(reserved));
  if (block == nullptr) return;
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  madvise(block + -reinterpret_cast<std::uintptr_t>(block) % page, reserved - page, MADV_HUGEPAGE);
  std::free(block);
#endif
}

}  // namespace common
