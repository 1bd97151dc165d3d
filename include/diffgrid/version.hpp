#pragma once

namespace diffgrid {

inline constexpr const char* version = "0.3.0";

}  // namespace diffgrid
