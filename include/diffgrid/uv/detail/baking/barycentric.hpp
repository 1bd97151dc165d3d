#pragma once

#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

using Barycentric = Vec<double, 3>;

template <class Point>
Point blend(const Vec<Point, 3>& corners, const Barycentric& barycentric) {
  return corners[0] * barycentric[0] + corners[1] * barycentric[1] + corners[2] * barycentric[2];
}

}  // namespace diffgrid::uv::detail
