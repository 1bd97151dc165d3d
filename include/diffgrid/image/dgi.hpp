#pragma once

// The .dgi file format, as bytes in memory. docs/formats.md has the layout.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/dgi_framing.hpp"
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
  return detail::framed(header, writer.finish());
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
