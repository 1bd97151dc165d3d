#pragma once

// The .dgi file format, as bytes in memory. docs/formats.md has the layout.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/plane_coder.hpp"
#include "diffgrid/image/detail/position_rounding.hpp"

namespace diffgrid::image {

/// How finely a .dgi file stores a compacted image.
struct Precision {
  int position_steps = 26;  ///< divisions of a cell at rest; raised if a cell would invert
  int color_steps = 220;    ///< divisions of [0, 1], or of the colours' range where that is wider
};

/// From 0, the smallest file, to 100, which loses next to nothing. The default is 50.
inline Precision precision_for_quality(double quality) {
  detail::require(quality >= 0 && quality <= 100, "quality must be from 0 to 100, not ", quality);
  const double factor = std::exp2((quality - 50) / (quality < 50 ? 25 : 16));
  return {static_cast<int>(std::lround(26 * factor)), static_cast<int>(std::lround(220 * factor))};
}

/// What a .dgi file holds.
struct Stored {
  CompactImage image;
  int bits = 8;            ///< per channel in the original
  bool has_alpha = false;  ///< its last channel is opacity
};

namespace detail {

inline constexpr std::string_view dgi_magic =
    "\x89"
    "DGI";
inline constexpr std::uint32_t dgi_version = 1;

/// The little-endian 32-bit words after the magic.
struct DgiHeader {
  std::uint32_t version, width, height, channels, bits, has_alpha, columns, rows, position_steps,
      color_steps;
  float low, high;
  std::uint32_t payload_bytes;
};
using DgiWords = std::array<std::uint32_t, sizeof(DgiHeader) / 4>;

inline std::uint32_t crc32(std::string_view bytes) {
  std::uint32_t crc = 0xFFFFFFFF;
  for (const char byte : bytes) {
    crc ^= static_cast<unsigned char>(byte);
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1U ^ (0xEDB88320U * (crc & 1U));
  }
  return ~crc;
}

inline void append_word(std::string& bytes, std::uint32_t word) {
  for (int shift = 0; shift < 32; shift += 8) bytes += static_cast<char>(word >> shift);
}

inline std::uint32_t word_at(std::string_view bytes, std::size_t at) {
  std::uint32_t word = 0;
  for (int i = 3; i >= 0; --i) word = word << 8U | static_cast<unsigned char>(bytes[at + i]);
  return word;
}

/// A displacement is stored with this added, which keeps it in the coder's range.
inline constexpr int no_displacement = largest_level / 2;

template <class Coder>
void code_planes(Coder& coder, const DgiHeader& header, std::vector<std::vector<int>>& planes) {
  // Positions and colours say little about each other, so each starts afresh.
  for (const auto& [first, end] : {std::pair<std::size_t, std::size_t>{0, 2}, {2, planes.size()}}) {
    PlaneCoder plane_coder(coder, static_cast<int>(header.columns), static_cast<int>(header.rows));
    for (std::size_t plane = first; plane < end; ++plane) {
      planes[plane].resize(std::size_t{header.columns} * header.rows);
      plane_coder.code(planes[plane]);
    }
  }
}

/// Raises `steps` until the rounded grid is valid.
inline PositionRounder round_positions(const DifferentialGrid<2>& grid, int& steps) {
  const int most_steps = no_displacement / std::max(grid.resolution()[0], grid.resolution()[1]);
  require(steps >= 1, "position_steps must be 1 or more, not ", steps);
  for (steps = std::min(steps, most_steps);; steps = std::min(steps + steps / 4 + 1, most_steps)) {
    PositionRounder rounder(grid, steps);
    if (rounder.mend()) return rounder;
    require(steps < most_steps,
            "the grid has cells that are inverted or too thin for a .dgi file; store the plain "
            "array instead");
  }
}

inline DgiHeader checked_header(std::string_view bytes) {
  constexpr std::size_t framing = dgi_magic.size() + sizeof(DgiHeader) + 4;
  require(bytes.starts_with(dgi_magic.substr(0, bytes.size())),
          "this is not a .dgi file; give one that diffgrid wrote");
  require(bytes.size() < 8 || word_at(bytes, 4) <= dgi_version,
          "the file's format version is newer than ", dgi_version,
          ", or it is damaged; use a newer diffgrid");
  require(bytes.size() >= framing, "the file is cut short; copy it again");
  DgiWords words{};
  for (std::size_t i = 0; i < words.size(); ++i) words[i] = word_at(bytes, 4 + 4 * i);
  const auto header = std::bit_cast<DgiHeader>(words);
  require(bytes.size() - framing >= header.payload_bytes, "the file is cut short; copy it again");
  require(bytes.size() - framing == header.payload_bytes &&
              word_at(bytes, bytes.size() - 4) == crc32(bytes.substr(0, bytes.size() - 4)),
          "the checksum does not match, so the file was altered or damaged; copy it again");
  require_within_limits(header.width, header.height, header.channels);
  require_within_limits(header.columns, header.rows, header.channels);
  // No value takes less than 1/400 of a bit.
  const bool is_sound =
      header.version >= 1 && header.columns >= 2 && header.rows >= 2 &&
      header.position_steps >= 1 &&
      header.position_steps <= no_displacement / std::max(header.columns, header.rows) &&
      header.color_steps >= 1 && std::isfinite(header.high - header.low) &&
      (header.bits == 8 || header.bits == 16) && header.has_alpha <= 1 &&
      Index{header.columns} * header.rows * (header.channels + 2) / 3200 <= header.payload_bytes;
  require(is_sound, "the file's header is inconsistent; encode the picture again");
  return header;
}

}  // namespace detail

/// The grid as a .dgi file will hold it. Fitting colours to this grid wins back some of what the
/// rounding loses. `precision` is raised if that is needed to keep every cell positive.
inline DifferentialGrid<2> rounded_grid(DifferentialGrid<2> grid, Precision& precision) {
  grid.set_positions(detail::round_positions(grid, precision.position_steps).positions());
  return grid;
}

/// Quantises and compresses. No cell of the stored grid is inverted.
inline std::string to_dgi(const Stored& stored, Precision precision = precision_for_quality(50)) {
  using std::uint32_t;
  detail::require(precision.color_steps >= 1 && precision.color_steps <= detail::largest_level,
                  "color_steps must be from 1 to 2^24, not ", precision.color_steps);
  detail::require(stored.bits == 8 || stored.bits == 16, "bits must be 8 or 16, not ", stored.bits);
  const CompactImage& image = stored.image;
  const Image& colors = image.colors();
  const detail::PositionRounder rounder =
      detail::round_positions(image.grid(), precision.position_steps);
  const detail::PositionLattice lattice(colors.width(), colors.height(), precision.position_steps);
  const float low = std::min(*std::min_element(colors.begin(), colors.end()), 0.0F);
  const float high = std::max(*std::max_element(colors.begin(), colors.end()), 1.0F);
  detail::require(std::isfinite(high - low), "the colours' range is too wide for a .dgi file");
  std::vector<std::vector<int>> planes(2 + colors.channels());
  for (Index vertex = 0; vertex < colors.pixel_count(); ++vertex) {
    for (int axis = 0; axis < 2; ++axis)
      planes[axis].push_back(rounder.levels[axis][vertex] - lattice.rest_level(vertex, axis) +
                             detail::no_displacement);
    for (int channel = 0; channel < colors.channels(); ++channel)
      planes[2 + channel].push_back(
          static_cast<int>(std::lround((colors.pixel(vertex, 0)[channel] - double{low}) /
                                       (double{high} - low) * precision.color_steps)));
  }
  const auto word = [](int value) { return static_cast<uint32_t>(value); };
  detail::DgiHeader header{detail::dgi_version,
                           word(image.width()),
                           word(image.height()),
                           word(colors.channels()),
                           word(stored.bits),
                           uint32_t{stored.has_alpha},
                           word(colors.width()),
                           word(colors.height()),
                           word(precision.position_steps),
                           word(precision.color_steps),
                           low,
                           high,
                           0};
  detail::BitWriter writer;
  detail::code_planes(writer, header, planes);
  const std::string payload = writer.finish();
  detail::require(payload.size() <= 0xFFFFFFFF,
                  "the image is too large for a .dgi file; use a smaller grid");
  header.payload_bytes = static_cast<uint32_t>(payload.size());
  std::string bytes(detail::dgi_magic);
  for (const uint32_t value : std::bit_cast<detail::DgiWords>(header))
    detail::append_word(bytes, value);
  bytes += payload;
  detail::append_word(bytes, detail::crc32(bytes));
  return bytes;
}

/// Throws, with the reason, for a file that is cut short, altered or of a newer version.
inline Stored from_dgi(std::string_view bytes) {
  const detail::DgiHeader header = detail::checked_header(bytes);
  detail::BitReader reader(
      bytes.substr(detail::dgi_magic.size() + sizeof(header), header.payload_bytes));
  std::vector<std::vector<int>> planes(2 + header.channels);
  detail::code_planes(reader, header, planes);

  Image colors(static_cast<int>(header.columns), static_cast<int>(header.rows),
               static_cast<int>(header.channels));
  const detail::PositionLattice lattice(colors.width(), colors.height(),
                                        static_cast<int>(header.position_steps));
  Eigen::MatrixX2f positions(colors.pixel_count(), 2);
  for (Index vertex = 0; vertex < colors.pixel_count(); ++vertex) {
    for (int axis = 0; axis < 2; ++axis)
      positions(vertex, axis) = lattice.coordinate(
          planes[axis][vertex] - detail::no_displacement + lattice.rest_level(vertex, axis), axis);
    for (int channel = 0; channel < colors.channels(); ++channel) {
      const double share =
          std::min(planes[2 + channel][vertex] / static_cast<double>(header.color_steps), 1.0);
      colors.pixel(vertex, 0)[channel] =
          static_cast<float>(std::lerp(double{header.low}, double{header.high}, share));
    }
  }
  DifferentialGrid<2> grid({colors.width(), colors.height()});
  grid.set_positions(positions);
  return {{std::move(grid), std::move(colors), static_cast<int>(header.width),
           static_cast<int>(header.height)},
          static_cast<int>(header.bits),
          header.has_alpha != 0};
}

}  // namespace diffgrid::image
