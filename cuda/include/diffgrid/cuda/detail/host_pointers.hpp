#pragma once

// A lambda that has captured a pointer to host memory compiles, and its kernel ends in an illegal
// address, after which the process cannot use the device. So the bytes of an energy's function are
// searched for such pointers before it is launched.

#include <array>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "diffgrid/cuda/detail/runtime.hpp"

#if defined(__linux__) && defined(__cpp_rtti) && defined(__has_builtin) && \
    !defined(DIFFGRID_DEVICE_IS_HOST)
#if __has_builtin(__builtin_clear_padding)
#define DIFFGRID_FINDS_HOST_POINTERS
#include <sys/mman.h>
#include <unistd.h>

#include <typeinfo>
#endif
#endif

namespace diffgrid::detail::device {

#if defined(DIFFGRID_FINDS_HOST_POINTERS)

/// `device` is all memory that the device can read, which on some systems includes the host's.
enum class Pointee { none, host, device };

/// What a word points to, if it is a pointer. Linux puts the heap, the stack and mappings above
/// 2⁴⁶. A word of two numbers would have to fall there, and into a page that is mapped.
inline Pointee pointee_of(std::uintptr_t word) {
  if (word >> 32U == 0) return Pointee::none;
  cudaPointerAttributes attributes{};
  if (cudaPointerGetAttributes(&attributes, reinterpret_cast<void*>(word)) != cudaSuccess) {
    static_cast<void>(cudaGetLastError());
  } else if (attributes.devicePointer != nullptr) {
    return Pointee::device;
  }
  if (word >> 46U == 0 || word >> 48U != 0) return Pointee::none;
  const auto page = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
  unsigned char residence = 0;
  const bool is_mapped = mincore(reinterpret_cast<void*>(word - word % page), 1, &residence) == 0;
  return is_mapped ? Pointee::host : Pointee::none;
}

template <class Function>
bool holds_host_pointer(const Function& function) {
  using Words = std::array<std::uintptr_t, sizeof(Function) / sizeof(std::uintptr_t)>;
  if constexpr (std::tuple_size_v<Words> == 0) {
    return false;
  } else {
    Words words{};
    Words words_of_original{};
    Function copy = function;
    __builtin_clear_padding(&copy);
    std::memcpy(words.data(), static_cast<const void*>(&copy), sizeof(Words));
    std::memcpy(words_of_original.data(), static_cast<const void*>(&function), sizeof(Words));
    // Each copy of a __host__ __device__ lambda owns host memory, which only the host reads.
    const bool has_host_lambda = std::strstr(typeid(Function).name(), "__nv_hdl_") != nullptr;
    bool has_host = false;
    bool has_device = false;
    for (std::size_t at = 0; at < words.size(); ++at) {
      if (has_host_lambda && words[at] != words_of_original[at]) continue;
      const Pointee pointee = pointee_of(words[at]);
      has_host = has_host || pointee == Pointee::host;
      has_device = has_device || pointee == Pointee::device;
    }
    // A host pointer in an object with a destructor may just keep its device memory alive.
    return has_host && (std::is_trivially_destructible_v<Function> || !has_device);
  }
}

#else

template <class Function>
bool holds_host_pointer(const Function& /*function*/) {
  return false;
}

#endif

}  // namespace diffgrid::detail::device
