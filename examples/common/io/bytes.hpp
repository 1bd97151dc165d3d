#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace common {

/// The number stored at `bytes` in the given byte order.
template <class T>
T from_bytes(const char* bytes, std::endian order = std::endian::little) {
  std::array<char, sizeof(T)> copy{};
  std::memcpy(copy.data(), bytes, sizeof(T));
  if (order != std::endian::native) std::reverse(copy.begin(), copy.end());
  return std::bit_cast<T>(copy);
}

using NumberReader = double (*)(const char*, std::endian);

/// For a number of `size` bytes whose kind is 'f', 'i' or 'u'; null if there is no such type.
inline NumberReader number_reader(char kind, std::size_t size) {
  NumberReader found = nullptr;
  const auto consider = [&]<class T>(char own, T /*zero*/) {
    if (kind == own && size == sizeof(T))
      found = [](const char* bytes, std::endian order) {
        return static_cast<double>(from_bytes<T>(bytes, order));
      };
  };
  const auto consider_all = [&](char own, auto... zeros) { (consider(own, zeros), ...); };
  consider_all('f', float{}, double{});
  consider_all('i', std::int8_t{}, std::int16_t{}, std::int32_t{}, std::int64_t{});
  consider_all('u', std::uint8_t{}, std::uint16_t{}, std::uint32_t{}, std::uint64_t{});
  return found;
}

template <class T>
void append_little_endian(std::string& bytes, T value) {
  auto copy = std::bit_cast<std::array<char, sizeof(T)>>(value);
  if (std::endian::native != std::endian::little) std::reverse(copy.begin(), copy.end());
  bytes.append(copy.data(), copy.size());
}

}  // namespace common
