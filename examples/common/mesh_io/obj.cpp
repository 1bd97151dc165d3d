#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <optional>
#include <span>

#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/mesh_file.hpp"

namespace common {
namespace {

class ObjParser {
 public:
  explicit ObjParser(std::string_view text) : reader_(text) {}

  MeshFile parse() {
    while (reader_.next_line()) statement(reader_.word("a keyword"));
    if (!mesh_.colors.empty()) mesh_.colors.resize(mesh_.vertices.size(), {1, 1, 1});
    if (furthest_.vertex >= std::ssize(mesh_.vertices))
      throw Error(fmt::format(
          "line {}: vertex {} is out of range, as the file has {}; mend it or export it again",
          furthest_.line, furthest_.vertex + 1, mesh_.vertices.size()));
    // Exporters leave such indices behind when they drop the coordinates themselves.
    for (MeshFile::Corner& corner : mesh_.corners) {
      if (corner.uv >= std::ssize(mesh_.uvs)) corner.uv = -1;
      if (corner.normal >= std::ssize(mesh_.normals)) corner.normal = -1;
    }
    return std::move(mesh_);
  }

 private:
  void statement(std::string_view keyword) {
    const auto is = [&](std::string_view name) { return equal_ignoring_case(keyword, name); };
    if (is("v")) {
      vertex();
    } else if (is("f")) {
      face();
    } else if (is("vt")) {
      texture_point();
    } else if (is("vn")) {
      normal();
    } else if (is("l") || is("p")) {
      std::string text(keyword);
      while (reader_.has_word()) text += fmt::format(" {}", corner().vertex + 1);
      keep(std::move(text));
    } else if (is("g") || is("o") || is("s") || is("usemtl") || is("mtllib")) {
      std::string name(reader_.rest_of_line());
      std::replace(name.begin(), name.end(), '\t', ' ');
      if (name.ends_with('\\')) name.back() = '?';
      keep(fmt::format("{}{}{}", keyword, name.empty() ? "" : " ", plain_text(name, true)));
    } else if (!std::all_of(keyword.begin(), keyword.end(),
                            [](char c) { return c > ' ' && c <= '~'; }) ||
               keyword.find_first_of(",;\"") != std::string_view::npos) {
      reader_.fail(fmt::format("{} is not an OBJ statement", excerpt(keyword)));
    }
  }

  void keep(std::string text) {
    mesh_.statements.push_back({mesh_.polygon_count(), std::move(text)});
  }
  double number() { return reader_.number(reader_.word("a coordinate")); }

  void vertex() {
    mesh_.vertices.push_back({number(), number(), number()});
    std::array<double, 4> extras{};
    std::size_t count = 0;
    while (count < extras.size() && reader_.has_word()) extras[count++] = number();
    if (count < 3) return;
    mesh_.colors.resize(mesh_.vertices.size() - 1, {1, 1, 1});
    mesh_.colors.push_back({extras[0], extras[1], extras[2]});
  }

  /// Exporters write NaN for the normals and UVs of a face with no area, which is no reason to
  /// refuse it.
  std::optional<double> number_or_nan() {
    const std::string_view word = reader_.word("a coordinate");
    if (word.find_first_of("nN#") != std::string_view::npos) return std::nullopt;
    return reader_.number(word);
  }

  void normal() {
    for (double& component : mesh_.normals.emplace_back()) component = number_or_nan().value_or(0);
  }

  void texture_point() {
    const std::optional<double> u = number_or_nan();
    const std::optional<double> v = reader_.has_word() ? number_or_nan() : 0;
    mesh_.uvs.push_back({u.value_or(0), v.value_or(0)});
  }

  int index(std::string_view word, std::size_t count) {
    const std::int64_t written = reader_.integer(word);
    const std::int64_t result =
        written < 0 ? static_cast<std::int64_t>(count) + written : written - 1;
    if (result < 0 || result >= std::numeric_limits<int>::max())
      reader_.fail(fmt::format("the index {} is out of range (they count from 1, or back from -1)",
                               written));
    return static_cast<int>(result);
  }

  MeshFile::Corner corner() {
    std::string_view rest = reader_.word("a corner");
    const auto part = [&] {
      const std::string_view first = rest.substr(0, rest.find('/'));
      rest.remove_prefix(std::min(first.size() + 1, rest.size()));
      return first;
    };
    MeshFile::Corner result{index(part(), mesh_.vertices.size())};
    if (const std::string_view uv = part(); !uv.empty() && uv != "0")
      result.uv = index(uv, mesh_.uvs.size());
    if (!rest.empty() && rest != "0") result.normal = index(rest, mesh_.normals.size());
    if (result.vertex > furthest_.vertex) furthest_ = {result.vertex, reader_.line_number()};
    return result;
  }

  void face() {
    while (reader_.has_word()) mesh_.corners.push_back(corner());
    if (mesh_.end_polygon() < 3) reader_.fail("a face has fewer than 3 corners");
  }

  /// A face may come before its vertices, so the largest index is checked at the end.
  struct Reference {
    int vertex = -1;
    std::int64_t line = 0;
  };

  TextReader reader_;
  MeshFile mesh_;
  Reference furthest_;
};

std::string& append_numbers(std::string& text, std::span<const double> numbers) {
  fmt::memory_buffer digits;
  for (const double number : numbers) fmt::format_to(fmt::appender(digits), " {}", number);
  return text.append(digits.data(), digits.size());
}

void append_polygon(std::string& text, const MeshFile& mesh, std::size_t polygon) {
  text += 'f';
  for (std::size_t at = mesh.polygon_starts[polygon]; at < mesh.polygon_starts[polygon + 1]; ++at) {
    const MeshFile::Corner& corner = mesh.corners[at];
    (text += ' ') += fmt::format_int(corner.vertex + 1).c_str();
    if (corner.uv >= 0) (text += '/') += fmt::format_int(corner.uv + 1).c_str();
    if (corner.normal >= 0)
      (text += corner.uv >= 0 ? "/" : "//") += fmt::format_int(corner.normal + 1).c_str();
  }
  text += '\n';
}

}  // namespace

MeshFile parse_obj(std::string_view bytes) {
  std::string storage;
  return ObjParser(decode_text(bytes, storage)).parse();
}

std::string obj_bytes(const MeshFile& mesh) {
  std::string text;
  for (std::size_t i = 0; i < mesh.vertices.size(); ++i) {
    append_numbers(text += 'v', mesh.vertices[i]);
    if (!mesh.colors.empty()) append_numbers(text, mesh.colors[i]);
    text += '\n';
  }
  for (const auto& uv : mesh.uvs) append_numbers(text += "vt", uv) += '\n';
  for (const auto& normal : mesh.normals) append_numbers(text += "vn", normal) += '\n';
  auto statement = mesh.statements.begin();
  for (std::size_t polygon = 0; polygon <= mesh.polygon_count(); ++polygon) {
    for (; statement != mesh.statements.end() && statement->polygon == polygon; ++statement)
      (text += statement->text) += '\n';
    if (polygon < mesh.polygon_count()) append_polygon(text, mesh, polygon);
  }
  return text;
}

}  // namespace common
