#include "common/io/npy.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <limits>

#include "common/io/bytes.hpp"
#include "common/io/files.hpp"

namespace common {
namespace {

constexpr std::string_view magic = "\x93NUMPY";

[[noreturn]] void refuse(const std::string& cause) {
  throw Error(cause + "; save a float32 or float64 array with numpy.save");
}

std::string_view without_leading(std::string_view text, const char* characters) {
  return text.substr(std::min(text.find_first_not_of(characters), text.size()));
}

/// What follows a key of the header's Python dictionary.
std::string_view after_key(std::string_view header, std::string_view key) {
  const std::size_t at = header.find(key);
  if (at == std::string_view::npos) refuse(fmt::format("the header has no '{}'", key));
  return without_leading(header.substr(at + key.size()), "'\": \t(");
}

std::vector<std::ptrdiff_t> parse_shape(std::string_view text) {
  std::vector<std::ptrdiff_t> shape;
  while (!text.starts_with(')')) {
    std::ptrdiff_t along = 0;
    const auto [end, failed] = std::from_chars(text.data(), text.data() + text.size(), along);
    if (failed != std::errc{} || along <= 0 || shape.size() == 8)
      refuse(fmt::format("the shape is empty or unreadable at {}", excerpt(text)));
    shape.push_back(along);
    text = without_leading(text.substr(end - text.data()), "L, ");
  }
  return shape;
}

float narrowed(double value) {
  constexpr double limit = std::numeric_limits<float>::max();
  return static_cast<float>(std::abs(value) > limit ? value * HUGE_VAL : value);
}

/// Where element `index` of the C order lies in Fortran order.
std::size_t fortran_index(std::size_t index, const std::vector<std::ptrdiff_t>& shape) {
  std::size_t result = 0;
  for (auto along = shape.rbegin(); along != shape.rend(); index /= *along++)
    result = result * *along + index % *along;
  return result;
}

/// The header and the data.
std::pair<std::string_view, std::string_view> npy_parts(std::string_view bytes) {
  if (!bytes.starts_with(magic) || bytes.size() < 12) refuse("this is not a .npy file");
  if (bytes[6] < 1 || bytes[6] > 3)
    refuse(fmt::format(".npy version {} is unknown", int{bytes[6]}));
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::size_t length =
      bytes[6] == 1 ? from_bytes<std::uint16_t>(&bytes[8]) : from_bytes<std::uint32_t>(&bytes[8]);
  if (length > bytes.size() - start) refuse("the file is cut short in its header");
  return {bytes.substr(start, length), bytes.substr(start + length)};
}

}  // namespace

std::vector<std::ptrdiff_t> npy_shape(std::string_view bytes) {
  return parse_shape(after_key(npy_parts(bytes).first, "shape"));
}

Array parse_npy(std::string_view bytes) {
  const std::string_view type = after_key(npy_parts(bytes).first, "descr").substr(0, 3);
  if (type.size() < 2 || type[1] != 'f')
    refuse(fmt::format("the values have the type {}", excerpt(type)));
  return parse_numeric_npy<float>(bytes);
}

template <class T>
ArrayOf<T> parse_numeric_npy(std::string_view bytes) {
  const auto [header, data] = npy_parts(bytes);
  const std::string_view type = after_key(header, "descr").substr(0, 3);
  const std::size_t item = type.size() == 3 ? type[2] - '0' : 0;
  const NumberReader read =
      item == 0 ? nullptr : number_reader(type[1] == 'b' ? 'u' : type[1], item);
  if (read == nullptr) refuse(fmt::format("the values have the type {}", excerpt(type)));
  const std::endian order = type[0] == '>' ? std::endian::big : std::endian::little;
  const bool is_fortran = after_key(header, "fortran_order").starts_with("True");

  ArrayOf<T> array{parse_shape(after_key(header, "shape")), {}};
  std::size_t count = 1;
  for (const std::size_t along : array.shape) {
    if (along > data.size() / item / count)
      refuse("the file is cut short: it has fewer values than its shape needs");
    count *= along;
  }
  if (count * item != data.size()) refuse("the file's length does not match its shape");
  array.values.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    const char* at = &data[item * (is_fortran ? fortran_index(i, array.shape) : i)];
    array.values[i] =
        static_cast<T>(std::is_same_v<T, float> ? narrowed(read(at, order)) : read(at, order));
  }
  return array;
}

template ArrayOf<float> parse_numeric_npy(std::string_view);
template ArrayOf<double> parse_numeric_npy(std::string_view);

std::string npy_bytes(const std::vector<std::ptrdiff_t>& shape, std::span<const float> values) {
  std::string header = "{'descr': '<f4', 'fortran_order': False, 'shape': (";
  for (const std::ptrdiff_t along : shape) header += fmt::format("{}, ", along);
  header += ")}";
  header.append(63 - (10 + header.size()) % 64, ' ') += '\n';
  std::string bytes(magic);
  bytes.append({1, 0});
  append_little_endian(bytes, static_cast<std::uint16_t>(header.size()));
  bytes += header;
  bytes.reserve(bytes.size() + 4 * values.size());
  for (const float value : values) append_little_endian(bytes, value);
  return bytes;
}

}  // namespace common
