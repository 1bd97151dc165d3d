#include <functional>

#include "common/image_io/picture.hpp"
#include "common/io/bytes.hpp"
#include "common/io/files.hpp"
#include "common/io/npy.hpp"
#include "common/mesh_io/mesh_file.hpp"
#include "helpers/catch.hpp"
#include "helpers/pictures.hpp"

using namespace common;
using namespace std::string_literals;

namespace {

const std::string ply_header =
    "element vertex 4\nproperty float x\nproperty short extra\nproperty double y\nproperty float "
    "z\n"
    "element edge 1\nproperty list uchar int ends\nelement face 2\nproperty list uchar uint "
    "vertex_indices\nproperty uchar flag\nend_header\n";
const std::array<std::array<float, 3>, 4> square_corners{
    {{0, 0, 0}, {1.5F, 0, 0}, {1.5F, 1, 0}, {0, 1, 0}}};

/// The square as two triangles, in every text format.
const std::vector<std::pair<std::string, std::string>> texts{
    {".obj", "v 0 0 0\nv 1.5 0 0\nv 1.5 1 0\nv 0 1 0\nf 1 2 3\nf 1 3 4\n"},
    {".obj",
     "# C:\\models\\\nmtllib none.mtl\nv 0 0 0 1 0 0\nv +1.5 0 \\\n 0\nv 15e-001 1 1e-999\nv 0 1 0 "
     "# last\nvn nan 0 1\nf -4//1 -3//1 -2//1 -1//1\n"},
    {".off", "OFF\n4 2 0\n0 0 0\n1.5 0 0\n1.5 1 0\n0 1 0\n3 0 1 2\n3 0 2 3\n"},
    {".off",
     "# remark\nCOFF 4 1 0\n\n0 0 0 9 9 9 9\n1.5 0 0 9 9 9 9\n1.5 1 0 9 9 9 9\n0 1 0 9 9 9 9\n4 0 "
     "1 2 3 255 0 0\n"},
    {".ply", "ply\nformat ascii 1\ncomment x\n" + ply_header +
                 "0 7 0 0\n1.5 7 0 0\n1.5 7 1 0\n0 7 1 0\n2 0 1\n3 0 1 2 0\n3 0 2 3 0\n"},
    {".stl",
     "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1.5 0 0\nvertex 1.5 1 "
     "0\nendloop\nendfacet\n"
     "FACET NORMAL 0 0 1\nOUTER LOOP\nVERTEX 0 0 0\nVERTEX 1.5 1 0\nVERTEX 0 1 "
     "0\nENDLOOP\nENDFACET\nendsolid a\n"}};

void check_is_square(const MeshFile& mesh) {
  REQUIRE(mesh.vertices.size() == 4);
  for (int i = 0; i < 12; ++i) CHECK(mesh.vertices[i / 3][i % 3] == square_corners[i / 3][i % 3]);
  CHECK(mesh.triangle_matrix() == (Eigen::MatrixXi(2, 3) << 0, 1, 2, 0, 2, 3).finished());
}

std::string replaced(const std::string& text, char from, const std::string& to) {
  std::string result;
  for (const char letter : text) result += letter == from ? to : std::string(1, letter);
  return result;
}

std::string utf16(const std::string& text, bool big) {
  std::string result = big ? "\xFE\xFF" : "\xFF\xFE";
  for (const char letter : text) result += big ? std::string{0, letter} : std::string{letter, 0};
  return result;
}

std::string binary_ply(bool big) {
  std::string bytes =
      "ply\nformat binary_"s + (big ? "big" : "little") + "_endian 1.0\n" + ply_header;
  const auto add = [&](auto value) {
    append_little_endian(bytes, value);
    if (big) std::reverse(bytes.end() - sizeof(value), bytes.end());
  };
  const auto add_all = [&](auto... values) { (add(values), ...); };
  for (const auto& [x, y, z] : square_corners) add_all(x, short{7}, double{y}, z);
  add_all('\2', 0, 1, '\3', 0, 1, 2, '\0', '\3', 0, 2, 3, '\0');
  return bytes;
}

std::string binary_stl() {
  std::string bytes = "solid but binary";
  bytes.resize(80, ' ');
  append_little_endian(bytes, 2);
  for (const auto& corners : {std::array{0, 0, 1, 2}, std::array{0, 0, 2, 3}}) {
    for (const int corner : corners)
      for (const float coordinate : square_corners[corner]) append_little_endian(bytes, coordinate);
    bytes += "\0\0"s;
  }
  return bytes;
}

}  // namespace

