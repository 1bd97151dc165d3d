#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace common {

/// A NumPy array in C order.
struct Array {
  std::vector<std::ptrdiff_t> shape;
  std::vector<float> values;
};

/// Reads float32 and float64, in either byte order and in C or Fortran order.
Array parse_npy(std::string_view bytes);

/// Writes float32 in C order.
std::string npy_bytes(const std::vector<std::ptrdiff_t>& shape, std::span<const float> values);

}  // namespace common
