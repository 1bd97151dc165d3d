#pragma once

// Device memory has types of its own, with no element access: reading it on the host by mistake
// does not compile. device_pointer() gives the address for a kernel.

#include <limits>
#include <memory>
#include <type_traits>
#include <utility>

#include "diffgrid/cuda/detail/runtime.hpp"
#include "diffgrid/detail/base/config.hpp"

namespace diffgrid {

/// An array that owns device memory. Cuda::zeros() and Cuda::upload() make one with values.
template <class T>
class DeviceArray {
 public:
  DeviceArray() = default;

  explicit DeviceArray(Index size) : size_(size) {
    detail::require(size >= 0 && size <= std::numeric_limits<Index>::max() / Index{sizeof(T)},
                    "a device array cannot have ", size, " elements");
    if (size > 0) memory_.reset(static_cast<T*>(detail::device::allocate(size * sizeof(T))));
  }

  Index size() const { return memory_ ? size_ : 0; }
  T* device_pointer() { return memory_.get(); }
  const T* device_pointer() const { return memory_.get(); }

 private:
  struct Release {
    void operator()(T* memory) const noexcept { detail::device::release(memory); }
  };

  std::unique_ptr<T, Release> memory_;
  Index size_ = 0;
};

/// A view of a matrix in device memory, stored by columns: (row, column) is at
/// device_pointer()[column × rows() + row].
template <class T>
class DeviceMatrix {
 public:
  DeviceMatrix() = default;
  DeviceMatrix(T* device_pointer, Index rows, Index columns)
      : pointer_(device_pointer), rows_(rows), columns_(columns) {}

  Index rows() const { return rows_; }
  Index cols() const { return columns_; }
  T* device_pointer() const { return pointer_; }

 private:
  T* pointer_ = nullptr;
  Index rows_ = 0;
  Index columns_ = 0;
};

}  // namespace diffgrid
