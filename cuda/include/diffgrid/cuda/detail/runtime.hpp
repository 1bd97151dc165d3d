#pragma once

// The few calls that differ between a real device and the host. The back end runs on the host, so
// that it can be tested without a GPU, if DIFFGRID_DEVICE_IS_HOST is defined or Thrust is set to.

#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <string>

#include "diffgrid/error.hpp"

#if defined(THRUST_DEVICE_SYSTEM)
#include <thrust/execution_policy.h>
#endif
#if defined(THRUST_DEVICE_SYSTEM) && THRUST_DEVICE_SYSTEM != THRUST_DEVICE_SYSTEM_CUDA
#define DIFFGRID_DEVICE_IS_HOST
#endif
#if !defined(DIFFGRID_DEVICE_IS_HOST)
#include <cuda_runtime_api.h>
#endif

namespace diffgrid {

/// No driver, no device, no memory left, or a failed call. Nothing falls back to the CPU.
class CudaError : public Error {
 public:
  using Error::Error;
};

namespace detail::device {

[[noreturn]] inline void throw_out_of_memory(std::size_t bytes) {
  throw CudaError(concat("out of memory on the CUDA device, asking for ", bytes >> 20U,
                         " MiB; use a smaller grid or the CPU back end"));
}

#if !defined(DIFFGRID_DEVICE_IS_HOST)

using Stream = cudaStream_t;

inline void check(cudaError_t status, const char* action) {
  if (status == cudaSuccess) return;
  // The runtime would report the failure again at the next launch.
  static_cast<void>(cudaGetLastError());
  if (status == cudaErrorInsufficientDriver || status == cudaErrorStubLibrary)
    throw CudaError(
        "no CUDA driver, or one too old for this build; install NVIDIA's driver or use the CPU "
        "back end");
  if (status == cudaErrorUnsupportedPtxVersion)
    throw CudaError(
        "CUDA error 222: the driver is older than the toolkit, and cannot compile this build's "
        "kernels; update the driver, or build for this GPU with -DCMAKE_CUDA_ARCHITECTURES=native");
  if (status == cudaErrorNoKernelImageForDevice)
    throw CudaError(
        "this build has no kernels for this GPU; build with -DCMAKE_CUDA_ARCHITECTURES=native");
  if (status == cudaErrorIllegalAddress)
    throw CudaError(
        "a kernel read memory that is not the device's; whatever an energy reads through a pointer "
        "must come from Cuda::upload() or cudaMalloc");
  if (status == cudaErrorLaunchFailure || status == cudaErrorIllegalInstruction)
    throw CudaError(concat("a kernel stopped (", cudaGetErrorString(status),
                           "); if an energy calls a host function, nvcc names it when "
                           "diffgrid's and Eigen's headers are found through -I and not -isystem"));
  if (status == cudaErrorNoDevice)
    throw CudaError("no CUDA device; check CUDA_VISIBLE_DEVICES or use the CPU back end");
  throw CudaError(concat("CUDA could not ", action, ": ", cudaGetErrorString(status)));
}

inline void require_device() {
  int count = 0;
  check(cudaGetDeviceCount(&count), "count the devices");
  if (count == 0) check(cudaErrorNoDevice, "find a device");
}

inline void* allocate(std::size_t bytes) {
  void* memory = nullptr;
  const cudaError_t status = cudaMalloc(&memory, bytes);
  if (status == cudaErrorMemoryAllocation) {
    static_cast<void>(cudaGetLastError());
    throw_out_of_memory(bytes);
  }
  check(status, "allocate memory");
  return memory;
}

/// A destructor cannot throw; a failure here stays with the runtime, and the next call reports it.
inline void release(void* memory) noexcept { static_cast<void>(cudaFree(memory)); }

inline void wait(Stream stream) { check(cudaStreamSynchronize(stream), "finish its work"); }

inline void clear(void* memory, std::size_t bytes, Stream stream) {
  check(cudaMemsetAsync(memory, 0, bytes, stream), "clear memory");
}

/// In either direction.
inline void queue_copy(void* to, const void* from, std::size_t bytes, Stream stream) {
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream), "copy memory");
}

inline void* allocate_pinned(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, bytes), "allocate page-locked memory");
  return memory;
}

inline void release_pinned(void* memory) noexcept { static_cast<void>(cudaFreeHost(memory)); }

inline int current_device() {
  int device = 0;
  check(cudaGetDevice(&device), "find the current device");
  return device;
}

inline int attribute(cudaDeviceAttr which) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, which, current_device()), "describe the device");
  return value;
}

#else

using Stream = void*;

/// What a device would have been asked to do.
struct Traffic {
  long launches = 0;
  long round_trips = 0;  ///< times that the host waits
};
inline thread_local Traffic traffic;

inline void require_device() {}

inline void* allocate(std::size_t bytes) {
  void* memory = std::malloc(bytes);
  if (memory == nullptr) throw_out_of_memory(bytes);
  return memory;
}

inline void release(void* memory) noexcept { std::free(memory); }
inline void wait(Stream /*stream*/) { ++traffic.round_trips; }
inline void clear(void* memory, std::size_t bytes, Stream /*stream*/) {
  ++traffic.launches;
  std::memset(memory, 0, bytes);
}
inline void queue_copy(void* to, const void* from, std::size_t bytes, Stream /*stream*/) {
  std::memcpy(to, from, bytes);
}
inline void* allocate_pinned(std::size_t bytes) { return allocate(bytes); }
inline void release_pinned(void* memory) noexcept { release(memory); }

#endif

/// In either direction; done when it returns.
inline void copy(void* to, const void* from, std::size_t bytes, Stream stream) {
  queue_copy(to, from, bytes, stream);
  wait(stream);
}

}  // namespace detail::device
}  // namespace diffgrid
