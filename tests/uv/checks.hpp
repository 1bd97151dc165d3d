#pragma once

#include <map>
#include <utility>
#include <vector>

#include "diffgrid/uv/parameterize.hpp"
#include "helpers/catch.hpp"
#include "helpers/exact.hpp"
#include "helpers/surfaces.hpp"

inline diffgrid::uv::Mesh uv_mesh(const Triangles& triangles) {
  return {triangles.vertices, triangles.faces};
}

/// Every pair of outline edges, in rational arithmetic.
inline int exact_crossings(const diffgrid::uv::Atlas& atlas) {
  std::map<std::pair<int, int>, int> uses;
  for (const auto face : atlas.faces.rowwise())
    for (int k = 0; k < 3; ++k) ++uses[std::minmax(face[k], face[(k + 1) % 3])];
  std::erase_if(uses, [](const auto& entry) { return entry.second > 1; });
  const auto straddles = [&](std::pair<int, int> line, std::pair<int, int> other) {
    const auto side = [&](int point) {
      return exact_sign(
          atlas.uv(std::vector{line.first, line.second, point}, Eigen::indexing::all));
    };
    return side(other.first) * side(other.second) < 0;
  };
  int count = 0;
  for (const auto& a : uses)
    for (const auto& b : uses)
      count += a < b && straddles(a.first, b.first) && straddles(b.first, a.first) ? 1 : 0;
  return count;
}

inline void check_sound(const diffgrid::uv::Result& result) {
  diffgrid::uv::Atlas atlas = result.atlas;
  for (const int face : result.reversed_faces)
    std::swap(atlas.faces(face, 1), atlas.faces(face, 2));
  CHECK(count_not_positive(atlas.uv, atlas.faces) == 0);
  CHECK(exact_crossings(atlas) == 0);
  CHECK(result.quality.overlaps == 0);
  CHECK(atlas.uv.minCoeff() >= 0);
  CHECK(atlas.uv.maxCoeff() <= 1);
}
