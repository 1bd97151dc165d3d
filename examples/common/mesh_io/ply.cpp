#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "common/io/bytes.hpp"
#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/mesh_file.hpp"

namespace common {
namespace {

struct Type {
  std::string_view name;
  std::string_view sized_name;
  std::size_t size;
  double (*read)(const char*, std::endian);
};

template <class T>
constexpr Type type_of(std::string_view name, std::string_view sized_name) {
  return {name, sized_name, sizeof(T), [](const char* bytes, std::endian order) -> double {
            return from_bytes<T>(bytes, order);
          }};
}

constexpr std::array types{
    type_of<std::int8_t>("char", "int8"),    type_of<std::uint8_t>("uchar", "uint8"),
    type_of<std::int16_t>("short", "int16"), type_of<std::uint16_t>("ushort", "uint16"),
    type_of<std::int32_t>("int", "int32"),   type_of<std::uint32_t>("uint", "uint32"),
    type_of<float>("float", "float32"),      type_of<double>("double", "float64")};

/// What a property means. Those before `corners` index the values of a vertex.
enum Role {
  x,
  y,
  z,
  u,
  v,
  red,
  green,
  blue,
  nx,
  ny,
  nz,
  corners,
  strip,
  corner_uvs,
  texture,
  ignored
};

struct Property {
  Role role = ignored;
  const Type* type = nullptr;
  const Type* count_type = nullptr;  ///< set for a list
};

struct Element {
  std::string name;
  std::int64_t count = 0;
  std::vector<Property> properties;

  bool has(Role role) const {
    return std::any_of(properties.begin(), properties.end(),
                       [&](const Property& p) { return p.role == role; });
  }
};

Role role_of(const std::string& element, std::string_view name, bool is_list) {
  if (is_list && (name == "vertex_indices" || name == "vertex_index")) {
    if (element == "face") return corners;
    if (element == "tristrips") return strip;
  }
  if (element == "face" && is_list && name == "texcoord") return corner_uvs;
  if (element == "face" && !is_list && name == "texnumber") return texture;
  constexpr std::array<std::pair<std::string_view, Role>, 21> known{{{"x", x},
                                                                     {"y", y},
                                                                     {"z", z},
                                                                     {"u", u},
                                                                     {"v", v},
                                                                     {"s", u},
                                                                     {"t", v},
                                                                     {"texture_u", u},
                                                                     {"texture_v", v},
                                                                     {"red", red},
                                                                     {"green", green},
                                                                     {"blue", blue},
                                                                     {"diffuse_red", red},
                                                                     {"diffuse_green", green},
                                                                     {"diffuse_blue", blue},
                                                                     {"normal_x", nx},
                                                                     {"normal_y", ny},
                                                                     {"normal_z", nz},
                                                                     {"nx", nx},
                                                                     {"ny", ny},
                                                                     {"nz", nz}}};
  for (const auto& [candidate, role] : known)
    if ((element == "vertex" || (element == "face" && role >= red && role <= blue)) && !is_list &&
        equal_ignoring_case(name, candidate))
      return role;
  return ignored;
}

class PlyParser {
 public:
  explicit PlyParser(std::string_view text) : text_(text), reader_(text) {}

  MeshFile parse() {
    read_header();
    is_cloud_ = std::none_of(elements_.begin(), elements_.end(), [](const Element& element) {
      return element.count > 0 && (element.has(corners) || element.has(strip));
    });
    for (const Element& element : elements_) {
      require_plausible_count(element.count, excerpt(element.name), text_.size(),
                              element.properties.size());
      if (element.name == "vertex" && !(element.has(x) && element.has(y) && element.has(z)))
        reader_.fail("the vertices lack x, y or z");
      for (row_ = 0; row_ < element.count && !element.properties.empty(); ++row_) read_row(element);
    }
    if (!order_ && (reader_.has_word() || reader_.next_line()))
      reader_.fail("there is more data than the header's counts");
    if (!has_corner_uvs_ && mesh_.uvs.size() == mesh_.vertices.size())
      for (MeshFile::Corner& corner : mesh_.corners) corner.uv = corner.vertex;
    if (!mesh_.normals.empty())
      for (MeshFile::Corner& corner : mesh_.corners) corner.normal = corner.vertex;
    return std::move(mesh_);
  }

 private:
  const Type* type_named(std::string_view name) const {
    for (const Type& type : types)
      if (name == type.name || name == type.sized_name) return &type;
    reader_.fail(fmt::format("the type {} is unknown", excerpt(name)));
  }