TEST_CASE("Text meshes read alike however they were saved") {
  for (const auto& [extension, text] : texts) {
    for (const std::string& saved :
         {text, "\xEF\xBB\xBF" + text, utf16(text, true), utf16(text, false),
          replaced(text, '\n', "\r\n"), replaced(text, '\n', "\r"), replaced(text, ' ', " \t"),
          replaced(text, '.', ","), text.substr(0, text.size() - 1)}) {
      INFO(saved);
      check_is_square(parse_mesh(saved, extension));
    }
  }
}

TEST_CASE("Binary meshes are read, and refused when cut anywhere") {
  for (const auto& file :
       {std::pair{".ply", binary_ply(false)}, {".ply", binary_ply(true)}, {".stl", binary_stl()}}) {
    check_is_square(parse_mesh(file.second, file.first));
    for (std::size_t size = 0; size < file.second.size(); ++size)
      CHECK_THROWS_AS(parse_mesh(file.second.substr(0, size), file.first), Error);
  }
}

TEST_CASE("Bad meshes are refused with the line and the cause") {
  CHECK_ERROR("line 2: 'nan' is not a finite number", parse_obj("v 0 0 0\nv nan 0 0\n"));
  CHECK_ERROR("line 1: '1e999' is not a finite number", parse_obj("v 1e999 0 0\n"));
  CHECK_ERROR("line 2: vertex 9 is out of range", parse_obj("v 0 0 0\nf 1 1 9\n"));
  CHECK_ERROR("line 2: the index 0 is out of range", parse_obj("v 0 0 0\nf 0 1 1\n"));
  CHECK_ERROR("ambiguous", parse_obj("v 1,234 0.5 0\n"));
  CHECK_ERROR("cut short", parse_obj("v 0 0"));
  CHECK_ERROR("outside the limit", parse_off("OFF 4000000000 1 0\n"));
  CHECK_ERROR("cut short", parse_off("OFF 40000000 1 0\n"));
  CHECK_ERROR(
      "cut short",
      parse_ply("ply\nformat ascii 1\nelement vertex 90000000\nproperty float x\nend_header\n"));
  CHECK_ERROR("cut short", parse_stl("solid\nfacet normal 0 0 1\n"));
  CHECK_ERROR("no faces", parse_mesh("v 0 0 0\n", ".obj"));
}

TEST_CASE("An OBJ keeps its polygons, groups and exact numbers, and its names become plain") {
  const std::string tidy =
      "v 0.1 1e-300 0.30000000000000004\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0.5 0.25\nvn 0 0 1\n"
      "mtllib a b.mtl\ng tête\nusemtl Material #2\nf 1/1/1 2/1/1 3/1/1 4/1/1\ns off\nf 1//1 2//1 "
      "3//1\nl 1 2\n";
  CHECK(obj_bytes(parse_obj(tidy)) == tidy);
  CHECK(obj_bytes(parse_obj("g a\x1B[2Jb #\\\n")) == "g a?[2Jb #?\n");
  CHECK(plain_text("a\n\xFF\xC2\x9B") == "a????");
}

