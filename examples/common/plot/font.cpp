#include "common/plot/font.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace common {
namespace {

/// After its character, a glyph has strokes, parted by blanks. A point is two hexadecimal digits,
/// x and y, with the baseline at 3 and capitals up to d. One after ~ is the control point of a
/// parabola, and between two such the stroke passes through their middle.
constexpr std::array<std::string_view, 73> glyphs{"a57~5a~0a~03~5356 5a53",
                                                  "b07~0a~5a~53~0306 0d03",
                                                  "c59~4a3a~0a~0333~4354",
                                                  "d57~5a~0a~03~5356 5d53",
                                                  "e0757~5a~0a~0333~4354",
                                                  "f4d3d~1d1b13 0a4a",
                                                  "g57~5a~0a~03~5356 5a53~5020~1001",
                                                  "h0d03 07~0a~5a5753",
                                                  "i0a03 0d0d",
                                                  "j2a22~2000 2d2d",
                                                  "k0d03 5a05 2753",
                                                  "l0d05~0323",
                                                  "m0a03 07~0a~4a4743 47~4a~8a8783",
                                                  "n0a03 07~0a~5a5753",
                                                  "o06~0a~6a~63~0306",
                                                  "p07~0a~5a~53~0306 0a00",
                                                  "q57~5a~0a~03~5356 5a50",
                                                  "r0a03 07~0a3a",
                                                  "s59~4a3a~0a~07~56~5323~1304",
                                                  "t1c15~1343 0a4a",
                                                  "u0a06~03~5356 5a53",
                                                  "v0a336a",
                                                  "w0a2349638a",
                                                  "x0a53 5a03",
                                                  "y0a33 6a21~2000",
                                                  "z0a5a0353",
                                                  "A034d83 2666",
                                                  "B030d3d~6d~683808 38~78~733303",
                                                  "C7c~6d4d~0d~0343~6374",
                                                  "D030d3d~7d~733303",
                                                  "E6d0d0363 0858",
                                                  "F6d0d03 0858",
                                                  "G7c~6d4d~0d~0343~63747848",
                                                  "H0d03 7d73 0878",
                                                  "I0d03",
                                                  "J4d46~4323~0305",
                                                  "K0d03 6d06 2863",
                                                  "L0d0363",
                                                  "M030d458d83",
                                                  "N030d737d",
                                                  "O08~0d~8d~83~0308",
                                                  "P030d3d~6d~673707",
                                                  "Q08~0d~8d~83~0308 5582",
                                                  "R030d3d~6d~673707 3763",
                                                  "S6c~5d3d~0d~09~67~6333~1304",
                                                  "T0d8d 4d43",
                                                  "U0d07~03~73777d",
                                                  "V0d438d",
                                                  "W0d235b83ad",
                                                  "X0d73 7d03",
                                                  "Y0d488d 4843",
                                                  "Z0d7d0373",
                                                  "008~0d~6d~63~0308",
                                                  "10b2d23 0343",
                                                  "20c~1d3d~6d~69470363",
                                                  "30c~1d3d~6d~6828~68~6333~1304",
                                                  "4535d0666",
                                                  "56d1d08~1939~69~6333~1304",
                                                  "65d4d~0d07~03~63~69~0906",
                                                  "70d6d23",
                                                  "838~08~0d~6d~6838~08~03~63~6838",
                                                  "91323~6369~6d~0d~07~676a",
                                                  ".0303",
                                                  ",1301",
                                                  ":0303 0909",
                                                  "-0747",
                                                  "+0868 353b",
                                                  "/024e",
                                                  "(3e~0b~0431",
                                                  ")0e~3b~3401",
                                                  "%138d 0b~0d~3d~39~090b 65~67~97~93~6365",
                                                  "=0666 0969",
                                                  "'0d0a"};

using Stroke = std::vector<std::pair<Spot, bool>>;

Spot between(Spot a, Spot b, double share) {
  return {std::lerp(a.x, b.x, share), std::lerp(a.y, b.y, share)};
}

void add_segments(const Stroke& stroke, Lettering& lettering) {
  constexpr int pieces = 6;
  Spot pen = stroke[0].first;
  const auto draw_to = [&](Spot to) { lettering.segments.push_back({std::exchange(pen, to), to}); };
  for (std::size_t i = 1; i < stroke.size(); ++i) {
    const auto [point, is_control] = stroke[i];
    if (!is_control) {
      draw_to(point);
      continue;
    }
    const Spot start = pen;
    const Spot end = between(point, stroke[i + 1].first, stroke[i + 1].second ? 0.5 : 1);
    for (int piece = 1; piece <= pieces; ++piece) {
      const double share = 1.0 * piece / pieces;
      draw_to(between(between(start, point, share), between(point, end, share), share));
    }
  }
}

}  // namespace

Lettering lettering_of(std::string_view words) {
  constexpr double unit = 1.3;  // pixels
  const auto digit = [](char hex) { return hex <= '9' ? hex - '0' : hex - 'a' + 10; };
  Lettering lettering;
  for (const char letter : words) {
    const auto* glyph = std::find_if(glyphs.begin(), glyphs.end(),
                                     [&](std::string_view entry) { return entry[0] == letter; });
    const double left = std::floor(lettering.width) + 1.5;
    lettering.width = left + (glyph == glyphs.end() ? 4 : 0);
    Stroke stroke;
    for (std::size_t at = 1; glyph != glyphs.end() && at < glyph->size(); at += 2) {
      const bool is_control = (*glyph)[at] == '~';
      if ((*glyph)[at] == ' ') add_segments(std::exchange(stroke, {}), lettering);
      if (is_control || (*glyph)[at] == ' ') ++at;
      stroke.push_back(
          {{left + unit * digit((*glyph)[at]), 1.5 + unit * (13 - digit((*glyph)[at + 1]))},
           is_control});
      lettering.width = std::max(lettering.width, stroke.back().first.x);
    }
    if (!stroke.empty()) add_segments(stroke, lettering);
    lettering.width += 2.8;
  }
  return lettering;
}

}  // namespace common
