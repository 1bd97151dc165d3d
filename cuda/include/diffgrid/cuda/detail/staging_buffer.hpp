#pragma once

#include <cstddef>
#include <cstring>
#include <memory>
#include <mutex>

#include "diffgrid/cuda/detail/runtime.hpp"

namespace diffgrid::detail::device {

/// Page-locked memory in which small uploads lie until the stream gets to them, so that the caller
/// may free its own copy without waiting.
class StagingBuffer {
 public:
  void upload(void* to, const void* from, std::size_t bytes, Stream stream) {
    if (bytes > capacity / 4) return copy(to, from, bytes, stream);
    const std::lock_guard lock(mutex_);
    if (!memory_) memory_.reset(static_cast<char*>(allocate_pinned(capacity)));
    if (used_ + bytes > capacity) {
      wait(stream);
      used_ = 0;
    }
    std::memcpy(memory_.get() + used_, from, bytes);
    queue_copy(to, memory_.get() + used_, bytes, stream);
    used_ += bytes;
  }

 private:
  static constexpr std::size_t capacity = std::size_t{1} << 21U;

  /// CUDA finishes the queued copies before it frees the memory.
  struct Release {
    void operator()(char* memory) const noexcept { release_pinned(memory); }
  };

  std::unique_ptr<char, Release> memory_;
  std::size_t used_ = 0;
  std::mutex mutex_;
};

}  // namespace diffgrid::detail::device
