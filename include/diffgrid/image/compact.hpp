#pragma once

#include <utility>

#include "diffgrid/image/compact_image.hpp"
#include "diffgrid/image/detail/fit/fitting.hpp"
#include "diffgrid/image/settings.hpp"
#include "diffgrid/image/shared_grid.hpp"

namespace diffgrid::image {

struct Result {
  CompactImage image;
  Report report;  ///< the losses are means over the picture's values
};

/// Fits a deforming grid of colours to a picture with any number of channels.
template <class Backend = Cpu>
Result compact(const Image& picture, const Settings& settings = {}, const Backend& backend = {}) {
  detail::require_finite(picture);
  detail::Fitting<Backend> fitting(picture, settings, backend);
  CompactImage image = fitting.run();
  if (settings.fit == Fit::labels)
    image = compact_on(image.grid(), picture, Fit::labels, backend.host());
  return {std::move(image), fitting.report};
}

}  // namespace diffgrid::image
