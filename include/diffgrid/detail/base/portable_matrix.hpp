#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// An Eigen matrix that files built with different flags can share; see DIFFGRID_EIGEN_ABI. Its
/// memory is a std::vector's, aligned for any vector unit, so Eigen never allocates or frees it. It
/// must be resized or assigned only as this class, never through its base.
template <class T, int Columns>
class PortableMatrix : public Eigen::Matrix<T, Eigen::Dynamic, Columns> {
 public:
  using Plain = Eigen::Matrix<T, Eigen::Dynamic, Columns>;

  PortableMatrix() = default;
  PortableMatrix(const PortableMatrix& other) : Plain() { *this = other; }
  PortableMatrix(PortableMatrix&& other) noexcept : Plain() { *this = std::move(other); }
  ~PortableMatrix() { point_to(nullptr, 0); }

  PortableMatrix& operator=(const PortableMatrix& other) { return operator=<Plain>(other); }

  PortableMatrix& operator=(PortableMatrix&& other) noexcept {
    const Storage own{this->data(), this->rows()};
    memory_.swap(other.memory_);
    point_to(other.data(), other.rows());
    other.point_to(own.data, own.rows);
    return *this;
  }

  template <class Matrix>
  PortableMatrix& operator=(const Eigen::MatrixBase<Matrix>& source) {
    constexpr std::size_t alignment = 64;
    const auto& values = source.eval();
    if (values.rows() != this->rows()) {
      memory_.resize(values.size() + alignment / sizeof(T));
      const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(memory_.data()) % alignment;
      point_to(memory_.data() + skipped / sizeof(T), values.rows());
    }
    for (Index column = 0; column < Columns; ++column)
      for (Index row = 0; row < values.rows(); ++row)
        (*this)(row, column) = static_cast<T>(values(row, column));
    return *this;
  }

 private:
  /// The members of an Eigen matrix with a fixed number of columns, which has no way to adopt
  /// memory.
  struct Storage {
    T* data;
    Eigen::Index rows;
  };
  static_assert(sizeof(Plain) == sizeof(Storage), "diffgrid does not know this version of Eigen");

  void point_to(T* data, Index rows) {
    const Storage storage{data, rows};
    std::memcpy(static_cast<void*>(static_cast<Plain*>(this)), &storage, sizeof(storage));
  }

  std::vector<T> memory_;
};

}  // namespace diffgrid::detail
