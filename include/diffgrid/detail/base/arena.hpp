#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/vec.hpp"

namespace diffgrid::detail {

/// Owns arrays in a back end's memory, and hands out the addresses that kernels use.
template <class Backend>
class Arena {
 public:
  explicit Arena(Backend backend) : backend_(std::move(backend)) {}
  Arena(Arena&&) noexcept = default;
  Arena& operator=(Arena&&) noexcept = default;

  const Backend& backend() const { return backend_; }

  template <class T>
  T* upload(const T* values, Index count) {
    T* array = zeros<T>(count);
    backend_.copy_from_host(values, count, array);
    return array;
  }

  template <class T>
  T* upload(const std::vector<T>& values) {
    return upload(values.data(), std::ssize(values));
  }

  /// The same for values that stay as they are and outlive the arena, which the CPU need not copy.
  template <class T>
  const T* mirror(const std::vector<T>& values) {
    if constexpr (Backend::shares_host_memory)
      return values.data();
    else
      return upload(values);
  }

  template <class T>
  T* zeros(Index count) {
    return reinterpret_cast<T*>(allocate(count * Index{sizeof(T)}));
  }

 private:
  /// All arrays are kept as one type, so that a new type of element costs the compiler nothing.
  DIFFGRID_NOINLINE unsigned char* allocate(Index bytes) {
    // Large allocations all begin at one place in a page, and would contend for one set of the
    // cache.
    constexpr std::size_t line = 128;
    constexpr std::size_t page = 4096;
    const std::size_t stagger = bytes < Index{4 * page} ? 0 : arrays_.size() * 5 * line % page;
    const Index size = bytes + static_cast<Index>(stagger + line);
    unsigned char* start = nullptr;
    if constexpr (Backend::shares_host_memory) {
      // The system clears fresh pages when they are first touched, which all threads then share.
      start = arrays_.emplace_back(static_cast<unsigned char*>(std::calloc(size, 1))).get();
      if (start == nullptr) throw std::bad_alloc();
    } else {
      start = allocate_on_device(size);
    }
    return start + stagger + -reinterpret_cast<std::uintptr_t>(start) % line;
  }

  /// Each allocation on a device costs a call to its driver and a launch to clear it, so small
  /// arrays share one.
  unsigned char* allocate_on_device(Index size) {
    const auto zeroed = [&](Index bytes) {
      return Backend::pointer(arrays_.emplace_back(backend_.template zeros<unsigned char>(bytes)));
    };
    constexpr Index chunk = Index{1} << 18;
    if (size > chunk / 8) return zeroed(size);
    if (size > chunk_left_) {
      chunk_ = zeroed(chunk);
      chunk_left_ = chunk;
    }
    chunk_left_ -= size;
    return chunk_ + chunk_left_;
  }

  struct Free {
    void operator()(unsigned char* memory) const { std::free(memory); }
  };

  Backend backend_;
  std::vector<std::conditional_t<Backend::shares_host_memory, std::unique_ptr<unsigned char, Free>,
                                 typename Backend::template Array<unsigned char>>>
      arrays_;
  unsigned char* chunk_ = nullptr;
  Index chunk_left_ = 0;
};

/// An array of the back end as the host may read it; `copy` holds it if need be.
template <class Backend, class T>
const T* on_host(const Backend& backend, const T* array, Index count, std::vector<T>& copy) {
  if constexpr (Backend::shares_host_memory) {
    return array;
  } else {
    copy.resize(count);
    backend.copy(array, count, copy.data());
    return copy.data();
  }
}

}  // namespace diffgrid::detail
