#pragma once

namespace diffgrid {

inline constexpr const char* version = "0.2.0";

}  // namespace diffgrid
