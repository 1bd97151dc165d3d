#include <fmt/format.h>

#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/mesh_file.hpp"

namespace common {

MeshFile parse_off(std::string_view bytes) {
  std::string storage;
  const std::string_view text = decode_text(bytes, storage);
  TextReader reader(text);
  // The keyword may be absent, have prefixes for texture, colour and normal, or run into a count.
  std::string_view word = reader.word_on_any_line("the header");
  const std::size_t start = std::min(word.find_first_not_of("STCNstcn"), word.size());
  if (equal_ignoring_case(word.substr(start, 3), "OFF")) {
    word.remove_prefix(start + 3);
    if (word.empty()) word = reader.word_on_any_line("the number of vertices");
  }
  if (word.find_first_not_of("+-0123456789") != std::string_view::npos)
    reader.fail(fmt::format("{} does not start a text OFF file of 3D points", excerpt(word)));
  const std::int64_t vertices = reader.integer(word);
  const std::int64_t faces = reader.integer(reader.word_on_any_line("the number of faces"));
  require_plausible_count(vertices, "vertices", text.size(), 6);
  require_plausible_count(faces, "faces", text.size(), 8);

  MeshFile mesh;
  mesh.vertices.resize(vertices);
  for (auto& vertex : mesh.vertices) {
    reader.next_line();
    for (double& coordinate : vertex) coordinate = reader.number(reader.word("a coordinate"));
  }
  for (std::int64_t face = 0; face < faces; ++face) {
    reader.next_line();
    for (std::int64_t left = reader.integer(reader.word("a face")); left > 0; --left) {
      const std::int64_t vertex = reader.integer(reader.word("a corner"));
      if (vertex < 0 || vertex >= vertices)
        reader.fail(fmt::format("vertex {} is out of range, as the file has {}", vertex, vertices));
      mesh.corners.push_back({static_cast<int>(vertex)});
    }
    if (mesh.end_polygon() < 3) reader.fail("a face has fewer than 3 corners");
  }
  if (reader.next_line()) reader.fail("there is more data than the header's counts");
  return mesh;
}

}  // namespace common
