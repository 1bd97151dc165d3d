#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace common {

/// A NumPy array in C order.
template <class T>
struct ArrayOf {
  std::vector<std::ptrdiff_t> shape;
  std::vector<T> values;
};

using Array = ArrayOf<float>;

/// Reads float32 and float64, in either byte order and in C or Fortran order.
Array parse_npy(std::string_view bytes);

/// The same for whole numbers and booleans too, as floats or doubles.
template <class T>
ArrayOf<T> parse_numeric_npy(std::string_view bytes);

/// Reads only the header.
std::vector<std::ptrdiff_t> npy_shape(std::string_view bytes);

/// Writes float32 in C order.
std::string npy_bytes(const std::vector<std::ptrdiff_t>& shape, std::span<const float> values);

}  // namespace common
