// The ASPRS's format for LiDAR, in versions 1.0 to 1.4 with the point formats 0 to 10.

#include <fmt/format.h>

#include "common/io/bytes.hpp"
#include "common/io/files.hpp"
#include "common/mesh_io/point_table.hpp"

namespace common {

MeshFile parse_las(std::string_view bytes) {
  constexpr std::size_t least_header = 227;
  if (!bytes.starts_with("LASF") || bytes.size() < least_header)
    throw Error("this is no LAS file, or it is cut short in its header; copy or export it again");
  const auto format = from_bytes<std::uint8_t>(&bytes[104]);
  if (format >= 128) throw Error(laz_advice);
  // By the point format: the least length of a record, and where its colour starts.
  constexpr std::array<std::size_t, 11> least_lengths{20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67};
  constexpr std::array<std::size_t, 11> color_offsets{0, 0, 20, 28, 0, 28, 0, 30, 30, 0, 30};
  const std::size_t length = from_bytes<std::uint16_t>(&bytes[105]);
  if (format >= least_lengths.size() || length < least_lengths[format])
    throw Error(fmt::format(
        "the point format {} with records of {} bytes is unknown; export the file again", format,
        length));
  const std::size_t start = from_bytes<std::uint32_t>(&bytes[96]);
  std::uint64_t count = from_bytes<std::uint32_t>(&bytes[107]);
  if (count == 0 && bytes[25] >= 4 && bytes.size() >= 255)
    count = from_bytes<std::uint64_t>(&bytes[247]);
  if (start < least_header || start > bytes.size() || count > (bytes.size() - start) / length)
    throw Error(fmt::format(
        "the header promises {} points, but the file is cut short; copy or export it again",
        count));

  std::vector<PointColumn> columns{PointColumn::x, PointColumn::y, PointColumn::z};
  if (color_offsets[format] > 0)
    columns.insert(columns.end(), {PointColumn::red, PointColumn::green, PointColumn::blue});
  PointTable table{columns.size(), {}};
  for (std::size_t row = 0; row < count; ++row) {
    const char* record = &bytes[start + row * length];
    // Points that are withheld, or in the classes 7 and 18 for noise, are not part of the surface.
    const auto flags = from_bytes<std::uint8_t>(record + 15);
    const unsigned kind = format < 6 ? flags & 31U : from_bytes<std::uint8_t>(record + 16);
    if ((flags & (format < 6 ? 128U : 4U)) != 0 || kind == 7 || kind == 18) continue;
    for (std::size_t axis = 0; axis < 3; ++axis)
      table.values.push_back(from_bytes<std::int32_t>(record + 4 * axis) *
                                 from_bytes<double>(&bytes[131 + 8 * axis]) +
                             from_bytes<double>(&bytes[155 + 8 * axis]));
    for (std::size_t k = 0; k + 3 < table.width; ++k)
      table.values.push_back(from_bytes<std::uint16_t>(record + color_offsets[format] + 2 * k));
  }
  return cloud_from(table, columns);
}

}  // namespace common
