#include "image/array_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "common/io/npy.hpp"
#include "common/io/text.hpp"

namespace image_program {

using diffgrid::Index;
using diffgrid::image::CompactImage;
using diffgrid::image::Image;

std::string array_bytes(const CompactImage& compact) {
  const Image& colors = compact.colors();
  std::vector<float> values;
  values.reserve(colors.size() + 2 * colors.pixel_count());
  for (Index vertex = 0; vertex < colors.pixel_count(); ++vertex) {
    values.insert(values.end(), colors.pixel(vertex, 0), colors.pixel(vertex + 1, 0));
    for (int axis = 0; axis < 2; ++axis) values.push_back(compact.grid().positions()(vertex, axis));
  }
  return common::npy_bytes({colors.height(), colors.width(), colors.channels() + 2}, values);
}

Image parse_values(std::string_view bytes) {
  const common::Array array = common::parse_npy(bytes);
  std::vector<Index> shape = array.shape;
  if (shape.size() == 2) shape.push_back(1);
  if (shape.size() != 3)
    throw diffgrid::Error(
        fmt::format("the shape is ({}), not (rows, columns) or (rows, columns, channels)",
                    common::join(shape, ", ")));
  diffgrid::image::require_within_limits(shape[1], shape[0], shape[2]);
  Image values(static_cast<int>(shape[1]), static_cast<int>(shape[0]), static_cast<int>(shape[2]));
  std::copy(array.values.begin(), array.values.end(), values.begin());
  return values;
}

diffgrid::image::Stored parse_stored(std::string_view bytes) {
  if (!holds_array(bytes)) return diffgrid::image::from_dgi(bytes);
  const common::Array array = common::parse_npy(bytes);
  const std::vector<Index>& shape = array.shape;
  if (shape.size() != 3 || shape[0] < 2 || shape[1] < 2 || shape[2] < 3)
    throw diffgrid::Error(
        fmt::format("the shape is ({}), not (rows, columns, channels + 2) with at least 2 rows and "
                    "columns; use a file from diffgrid-image encode",
                    common::join(shape, ", ")));
  diffgrid::image::require_within_limits(shape[1], shape[0], shape[2] - 2);
  const auto columns = static_cast<int>(shape[1]);
  const auto rows = static_cast<int>(shape[0]);
  Image colors(columns, rows, static_cast<int>(shape[2] - 2));
  Eigen::MatrixX2f positions(colors.pixel_count(), 2);
  for (Index vertex = 0; vertex < colors.pixel_count(); ++vertex) {
    const float* values = &array.values[vertex * shape[2]];
    std::copy_n(values, colors.channels(), colors.pixel(vertex, 0));
    positions.row(vertex) << values[colors.channels()], values[colors.channels() + 1];
  }
  diffgrid::DifferentialGrid<2> grid({columns, rows});
  grid.set_positions(positions);
  const bool has_alpha = colors.channels() == 2 || colors.channels() == 4;
  return {{std::move(grid), std::move(colors), 2 * columns, 2 * rows}, 8, has_alpha};
}

}  // namespace image_program
