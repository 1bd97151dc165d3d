#pragma once

// The .dgi file format, as bytes in memory. docs/formats.md has the layout.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <string>

#include <string_view>
#include <vector>

#include "diffgrid/image/alpha.hpp"
#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/codec/dgi_framing.hpp"
#include "diffgrid/image/detail/codec/plane_coder.hpp"
#include "diffgrid/image/detail/codec/position_rounding.hpp"
#include "diffgrid/image/detail/raster/planes.hpp"
#include "diffgrid/image/exact_values.hpp"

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

/// What the values mean as colours, by the names of PNG's chunks: "iCCP" is an ICC profile, not
/// compressed, and "cICP", "sRGB", "cHRM" and "gAMA" are as a PNG has them. It is kept, not
/// applied.
using ColorSpace = std::map<std::string, std::string>;

/// What a .dgi file holds.
struct Stored {
  CompactImage image;
  int bits = 8;            ///< per channel in the original: 8, 16, or 32 for floats
  bool has_alpha = false;  ///< its last channel is opacity
  ColorSpace color_space{};
  ExactValues exact{};
};

/// Makes a decoded picture what a file like the original would hold: rounded to its bits, with its
/// exact values, and black where it is transparent.
inline void round_as_original(Image& decoded, const Stored& stored) {
  const float top = stored.bits == 16 ? 65535 : 255;
  if (stored.bits != 32)
    for (float& value : decoded) value = std::nearbyint(std::clamp(value, 0.0F, 1.0F) * top) / top;
  stored.exact.restore(decoded, stored.image.width(), stored.image.height());
  if (stored.has_alpha) clear_hidden_colors(decoded, 1e-6F);
}

namespace detail {

template <class Coder>
void code_planes(Coder& coder, const Image& colors, std::vector<std::vector<int>>& planes) {
  // Positions and colours say little about each other, so each starts afresh.
  for (const auto& [first, end] : {std::pair<std::size_t, std::size_t>{0, 2}, {2, planes.size()}}) {
    PlaneCoder plane_coder(coder, colors.width(), colors.height());
    for (std::size_t plane = first; plane < end; ++plane) {
      planes[plane].resize(colors.pixel_count());
      plane_coder.code(planes[plane]);
    }
  }
}

/// Raises `steps` until the rounded grid is valid.
inline PositionRounder round_positions(const DifferentialGrid<2>& grid, int& steps) {
  const int max_steps = no_displacement / std::max(grid.resolution()[0], grid.resolution()[1]);
  require(steps >= 1, "position_steps must be 1 or more, not ", steps);
  for (steps = std::min(steps, max_steps);; steps = std::min(steps + steps / 4 + 1, max_steps)) {
    PositionRounder rounder(grid, steps);
    if (rounder.repair()) return rounder;
    require(steps < max_steps,
            "the grid has cells that are inverted or too thin for a .dgi file; store the plain "
            "array instead");
  }
}

inline constexpr const char* fit_note = "fit ";
inline constexpr const char* exact_note = "xact";

/// Frames coded planes, as the lowest version that can hold them.
inline std::string dgi_file(const Stored& stored, Precision precision, const ColorRange& range,
                            const std::string& planes) {
  require(stored.bits == 8 || stored.bits == 16 || stored.bits == 32,
          "bits must be 8, 16 or 32, not ", stored.bits);
  const CompactImage& image = stored.image;
  Notes notes = stored.color_space;
  notes.erase(fit_note);
  notes.erase(exact_note);
  if (!stored.exact.empty()) notes[exact_note] = stored.exact.bytes();
  if (image.fit() != Fit::pixels) notes[fit_note] = {static_cast<char>(image.fit())};
  const bool is_plain = notes.empty() && stored.bits != 32;
  const auto word = [](int value) { return static_cast<std::uint32_t>(value); };
  return framed(
      {is_plain               ? 1U
       : stored.exact.empty() ? 2U
                              : 3U,
       word(image.width()), word(image.height()), word(image.channels()), word(stored.bits),
       word(int{stored.has_alpha}), word(image.colors().width()), word(image.colors().height()),
       word(precision.position_steps), word(precision.color_steps), range.low, range.high, 0},
      is_plain ? planes : notes_bytes(notes) + planes);
}

inline void require_storable(const ColorRange& range) {
  require(std::isfinite(range.high - range.low), "the colours' range is too wide for a .dgi file");
}

/// Steps on which every label lies: those of whole numbers, or else of a picture's bits.
inline int label_steps(const Stored& stored, const ColorRange& range) {
  const Image& labels = stored.image.colors();
  for (const double steps : {double{range.high} - range.low, 255.0, 65535.0}) {
    const auto is_kept = [&](float label) {
      const double level =
          std::round((label - double{range.low}) / (double{range.high} - range.low) * steps);
      return label ==
             static_cast<float>(std::lerp(double{range.low}, double{range.high}, level / steps));
    };
    if (steps == std::round(steps) && steps <= largest_level &&
        std::all_of(labels.begin(), labels.end(), is_kept))
      return static_cast<int>(steps);
  }
  throw Error(
      "labels in a .dgi file must be whole numbers, or a picture's 8-bit or 16-bit values; number "
      "them, or store the plain array");
}

}  // namespace detail

