// A libFuzzer target for every parser that the project wrote. The first byte chooses the format.

#include <array>
#include <cstdint>
#include <string>

#include "diffgrid/image/dgi.hpp"
#include "support/mesh_file.hpp"
#include "support/npy.hpp"

namespace {

/// A fuzzer would never get past the length and the checksum, so they are made to fit.
std::string with_valid_framing(std::string bytes) {
  namespace detail = diffgrid::image::detail;
  constexpr std::size_t header_size = 4 + sizeof(detail::DgiHeader);
  if (bytes.size() < header_size) return bytes;
  std::string framed = bytes.substr(0, header_size - 4);
  detail::append_word(framed, static_cast<std::uint32_t>(bytes.size() - header_size));
  framed += bytes.substr(header_size);
  detail::append_word(framed, detail::crc32(framed));
  return framed;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const std::string bytes(data + 1, data + size);
  const int format = data[0] % 6;
  try {
    if (format == 4) support::parse_npy(bytes);
    if (format == 5) diffgrid::image::from_dgi(with_valid_framing(bytes));
    if (format >= 4) return 0;
    const support::MeshFile mesh =
        support::parse_mesh(bytes, std::array{".obj", ".off", ".ply", ".stl"}[format]);
    const Eigen::MatrixXi triangles = mesh.triangle_matrix();
    if (triangles.minCoeff() < 0 || triangles.maxCoeff() >= mesh.vertex_matrix().rows())
      __builtin_trap();
    support::obj_bytes(mesh);
  } catch (const diffgrid::Error&) {
    return 0;
  }
  return 0;
}
