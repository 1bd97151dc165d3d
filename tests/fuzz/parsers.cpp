// A libFuzzer target for every parser that the project wrote. The first byte chooses the format.

#include <array>
#include <cstdint>
#include <cstring>
#include <string>

#include "diffgrid/image/dgi.hpp"
#include "support/mesh_file.hpp"
#include "support/npy.hpp"
#include "support/picture.hpp"

namespace {

/// A fuzzer would never get past the length and the checksum, so they are made to fit.
std::string with_valid_framing(std::string bytes) {
  namespace detail = diffgrid::image::detail;
  constexpr std::size_t header_size = 4 + sizeof(detail::DgiHeader);
  if (bytes.size() < header_size) return bytes;
  detail::DgiHeader header{};
  std::memcpy(&header, &bytes[4], sizeof(header));
  return detail::framed(header, bytes.substr(header_size));
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const std::string bytes(data + 1, data + size);
  const int format = data[0] % 8;
  try {
    if (format == 4) support::parse_npy(bytes);
    if (format == 5) diffgrid::image::from_dgi(with_valid_framing(bytes));
    if (format == 6) support::parse_jpeg(bytes);  // for its EXIF directory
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