/// The grid as a .dgi file will hold it. Fitting colours to this grid wins back some of what the
/// rounding loses. `precision` is raised if that is needed to keep every cell positive.
inline DifferentialGrid<2> rounded_grid(DifferentialGrid<2> grid, Precision& precision) {
  grid.set_positions(detail::round_positions(grid, precision.position_steps).positions());
  return grid;
}

/// Rounds and compresses. No cell of the stored grid is inverted, and labels stay exact. Given the
/// original picture, encode() makes a smaller file.
inline std::string to_dgi(const Stored& stored, Precision precision = precision_for_quality(50)) {
  detail::require(precision.color_steps >= 1 && precision.color_steps <= detail::largest_level,
                  "color_steps must be from 1 to 2^24, not ", precision.color_steps);

  const CompactImage& image = stored.image;
  const Image& colors = image.colors();
  const detail::PositionRounder rounder =
      detail::round_positions(image.grid(), precision.position_steps);
  const detail::ColorRange range(colors);
  detail::require_storable(range);
  if (image.fit() == Fit::labels) precision.color_steps = detail::label_steps(stored, range);
  std::vector<std::vector<int>> planes(2 + colors.channels());
  for (Index vertex = 0; vertex < colors.pixel_count(); ++vertex) {
    for (int axis = 0; axis < 2; ++axis)
      planes[axis].push_back(rounder.levels[axis][vertex] -
                             rounder.lattice().rest_level(vertex, axis) + detail::no_displacement);
    for (int channel = 0; channel < colors.channels(); ++channel)
      planes[2 + channel].push_back(
          static_cast<int>(std::lround((colors.pixel(vertex, 0)[channel] - double{range.low}) /
                                       (double{range.high} - range.low) * precision.color_steps)));
  }
  detail::BitWriter writer;
  detail::code_planes(writer, colors, planes);
  return detail::dgi_file(stored, precision, range, writer.finish());
}

/// Throws, with the reason, for a file that is cut short, altered or of a newer version.
inline Stored from_dgi(std::string_view bytes) {
  const detail::DgiHeader header = detail::checked_header(bytes);
  std::string_view payload =
      bytes.substr(detail::dgi_magic.size() + sizeof(header), header.payload_bytes);
  detail::Notes notes = header.version >= 2 ? detail::take_notes(payload) : detail::Notes();
  const auto exact =
      header.version >= 3 ? notes.extract(detail::exact_note) : detail::Notes::node_type();
  const auto note = notes.extract(detail::fit_note);
  const std::string fit = note ? note.mapped() : std::string(1, 0);
  detail::require(
      fit.size() == 1 && static_cast<unsigned char>(fit[0]) <= static_cast<int>(Fit::labels),
      "the file's kind of fit is not known; use a newer diffgrid");
  Image colors(static_cast<int>(header.columns), static_cast<int>(header.rows),
               static_cast<int>(header.channels));
  std::vector<std::vector<int>> planes(2 + header.channels);
  detail::BitReader reader(payload);
  detail::code_planes(reader, colors, planes);

  const detail::PositionLattice lattice(colors.width(), colors.height(),
                                        static_cast<int>(header.position_steps));
  Eigen::MatrixX2f positions(colors.pixel_count(), 2);
  for (Index vertex = 0; vertex < colors.pixel_count(); ++vertex) {
    for (int axis = 0; axis < 2; ++axis)
      positions(vertex, axis) = lattice.coordinate(
          planes[axis][vertex] - detail::no_displacement + lattice.rest_level(vertex, axis), axis);
    for (int channel = 0; channel < colors.channels(); ++channel) {
      const double fraction =
          std::min(planes[2 + channel][vertex] / static_cast<double>(header.color_steps), 1.0);
      colors.pixel(vertex, 0)[channel] =
          static_cast<float>(std::lerp(double{header.low}, double{header.high}, fraction));
    }
  }
  DifferentialGrid<2> grid({colors.width(), colors.height()});
  grid.set_positions(positions);
  return {{std::move(grid), std::move(colors), static_cast<int>(header.width),
           static_cast<int>(header.height), static_cast<Fit>(fit[0])},
          static_cast<int>(header.bits),
          header.has_alpha != 0,
          std::move(notes),
          exact ? ExactValues(exact.mapped()) : ExactValues()};
}

}  // namespace diffgrid::image
