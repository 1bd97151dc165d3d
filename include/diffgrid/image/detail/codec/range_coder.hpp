#pragma once

// An adaptive binary arithmetic coder. Both directions have the same `code` call, so a format is
// written once and cannot disagree with itself. Everything is integer, and the same on any machine.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

#include "diffgrid/error.hpp"

namespace diffgrid::image::detail {

/// The probability of a 1, out of 2¹⁶. It learns quickly at first and then settles.
struct BitModel {
  int probability = 1 << 15;
  int seen = 0;

  void learn(bool bit) {
    seen = std::min(seen + 1, 255);
    probability = std::clamp(probability + ((bit ? 1 << 16 : 0) - probability) / (seen + 1), 128,
                             (1 << 16) - 128);
  }
};

/// The interval that both directions narrow alike.
struct Interval {
  std::uint32_t low = 0;
  std::uint32_t high = 0xFFFFFFFF;

  std::uint32_t split(const BitModel& model) const {
    return low + static_cast<std::uint32_t>(std::uint64_t{high - low} * model.probability >> 16U);
  }

  /// Calls shift(byte) for each leading byte that is now settled.
  template <class Shift>
  void narrow(BitModel& model, bool bit, const Shift& shift) {
    const std::uint32_t middle = split(model);
    high = bit ? middle : high;
    low = bit ? low : middle + 1;
    model.learn(bit);
    for (; (low ^ high) >> 24U == 0; low <<= 8U, high = high << 8U | 0xFFU) shift(low >> 24U);
  }
};

class BitWriter {
 public:
  bool code(BitModel& model, bool bit) {
    interval_.narrow(model, bit, [&](std::uint32_t byte) { bytes_ += static_cast<char>(byte); });
    return bit;
  }

  std::string finish() {
    for (int shift = 24; shift >= 0; shift -= 8)
      bytes_ += static_cast<char>(interval_.low >> shift);
    return std::move(bytes_);
  }

 private:
  Interval interval_;
  std::string bytes_;
};

class BitReader {
 public:
  explicit BitReader(std::string_view bytes) : rest_(bytes) {
    for (int i = 0; i < 4; ++i) advance();
  }

  bool code(BitModel& model, bool /*unknown*/) {
    const bool bit = window_ <= interval_.split(model);
    interval_.narrow(model, bit, [&](std::uint32_t) { advance(); });
    return bit;
  }

 private:
  void advance() {
    if (rest_.empty()) throw Error("the data ends before the grid does; encode the picture again");
    window_ = window_ << 8U | static_cast<unsigned char>(rest_[0]);
    rest_.remove_prefix(1);
  }

  Interval interval_;
  std::uint32_t window_ = 0;
  std::string_view rest_;
};

/// Adds up what a writer would spend, and changes no model. Only encoders' choices depend on it.
struct BitCounter {
  float bits = 0;

  bool code(const BitModel& model, bool bit) {
    constexpr int levels = 1024;
    static const auto costs = [] {
      std::array<float, levels> table{};
      for (int i = 0; i < levels; ++i)
        table[i] = -std::log2((static_cast<float>(i) + 0.5F) / levels);
      return table;
    }();
    bits += costs[(bit ? model.probability : (1 << 16) - model.probability) / ((1 << 16) / levels)];
    return bit;
  }
};

/// An integer as its bit length in unary, its sign, and the bits below its leading one.
class IntegerModel {
 public:
  template <class Coder>
  int code(Coder& coder, int value) {
    const auto size = static_cast<unsigned>(std::abs(value));
    const auto wanted = static_cast<int>(std::bit_width(size));
    int length = 0;
    while (length < max_bits && coder.code(longer_[length], length < wanted)) ++length;
    if (length == 0) return 0;
    const bool is_negative = coder.code(negative_, value < 0);
    int result = 1;
    for (int bit = length - 2; bit >= 0; --bit)
      result = 2 * result +
               int{coder.code(digits_[length][result < 4 ? result : 0], (size >> bit & 1U) != 0)};
    return is_negative ? -result : result;
  }

 private:
  static constexpr int max_bits = 26;
  std::array<BitModel, max_bits> longer_;
  BitModel negative_;
  std::array<std::array<BitModel, 4>, max_bits + 1> digits_;
};

}  // namespace diffgrid::image::detail
