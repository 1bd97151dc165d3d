#pragma once

namespace diffgrid {

inline constexpr const char* version = "0.1.0";

}  // namespace diffgrid
