#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace support {

/// Whether a pixel of a 5 × 7 capital letter, digit or sign is set. Other characters are blank.
inline bool glyph_covers(char letter, int x, int y) {
  constexpr std::string_view letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.,:-+/()%=";
  // A byte per row, from the top.
  constexpr std::array<std::uint64_t, letters.size()> rows{
      0x0E11111F111111, 0x1E11111E11111E, 0x0E11101010110E, 0x1E11111111111E, 0x1F10101E10101F,
      0x1F10101E101010, 0x0E11101711110F, 0x1111111F111111, 0x0E04040404040E, 0x0702020202120C,
      0x11121418141211, 0x1010101010101F, 0x111B1515111111, 0x11191915131311, 0x0E11111111110E,
      0x1E11111E101010, 0x0E11111115120D, 0x1E11111E141211, 0x0F10100E01011E, 0x1F040404040404,
      0x1111111111110E, 0x111111110A0A04, 0x11111115151B11, 0x11110A040A1111, 0x11110A04040404,
      0x1F01020408101F, 0x0E11131519110E, 0x040C040404040E, 0x0E11010204081F, 0x1E01010E01011E,
      0x02060A121F0202, 0x1F101E0101110E, 0x0608101E11110E, 0x1F010204080808, 0x0E11110E11110E,
      0x0E11110F01020C, 0x00000000000C0C, 0x000000000C0408, 0x000C0C000C0C00, 0x0000001F000000,
      0x0004041F040400, 0x01010204081010, 0x02040808080402, 0x08040202020408, 0x19190204081313,
      0x00001F001F0000};
  const std::size_t at =
      letters.find(letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter);
  return at != std::string_view::npos && (rows[at] >> (8 * (6 - y) + 4 - x) & 1U) != 0;
}

}  // namespace support
