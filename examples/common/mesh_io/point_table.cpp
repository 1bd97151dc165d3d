#include "common/mesh_io/point_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <string>

#include "common/io/files.hpp"
#include "common/io/npy.hpp"
#include "diffgrid/triangle_mesh.hpp"

namespace common {

PointColumn column_named(std::string_view name) {
  std::string key = " ";
  for (const unsigned char letter : name.substr(0, name.find_first_of("([")))
    if (std::isalnum(letter) != 0) key += static_cast<char>(std::tolower(letter));
  key += ' ';
  constexpr std::array<std::string_view, 9> spellings{" x posx positionx points0 easting east ",
                                                      " y posy positiony points1 northing north ",
                                                      " z posz positionz points2 elevation height ",
                                                      " nx normalx normals0 ",
                                                      " ny normaly normals1 ",
                                                      " nz normalz normals2 ",
                                                      " r rf red ",
                                                      " g gf green ",
                                                      " b bf blue "};
  return static_cast<PointColumn>(std::find_if(spellings.begin(), spellings.end(),
                                               [&](std::string_view some) {
                                                 return some.find(key) != std::string_view::npos;
                                               }) -
                                  spellings.begin());
}

namespace {

/// The first columns with three successive meanings, if there are all.
std::optional<std::array<std::size_t, 3>> triple_of(const std::vector<PointColumn>& columns,
                                                    PointColumn first) {
  std::array<std::size_t, 3> places{};
  for (int k = 0; k < 3; ++k) {
    places[k] = std::find(columns.begin(), columns.end(),
                          static_cast<PointColumn>(static_cast<int>(first) + k)) -
                columns.begin();
    if (places[k] == columns.size()) return std::nullopt;
  }
  return places;
}

}  // namespace

bool has_coordinates(const std::vector<PointColumn>& columns) {
  return triple_of(columns, PointColumn::x).has_value();
}

std::vector<PointColumn> guess_columns(const PointTable& table) {
  if (table.rows() == 0) return {PointColumn::x, PointColumn::y, PointColumn::z};
  std::vector<PointColumn> columns(table.width, PointColumn::other);
  const auto mostly = [&](const auto& holds) {
    std::size_t count = 0;
    for (std::size_t row = 0; row < table.rows(); ++row) count += holds(row) ? 1 : 0;
    return 10 * count > 9 * table.rows();
  };
  const auto name = [&](std::size_t first, PointColumn meaning, const auto& holds) {
    const auto is_free = [&](std::size_t k) {
      return k < columns.size() && columns[k] == PointColumn::other;
    };
    if (triple_of(columns, meaning) || !is_free(first) || !is_free(first + 1) ||
        !is_free(first + 2) || !mostly([&](std::size_t row) {
          return holds(Eigen::Array3d(&table.values[row * table.width + first]));
        }))
      return;
    for (int k = 0; k < 3; ++k)
      columns[first + k] = static_cast<PointColumn>(static_cast<int>(meaning) + k);
  };
  const bool is_numbered = table.width > 3 && table.rows() > 10 && mostly([&](std::size_t row) {
                             return row == 0 || table(row, 0) == table(row - 1, 0) + 1;
                           });
  const std::size_t start = is_numbered ? 1 : 0;
  name(start, PointColumn::x, [](const Eigen::Array3d&) { return true; });
  for (const std::size_t first : {start + 3, table.width - 3})
    name(first, PointColumn::nx,
         [](const Eigen::Array3d& v) { return std::abs(v.matrix().norm() - 1) < 0.02; });
  for (const std::size_t first : {table.width - 3, start + 3})
    name(first, PointColumn::red, [](const Eigen::Array3d& v) {
      return (v >= 0 && (v <= 1 || (v <= 255 && v == v.floor()))).all();
    });
  return columns;
}

MeshFile cloud_from(const PointTable& table, const std::vector<PointColumn>& columns) {
  const auto coordinates = triple_of(columns, PointColumn::x);
  const auto normals = triple_of(columns, PointColumn::nx);
  const auto colors = triple_of(columns, PointColumn::red);
  if (!coordinates) throw Error("the points lack x, y or z; export them again");
  if (table.rows() > diffgrid::max_mesh_vertices)
    throw Error(fmt::format("the file is over the limit of {} points; thin it",
                            diffgrid::max_mesh_vertices));
  MeshFile cloud;
  double brightest = 0;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const auto values_in = [&](const std::array<std::size_t, 3>& places) {
      std::array<double, 3> values{table(row, places[0]), table(row, places[1]),
                                   table(row, places[2])};
      return std::isfinite(values[0] + values[1] + values[2]) ? std::optional(values)
                                                              : std::nullopt;
    };
    const auto point = values_in(*coordinates);
    if (!point) continue;
    cloud.vertices.push_back(*point);
    if (normals) cloud.normals.push_back(values_in(*normals).value_or(std::array<double, 3>{}));
    if (colors)
      for (const double level :
           cloud.colors.emplace_back(values_in(*colors).value_or(std::array<double, 3>{})))
        brightest = std::max(brightest, level);
  }
  const double peak = brightest <= 1 ? 1 : brightest <= 255 ? 255 : 65535;
  for (std::array<double, 3>& color : cloud.colors)
    for (double& level : color) level = std::clamp(level / peak, 0.0, 1.0);
  return cloud;
}

MeshFile parse_npy_points(std::string_view bytes) {
  ArrayOf<double> array = parse_numeric_npy<double>(bytes);
  if (array.shape.size() < 2 || array.shape.back() < 3 ||
      array.shape.back() > std::ptrdiff_t{max_point_columns})
    throw Error(
        "an array of points has the shape (points, 3), with perhaps more columns for normals and "
        "colours; transpose or reshape it");
  const PointTable table{static_cast<std::size_t>(array.shape.back()), std::move(array.values)};
  return cloud_from(table, guess_columns(table));
}

}  // namespace common
