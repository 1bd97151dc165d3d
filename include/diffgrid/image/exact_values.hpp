#pragma once

// The pixels that must come back exactly, whatever the fit: clear and opaque ones, and missing
// data.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "diffgrid/image/detail/codec/dgi_framing.hpp"
#include "diffgrid/image/detail/codec/range_coder.hpp"
#include "diffgrid/image/image.hpp"

namespace diffgrid::image {

/// Where a picture has one of two special values, stored without loss.
class ExactValues {
 public:
  ExactValues() = default;
  /// From what bytes() gave.
  explicit ExactValues(std::string bytes) : bytes_(std::move(bytes)) {
    detail::require(bytes_.size() >= header_size,
                    "the file's exact values are cut short; encode the picture again");
  }

  /// Looks in the channels from `first_channel` on. NaN matches NaN. It is empty if neither occurs.
  ExactValues(const Image& picture, int first_channel, const std::array<float, 2>& values) {
    for (const float value : values)
      detail::append_word(bytes_, std::bit_cast<std::uint32_t>(value));
    detail::append_word(bytes_, first_channel);
    detail::BitWriter writer;
    Marks marks(picture.pixel_count());
    bool has_any = false;
    for (int channel = first_channel; channel < picture.channels(); ++channel) {
      for (Index i = 0; i < picture.pixel_count(); ++i) {
        const float value = picture.pixel(i, 0)[channel];
        const auto is = [&](float other) {
          return value == other || (std::isnan(value) && std::isnan(other));
        };
        marks[i] = is(values[0]) ? 1 : is(values[1]) ? 2 : 0;
        has_any = has_any || marks[i] != 0;
      }
      code(writer, marks, picture.width());
    }
    bytes_ = has_any ? bytes_ + writer.finish() : std::string();
  }

  bool empty() const { return bytes_.empty(); }
  const std::string& bytes() const { return bytes_; }

  /// Puts the values into a decode of a picture of width × height. At another size, a pixel gets
  /// one if all the original pixels that it touches have it.
  void restore(Image& decoded, int width, int height) const {
    if (empty()) return;
    detail::BitReader reader(std::string_view(bytes_).substr(header_size));
    Marks marks(Index{width} * height);
    const auto span = [](Index at, Index from, Index to) {
      return std::array{at * to / from, ((at + 1) * to - 1) / from};
    };
    for (Index channel = detail::word_at(bytes_, 8); channel < decoded.channels(); ++channel) {
      code(reader, marks, width);
      for (int y = 0; y < decoded.height(); ++y) {
        const auto [top, bottom] = span(y, decoded.height(), height);
        for (int x = 0; x < decoded.width(); ++x) {
          const auto [left, right] = span(x, decoded.width(), width);
          std::uint8_t common = 3;
          for (Index row = top; row <= bottom; ++row)
            for (Index column = left; column <= right; ++column)
              common &= marks[row * width + column];
          if (common != 0)
            decoded.pixel(x, y)[channel] =
                std::bit_cast<float>(detail::word_at(bytes_, 4 * (common - 1)));
        }
      }
    }
  }

 private:
  using Marks = std::vector<std::uint8_t>;  ///< 0, or the number of a value from 1
  static constexpr std::size_t header_size = 12;

  /// A row repeats the last, or has each mark coded in the context of four neighbours.
  template <class Coder>
  static void code(Coder& coder, Marks& marks, int width) {
    detail::BitModel repeats;
    std::array<std::array<detail::BitModel, 2>, 81> models{};
    const Marks zeros(width);
    const std::uint8_t* above = zeros.data();
    for (std::uint8_t* row = marks.data(); row < marks.data() + marks.size();
         above = row, row += width) {
      if (coder.code(repeats, std::equal(row, row + width, above))) {
        std::copy_n(above, width, row);
        continue;
      }
      for (int x = 0; x < width; ++x) {
        auto& [is_marked, is_second] =
            models[27 * above[x] + 9 * above[std::min(x + 1, width - 1)] +
                   (x > 0 ? 3 * row[x - 1] + above[x - 1] : 0)];
        row[x] = !coder.code(is_marked, row[x] != 0)  ? 0
                 : coder.code(is_second, row[x] == 2) ? 2
                                                      : 1;
      }
    }
  }

  std::string bytes_;
};

}  // namespace diffgrid::image
