#pragma once

// What surrounds a .dgi file's payload: the magic, the header and the checksum.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <map>
#include <string>

#include <string_view>
#include <utility>

#include "diffgrid/image/detail/codec/plane_coder.hpp"
#include "diffgrid/image/image.hpp"

namespace diffgrid::image::detail {

inline constexpr std::string_view dgi_magic =
    "\x89"
    "DGI";
inline constexpr std::uint32_t dgi_version = 3;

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

/// Named strings of bytes, with which the payload of version 2 begins.
using Notes = std::map<std::string, std::string>;
inline constexpr std::size_t note_name_size = 4;

inline std::string notes_bytes(const Notes& notes) {
  std::string bytes;
  append_word(bytes, static_cast<std::uint32_t>(notes.size()));
  for (const auto& [name, content] : notes) {
    require(name.size() == note_name_size, "a colour space's part needs a name of 4 letters, not ",
            name);
    append_word(bytes += name, static_cast<std::uint32_t>(content.size()));
    bytes += content;
  }
  return bytes;
}

/// Removes them from the payload.
inline Notes take_notes(std::string_view& payload) {
  const auto take = [&](std::size_t size) {
    require(size <= payload.size(), "the file's notes run past its end; encode the picture again");
    return std::exchange(payload, payload.substr(size)).substr(0, size);
  };
  Notes notes;
  for (std::uint32_t count = word_at(take(4), 0); count > 0; --count) {
    const std::string name(take(note_name_size));
    notes[name] = take(word_at(take(4), 0));
  }
  return notes;
}

/// A displacement is stored with this added, which keeps it in the coder's range.
inline constexpr int no_displacement = largest_level / 2;

inline std::string framed(DgiHeader header, std::string_view payload) {
  require(payload.size() <= 0xFFFFFFFF,
          "the image is too large for a .dgi file; use a smaller grid");
  header.payload_bytes = static_cast<std::uint32_t>(payload.size());
  std::string bytes(dgi_magic);
  for (const std::uint32_t value : std::bit_cast<DgiWords>(header)) append_word(bytes, value);
  bytes += payload;
  append_word(bytes, crc32(bytes));
  return bytes;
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
      (header.bits == 8 || header.bits == 16 || (header.bits == 32 && header.version >= 2)) &&
      header.has_alpha <= 1 &&
      Index{header.columns} * header.rows * (header.channels + 2) / 3200 <= header.payload_bytes;
  require(is_sound, "the file's header is inconsistent; encode the picture again");
  return header;
}

}  // namespace diffgrid::image::detail