  void read_header() {
    if (!equal_ignoring_case(reader_.word_on_any_line("the header"), "ply"))
      reader_.fail("a PLY file starts with 'ply'");
    for (;;) {
      reader_.next_line();
      const std::string_view keyword = reader_.word("end_header");
      if (keyword == "end_header") break;
      if (keyword == "format") read_format();
      if (keyword == "element") read_element();
      if (keyword == "property") read_property();
      if (keyword == "comment" && equal_ignoring_case(reader_.next_word(), "TextureFile")) {
        reader_.word("TextureFile");
        mesh_.texture_files.emplace_back(reader_.rest_of_line());
      }
    }
    body_ = reader_.unread();
    // After a header whose lines end in CR alone, a line feed is the first byte of the data.
    if (text_.starts_with("ply\r") && !text_.starts_with("ply\r\n") && *(body_.data() - 1) == '\n')
      body_ = text_.substr(text_.size() - body_.size() - 1);
  }

  void read_format() {
    const std::string_view format = reader_.word("the format");
    if (format == "binary_little_endian") order_ = std::endian::little;
    if (format == "binary_big_endian") order_ = std::endian::big;
    if (!order_ && format != "ascii")
      reader_.fail(fmt::format("the format {} is unknown", excerpt(format)));
  }

  void read_element() {
    Element element{
        std::string(reader_.word("a name")), reader_.integer(reader_.word("a count")), {}};
    for (const Element& earlier : elements_)
      if (earlier.name == element.name && (element.name == "vertex" || element.name == "face"))
        reader_.fail(fmt::format("there is a second {} element", element.name));
    if (element.name == "vertex") vertex_count_ = element.count;
    elements_.push_back(std::move(element));
  }

  void read_property() {
    if (elements_.empty()) reader_.fail("a property comes before any element");
    Property property;
    std::string_view word = reader_.word("a type");
    if (word == "list") {
      property.count_type = type_named(reader_.word("a type"));
      word = reader_.word("a type");
    }
    property.type = type_named(word);
    property.role =
        role_of(elements_.back().name, reader_.word("a name"), property.count_type != nullptr);
    elements_.back().properties.push_back(property);
  }

  [[noreturn]] void fail(const std::string& cause) const {
    if (!order_) reader_.fail(cause);
    throw Error(
        fmt::format("at row {} of an element: {}; copy or export the file again", row_, cause));
  }

  double value(const Type& type, bool is_used) {
    if (!order_) {
      const std::string_view word = reader_.word_on_any_line("a value");
      return is_used ? reader_.number(word) : 0;
    }
    if (body_.size() < type.size) fail("the file is cut short");
    const double result = type.read(body_.data(), *order_);
    body_.remove_prefix(type.size);
    if (is_used && !std::isfinite(result)) fail("a value is not a finite number");
    return result;
  }

  void read_list(const Property& property) {
    const double count = value(*property.count_type, true);
    if (count < 0 || count > 1e9 || count != std::floor(count))
      fail(fmt::format("a list cannot have {} entries", count));
    for (int i = 0; i < static_cast<int>(count); ++i) {
      const double item = value(*property.type, property.role != ignored);
      if (property.role == corner_uvs) face_uvs_.push_back(item);
      if (property.role == strip && (item == -1 || i == 0)) strip_.clear();
      if (property.role != corners && (property.role != strip || item == -1)) continue;
      if (item < 0 || item >= static_cast<double>(std::min<std::int64_t>(vertex_count_, 1 << 30)) ||
          item != std::floor(item))
        fail(fmt::format("vertex {} is out of range, as the file has {}", item, vertex_count_));
      if (property.role == corners) mesh_.corners.push_back({static_cast<int>(item)});
      if (property.role == strip) extend_strip(static_cast<int>(item));
    }
  }

  /// Every other triangle of a strip runs the other way. Those with a vertex twice only turn it.
  void extend_strip(int vertex) {
    strip_.push_back(vertex);
    const std::size_t size = strip_.size();
    if (size < 3) return;
    const int first = strip_[size - (size % 2 == 1 ? 3 : 2)];
    const int second = strip_[size - (size % 2 == 1 ? 2 : 3)];
    if (first == second || first == vertex || second == vertex) return;
    mesh_.corners.insert(mesh_.corners.end(), {{first}, {second}, {vertex}});
    mesh_.end_polygon();
  }

