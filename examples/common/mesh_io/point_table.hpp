#pragma once

// What the readers of point clouds share: a table of numbers, and what its columns mean.

#include <string_view>
#include <vector>

#include "common/mesh_io/mesh_file.hpp"

namespace common {

inline constexpr std::size_t max_point_columns = 64;

enum class PointColumn { x, y, z, nx, ny, nz, red, green, blue, other };

struct PointTable {
  std::size_t width = 0;
  std::vector<double> values;  ///< row by row

  std::size_t rows() const { return width == 0 ? 0 : values.size() / width; }
  double operator()(std::size_t row, std::size_t column) const {
    return values[row * width + column];
  }
};

/// Ignores case, punctuation and a unit in brackets.
PointColumn column_named(std::string_view name);

bool has_coordinates(const std::vector<PointColumn>& columns);

/// For a table of 3 columns or more with no names: x, y and z come first, or after a running
/// number. Three others are normals if they have a length of 1, and colours if they are levels.
std::vector<PointColumn> guess_columns(const PointTable& table);

/// Leaves out the points that are not finite, since a depth camera's cloud has one for every pixel.
/// Colours may run up to 1, 255 or 65535.
MeshFile cloud_from(const PointTable& table, const std::vector<PointColumn>& columns);

}  // namespace common
