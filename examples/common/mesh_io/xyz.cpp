#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/mesh_file.hpp"
#include "diffgrid/triangle_mesh.hpp"

namespace common {
namespace {

/// Commas or semicolons part the values of a line if they stand between its first two.
std::string_view with_blanks_between(std::string_view text, std::string& storage) {
  const std::string_view start = text.substr(0, 4096);
  const auto has = [&](std::string_view part) {
    return start.find(part) != std::string_view::npos;
  };
  const bool commas_part = !has(";") && (has(", ") || has(".") || !(has(" ") || has("\t")));
  if (!has(";") && !(commas_part && has(","))) return text;
  storage = text;
  std::replace(storage.begin(), storage.end(), commas_part ? ',' : ';', ' ');
  return storage;
}

/// Three columns from `first` on are normals if nearly all have a length of 1; colours do not.
bool are_normals(const std::vector<double>& extras, std::size_t columns, std::size_t first) {
  std::size_t units = 0;
  for (std::size_t at = first; at < extras.size(); at += columns)
    units += std::abs(std::hypot(extras[at], extras[at + 1], extras[at + 2]) - 1) < 0.02 ? 1 : 0;
  return 10 * units > 9 * (extras.size() / columns);
}

}  // namespace

MeshFile parse_xyz(std::string_view bytes) {
  constexpr std::size_t most_columns = 32;
  std::string decoded;
  std::string parted;
  TextReader reader(with_blanks_between(decode_text(bytes, decoded), parted));
  MeshFile cloud;
  std::vector<double> extras;
  std::size_t columns = 0;
  for (bool is_first = true; reader.next_line(); is_first = false) {
    const std::string_view first = reader.next_word();
    if (is_first && first.find_first_of("0123456789") == std::string_view::npos &&
        !spells_non_finite(first))
      continue;  // the names of the columns
    std::vector<double> values;
    while (reader.has_word() && values.size() <= most_columns) {
      const std::string_view word = reader.word("a number");
      values.push_back(spells_non_finite(word) ? NAN : reader.number(word));
    }
    if (is_first && values.size() == 1) continue;  // the number of points
    if (columns == 0) columns = std::clamp<std::size_t>(values.size(), 3, most_columns);
    if (values.size() != columns)
      reader.fail(fmt::format("a point has {} values, not {}", values.size(), columns));
    // A depth camera's cloud has a line for every pixel, measured or not.
    if (std::isnan(values[0]) || std::isnan(values[1]) || std::isnan(values[2])) continue;
    if (cloud.vertices.size() == diffgrid::max_mesh_vertices)
      reader.fail(
          fmt::format("the file is over the limit of {} points", diffgrid::max_mesh_vertices));
    cloud.vertices.push_back({values[0], values[1], values[2]});
    extras.insert(extras.end(), values.begin() + 3, values.end());
  }
  if (columns < 6) return cloud;
  for (const std::size_t first : {std::size_t{0}, columns - 6}) {
    if (!cloud.normals.empty() || !are_normals(extras, columns - 3, first)) continue;
    for (std::size_t at = first; at < extras.size(); at += columns - 3)
      cloud.normals.push_back({extras[at], extras[at + 1], extras[at + 2]});
  }
  return cloud;
}

}  // namespace common