  /// A normal that is not finite is no reason to refuse a mesh, nor such a point a cloud.
  double value_or(double otherwise, const Type& type) {
    if (!order_) {
      const std::string_view word = reader_.word_on_any_line("a value");
      return word.find_first_of("nN#") == std::string_view::npos ? reader_.number(word) : otherwise;
    }
    const double component = value(type, false);
    return std::isfinite(component) ? component : otherwise;
  }

  void read_row(const Element& element) {
    std::array<double, ignored + 1> values{};
    face_uvs_.clear();
    for (const Property& property : element.properties) {
      if (property.count_type != nullptr) {
        read_list(property);
        continue;
      }
      const bool is_in_cloud = is_cloud_ && property.role <= z;
      if (is_in_cloud || (property.role >= nx && property.role <= nz)) {
        values[property.role] = value_or(is_in_cloud ? NAN : 0, *property.type);
        continue;
      }
      const bool is_level =
          property.role >= red && property.role <= blue && property.type->size <= 2;
      values[property.role] =
          value(*property.type, property.role != ignored) / (!is_level                  ? 1
                                                             : property.type->size == 1 ? 255
                                                                                        : 65535);
    }
    if (std::isnan(values[x]) || std::isnan(values[y]) || std::isnan(values[z])) return;
    if (element.has(x)) mesh_.vertices.push_back({values[x], values[y], values[z]});
    if (element.has(u)) mesh_.uvs.push_back({values[u], values[v]});
    if (element.has(red) && element.has(corners))
      mesh_.polygon_colors.push_back(
          {level(values[red]), level(values[green]), level(values[blue])});
    if (element.has(texture) && mesh_.texture_files.size() > 1 &&
        std::exchange(texture_, values[texture]) != values[texture])
      mesh_.statements.push_back(
          {mesh_.polygon_count(), values[texture] < 0
                                      ? "usemtl plain"
                                      : fmt::format("usemtl texture-{:.0f}", values[texture])});
    if (element.has(red) && element.has(x))
      mesh_.colors.push_back({values[red], values[green], values[blue]});
    if (element.has(nx)) mesh_.normals.push_back({values[nx], values[ny], values[nz]});
    if (element.has(corners)) end_face();
  }

  static float level(double value) { return static_cast<float>(std::clamp(value, 0.0, 1.0)); }

  void end_face() {
    const std::size_t size = mesh_.end_polygon();
    if (size < 3) fail("a face has fewer than 3 corners");
    if (face_uvs_.size() != 2 * size) return;
    has_corner_uvs_ = true;
    for (std::size_t k = 0; k < size; ++k) {
      mesh_.corners[mesh_.corners.size() - size + k].uv = static_cast<int>(mesh_.uvs.size());
      mesh_.uvs.push_back({face_uvs_[2 * k], face_uvs_[2 * k + 1]});
    }
  }

  std::string_view text_;
  TextReader reader_;
  std::optional<std::endian> order_;  ///< unset for ASCII
  std::string_view body_;
  std::vector<Element> elements_;
  std::int64_t vertex_count_ = 0;
  std::int64_t row_ = 0;
  std::vector<double> face_uvs_;
  std::vector<int> strip_;
  bool has_corner_uvs_ = false;
  bool is_cloud_ = false;
  double texture_ = NAN;  ///< of the last face
  MeshFile mesh_;
};

}  // namespace

MeshFile parse_ply(std::string_view bytes) {
  std::string storage;
  return PlyParser(decode_text(bytes, storage)).parse();
}

std::string ply_bytes(const Eigen::MatrixXd& vertices, const Eigen::MatrixXi& triangles,
                      const Eigen::MatrixXd& colors) {
  std::string bytes = fmt::format(
      "ply\nformat binary_little_endian 1.0\nelement vertex {}\n"
      "property double x\nproperty double y\nproperty double z\n{}"
      "element face {}\nproperty list uchar int vertex_indices\nend_header\n",
      vertices.rows(),
      colors.size() > 0 ? "property uchar red\nproperty uchar green\nproperty uchar blue\n" : "",
      triangles.rows());
  for (Eigen::Index row = 0; row < vertices.rows(); ++row) {
    for (const double coordinate : vertices.row(row)) append_little_endian(bytes, coordinate);
    for (Eigen::Index k = 0; k < colors.cols() && colors.size() > 0; ++k)
      bytes += static_cast<char>(std::lround(255 * std::clamp(colors(row, k), 0.0, 1.0)));
  }
  for (const auto triangle : triangles.rowwise()) {
    bytes += '\3';
    for (const std::int32_t corner : triangle) append_little_endian(bytes, corner);
  }
  return bytes;
}

}  // namespace common
