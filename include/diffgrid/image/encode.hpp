#pragma once

// From a picture to the bytes of a .dgi file, which from_dgi() reads.

#include "diffgrid/image/compact.hpp"
#include "diffgrid/image/detail/codec/goal_search.hpp"
#include "diffgrid/image/encoding.hpp"

namespace diffgrid::image {

/// Fits and rounds for the least error per byte. Throws, with the nearest that it came, if a goal
/// cannot be met.
template <class Backend = Cpu>
Encoded encode(const Image& picture, const Encoding& encoding = {}, const Backend& backend = {}) {
  const detail::Encoder encoder(picture, encoding, backend.host());
  const auto fit = [&](const Settings& settings) {
    return compact(encoder.target(), settings, backend);
  };
  if (encoder.has_goal()) return detail::GoalSearch(encoder).run(fit);
  const Result result = fit(encoder.settings());
  return {encoder.file(result.image, encoder.fineness(), false), result.report};
}

/// The same on the grid of another picture. A grid from a .dgi file is stored exactly.
inline Encoded encode_on(const DifferentialGrid<2>& grid, const Image& picture,
                         const Encoding& encoding = {}, const Cpu& cpu = {}) {
  const detail::Encoder encoder(picture, encoding, cpu);
  const Result result{compact_on(grid, encoder.target(), encoding.settings.fit, cpu), {}};
  if (encoder.has_goal()) return detail::GoalSearch(encoder).run_on(result, true);
  return {encoder.file(result.image, encoder.fineness(), true), {}};
}

}  // namespace diffgrid::image