TEST_CASE("Arrays are read in any float type and order") {
  const std::vector<float> values{1, 2, 3, 4, 5, 6};
  const std::string bytes = npy_bytes({2, 3}, values);
  CHECK(parse_npy(bytes).values == values);
  CHECK_ERROR("cut short", parse_npy(bytes.substr(0, bytes.size() - 1)));
  const auto with_header = [](const std::string& header) {
    return "\x93NUMPY\1\0"s + static_cast<char>(header.size()) + '\0' + header;
  };
  std::string fortran = with_header("{'descr': '<f8', 'fortran_order': True, 'shape': (2, 3)}");
  for (const double value : {1, 4, 2, 5, 3, 6}) append_little_endian(fortran, value);
  CHECK(parse_npy(fortran).values == values);
  CHECK_ERROR("cut short",
              parse_npy(with_header(
                  "{'descr':'<f4','fortran_order':False,'shape':(4294967296,4294967296)}")));
  CHECK_ERROR("'<i4'",
              parse_npy(with_header("{'descr':'<i4','fortran_order':False,'shape':(1,)}")));
}

TEST_CASE("A PNG of any channels and depth reads back, unless it is cut") {
  for (int variant = 0; variant < 8; ++variant) {
    const int bits = variant < 4 ? 8 : 16;
    Image picture = make_picture(7, 5, 1 + variant % 4);
    const std::string bytes = png_bytes(picture, bits);
    round_to_bits(picture, bits);
    CHECK(parse_picture(bytes).image == picture);
    CHECK_ERROR("cut short", parse_picture(bytes.substr(0, bytes.size() - 20)));
  }
}

TEST_CASE("Old Windows' spellings of NaN are passed over in normals, and refused in positions") {
  const MeshFile mesh = parse_obj("v 0 0 1.#remark\nvn -1.#IND00 1.#QNAN0 1\nf 1//1 1//1 1//1\n");
  CHECK(mesh.normals[0] == std::array<double, 3>{0, 0, 1});
  CHECK_ERROR("'1.#INF00' is not a finite number", parse_obj("v 0 0 1.#INF00\n"));
}

TEST_CASE("PLY triangle strips and normals are read") {
  const MeshFile mesh = parse_ply(
      "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float "
      "z\n"
      "property float nx\nproperty float ny\nproperty float nz\nelement tristrips 1\n"
      "property list int int vertex_indices\nend_header\n"
      "0 0 0 0 0 1\n1 0 0 0 0 1\n0 1 0 nan 0 1\n1 1 0 0 1 0\n9 0 1 2 3 3 -1 2 1 0\n");
  CHECK(mesh.triangle_matrix() == Eigen::MatrixXi{{0, 1, 2}, {2, 1, 3}, {2, 1, 0}});
  CHECK(mesh.normals[mesh.corners[5].normal] == std::array<double, 3>{0, 1, 0});
}

TEST_CASE("A concave polygon is cut into triangles that cover it once, from any corner") {
  const std::vector<std::string> comb{"0 0", "5 0", "5 3", "4 3", "4 1", "3 1",
                                      "3 3", "2 3", "2 1", "1 1", "1 3", "0 3"};
  for (int first = 0; first < 12; ++first) {
    std::string text;
    for (int k = 0; k < 12; ++k) text += "v 7 " + comb[(first + k) % 12] + "\n";
    const MeshFile mesh = parse_obj(text + "f 1 2 3 4 5 6 7 8 9 10 11 12\n");
    const Eigen::MatrixXi faces = mesh.triangle_matrix();
    double total = 0;
    for (int face = 0; face < faces.rows(); ++face) {
      const auto arm = [&](int k, int axis) {
        return mesh.vertices[faces(face, k)][axis] - mesh.vertices[faces(face, 0)][axis];
      };
      const double area = (arm(1, 1) * arm(2, 2) - arm(1, 2) * arm(2, 1)) / 2;
      CHECK(area > 0);
      total += area;
    }
    CHECK(total == 11);
  }
}

TEST_CASE("A temporary name that is taken is never used or removed") {
  std::vector<std::string> tried;
  const std::string name = create_exclusively("stem", [&](const char* candidate) {
    tried.emplace_back(candidate);
    errno = EEXIST;
    return tried.size() == 3;
  });
  CHECK((name == tried[2] && name != tried[1] && name != tried[0]));
}
