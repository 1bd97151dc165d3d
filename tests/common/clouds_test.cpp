#include <bit>

#include "common/io/bytes.hpp"
#include "common/mesh_io/mesh_file.hpp"
#include "helpers/catch.hpp"

namespace cloud_files_test {

using namespace common;
using Rows = std::vector<std::array<double, 3>>;

const Rows two_points{{1.5, 2, 3}, {4, 5, -6}};

MeshFile parse_cloud(const std::string& bytes, const char* extension) {
  return parse_mesh(bytes, extension, Faces::optional);
}

template <class... Values>
std::string packed(Values... values) {
  std::string bytes;
  (append_little_endian(bytes, values), ...);
  return bytes;
}

TEST_CASE("Text clouds are read as programs and spreadsheets write them") {
  for (const char* text :
       {"1.5 2 3\n4 5 -6\nnan nan nan\n", "id,x,y,z\n7,1.5,2,3\n9,4,5,-6\n",
        ",Z (m),Y (m),X (m),Point Source\n0,3,2,1.5,wall\n1,-6,5,4,\n",
        "\xEF\xBB\xBFsep=;\r\n\"X\";\"Y\";\"Z\"\r\n1,5;2;3;\r\n;;;\r\n4;5;-6;\r\n",
        "\"1,5\",\"2\",\"3\"\n\"4\",\"5\",\"-6\"\n", "//X Y Z\n2\n1.5 2 3\n4 5 -6",
        "# a scan\n# z y x\n3 2 1.5\n-6 5 4\n", "1\n1.5\t2\t3\n1\n4\t5\t-6\n"}) {
    INFO(text);
    CHECK(parse_cloud(text, ".csv").vertices == two_points);
  }
  const MeshFile rich = parse_cloud("0 0 0 0 0 1 255 0 51\n1 0 0 0 1 0 0 255 0\n", ".txt");
  CHECK(rich.normals == Rows{{0, 0, 1}, {0, 1, 0}});
  CHECK(rich.colors == Rows{{1, 0, 0.2}, {0, 1, 0}});
  CHECK_ERROR("line 2", parse_cloud("1 2 3\n4 5\n", ".xyz"));
  CHECK_ERROR("coordinate is missing", parse_cloud("x,y,z\n1,2,3\n4,,6\n", ".csv"));
}

TEST_CASE("PCD is read as text, as records and compressed") {
  const std::string header =
      "VERSION .7\nFIELDS x y z rgb\nSIZE 4 4 8 4\nTYPE F F F U\nCOUNT 1 1 1 1\nWIDTH 2\nHEIGHT "
      "1\nPOINTS 2\nDATA ";
  // Its literals end with the first colour, and a copy from 4 bytes back gives the second.
  const std::string arrays = packed(1.5F, 4.0F, 2.0F, 5.0F, 3.0, -6.0, 0xFF0033U);
  const std::string lzf = '\x1F' + arrays.substr(0, 32) + '\3' + arrays.substr(32) + "\x40\3";
  for (const std::string& body :
       {std::string("ascii\n1.5 2 3 16711731\n4 5 -6 2.3418123e-38\n"),
        "binary\n" + packed(1.5F, 2.0F, 3.0, 0xFF0033U, 4.0F, 5.0F, -6.0, 0xFF0033U),
        "binary_compressed\n" + packed(40U, 40U) + lzf}) {
    const MeshFile cloud = parse_cloud(header + body, ".pcd");
    CHECK(cloud.vertices == two_points);
    CHECK(cloud.colors == Rows{{1, 0, 0.2}, {1, 0, 0.2}});
    CHECK_ERROR("cut short", parse_cloud(header + body.substr(0, body.size() - 15), ".pcd"));
  }
}

TEST_CASE("LAS is scaled and moved, and its noise is left out") {
  std::string bytes = "LASF" + std::string(223, 0);
  bytes.replace(96, 15, packed(227U, 0U, std::uint8_t{2}, std::uint16_t{26}, 3U));
  bytes.replace(131, 48, packed(0.5, 1.0, 1.0, 0.0, 0.0, -10.0));
  for (const auto& [x, y, z, kind] : {std::array{3, 2, 13, 2}, {0, 0, 0, 7}, {8, 5, 4, 2}})
    bytes += packed(x, y, z, kind << 24, 0, std::uint16_t{65535}, 0);
  const MeshFile cloud = parse_cloud(bytes, ".las");
  CHECK(cloud.vertices == two_points);
  CHECK(cloud.colors[1] == Rows::value_type{1, 0, 0});
  CHECK_ERROR("cut short", parse_cloud(bytes.substr(0, 300), ".las"));
  CHECK_ERROR("pdal translate", parse_cloud(bytes, ".laz"));
}

TEST_CASE("A PLY cloud may have points that are not finite and an empty list of faces") {
  const std::string text =
      "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float "
      "z\n"
      "element face 0\nproperty list uchar int vertex_indices\nend_header\n1.5 2 3\nnan nan nan\n4 "
      "5 -6\n";
  CHECK(parse_cloud(text, ".ply").vertices == two_points);
}

}  // namespace cloud_files_test
