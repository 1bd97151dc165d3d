#pragma once

// A font of pen strokes, so that plots need no font file.

#include <string_view>
#include <vector>

#include "common/plot/canvas.hpp"

namespace common {

struct Lettering {
  std::vector<std::array<Spot, 2>> segments;  ///< from the top-left; capitals are 13 pixels high
  double width = 0;
};

/// Letters, digits and common signs. Other characters are blank.
Lettering lettering_of(std::string_view words);

}  // namespace common
