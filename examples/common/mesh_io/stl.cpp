#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include <cmath>

#include "common/io/bytes.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/mesh_file.hpp"

namespace common {
namespace {

constexpr std::size_t header_size = 84;
constexpr std::size_t record_size = 50;

MeshFile parse_binary(std::string_view bytes) {
  if (bytes.size() < header_size)
    throw Error("the file is too short to be an STL; copy or export it again");
  const std::size_t count = from_bytes<std::uint32_t>(&bytes[80]);
  require_plausible_count(static_cast<std::int64_t>(count), "triangles", bytes.size() - header_size,
                          record_size);
  if (header_size + count * record_size > bytes.size())
    throw Error("the file is cut short; copy or export it again");
  MeshFile mesh;
  for (std::size_t triangle = 0; triangle < count; ++triangle) {
    const char* number = &bytes[header_size + triangle * record_size + 12];
    for (int corner = 0; corner < 3; ++corner) {
      mesh.corners.push_back({static_cast<int>(mesh.vertices.size())});
      for (double& coordinate : mesh.vertices.emplace_back()) {
        coordinate = from_bytes<float>(number);
        number += 4;
        if (!std::isfinite(coordinate))
          throw Error(fmt::format(
              "triangle {} has a coordinate that is not a finite number; mend the mesh", triangle));
      }
    }
    mesh.end_polygon();
  }
  return mesh;
}

MeshFile parse_text(std::string_view text) {
  TextReader reader(text);
  MeshFile mesh;
  bool is_closed = false;
  while (reader.has_word() || reader.next_line()) {
    const std::string_view word = reader.word("a keyword");
    is_closed =
        equal_ignoring_case(word.substr(0, 8), "endsolid") || equal_ignoring_case(word, "end");
    if (is_closed || equal_ignoring_case(word, "solid")) {
      reader.rest_of_line();
    } else if (equal_ignoring_case(word, "vertex")) {
      mesh.corners.push_back({static_cast<int>(mesh.vertices.size())});
      for (double& coordinate : mesh.vertices.emplace_back())
        coordinate = reader.number(reader.word_on_any_line("a coordinate"));
    } else if (equal_ignoring_case(word, "endloop") && mesh.end_polygon() < 3) {
      reader.fail("a facet has fewer than 3 corners");
    }
  }
  if (!is_closed || mesh.corners.size() != mesh.polygon_starts.back())
    reader.fail("'endloop' or 'endsolid' is missing, so the file is cut short");
  return mesh;
}

MeshFile welded(MeshFile mesh) {
  std::vector<std::pair<decltype(mesh.vertices)::value_type, int>> sorted;
  for (int i = 0; i < std::ssize(mesh.vertices); ++i) sorted.emplace_back(mesh.vertices[i], i);
  std::sort(sorted.begin(), sorted.end());
  std::vector<int> first(sorted.size());  // per vertex, the lowest at the same place
  for (std::size_t i = 0, run = 0; i < sorted.size(); ++i) {
    if (sorted[i].first != sorted[run].first) run = i;
    first[sorted[i].second] = sorted[run].second;
  }
  int count = 0;
  for (int i = 0; i < std::ssize(first); ++i) {
    mesh.corners[i].vertex = first[i] == i ? count : mesh.corners[first[i]].vertex;
    if (first[i] == i) mesh.vertices[count++] = mesh.vertices[i];
  }
  mesh.vertices.resize(count);
  return mesh;
}

}  // namespace

MeshFile parse_stl(std::string_view bytes) {
  // Many binary files start with "solid" too, so their length decides, and then a zero byte.
  if (bytes.size() >= header_size &&
      header_size + record_size * from_bytes<std::uint32_t>(&bytes[80]) == bytes.size())
    return welded(parse_binary(bytes));
  std::string storage;
  const std::string_view text = decode_text(bytes, storage);
  TextReader first(text);
  const bool is_text = text.find('\0') == std::string_view::npos && first.next_line() &&
                       equal_ignoring_case(first.word("a keyword").substr(0, 5), "solid");
  return welded(is_text ? parse_text(text) : parse_binary(bytes));
}

}  // namespace common
