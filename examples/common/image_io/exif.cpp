#include <cstdint>
#include <utility>

#include "common/image_io/picture.hpp"
#include "common/io/bytes.hpp"

namespace common {

int exif_orientation(std::string_view tiff) {
  constexpr int orientation_tag = 0x0112;
  if (tiff.starts_with("Exif") && tiff.size() >= 6) tiff.remove_prefix(6);
  if (tiff.size() < 8) return 1;
  const std::endian order = tiff[0] == 'I' ? std::endian::little : std::endian::big;
  const auto word = [&](std::size_t at) {
    return at + 2 <= tiff.size() ? from_bytes<std::uint16_t>(&tiff[at], order) : 0;
  };
  const std::size_t directory = from_bytes<std::uint32_t>(&tiff[4], order);
  for (std::size_t entry = 0; std::cmp_less(entry, word(directory)); ++entry) {
    const std::size_t at = directory + 2 + 12 * entry;
    if (word(at) == orientation_tag && word(at + 8) >= 1 && word(at + 8) <= 8) return word(at + 8);
  }
  return 1;
}

Picture upright(Picture picture) {
  const int orientation = std::exchange(picture.orientation, 1);
  if (orientation == 1) return picture;
  const Image stored = std::move(picture.image);
  const bool transposed = orientation >= 5;
  const bool from_right = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool from_bottom =
      orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  picture.image = Image(transposed ? stored.height() : stored.width(),
                        transposed ? stored.width() : stored.height(), stored.channels());
  for (int row = 0; row < stored.height(); ++row) {
    for (int column = 0; column < stored.width(); ++column) {
      const int x = from_right ? stored.width() - 1 - column : column;
      const int y = from_bottom ? stored.height() - 1 - row : row;
      std::copy_n(stored.pixel(column, row), stored.channels(),
                  transposed ? picture.image.pixel(y, x) : picture.image.pixel(x, y));
    }
  }
  return picture;
}

}  // namespace common
