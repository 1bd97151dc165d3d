// A libFuzzer target for every parser that the project wrote. DIFFGRID_FORMAT names one.

#include <webp/decode.h>

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <string>
#include <vector>

#include "common/image_io/picture.hpp"
#include "common/io/npy.hpp"
#include "common/materials/gltf.hpp"
#include "common/materials/mtl.hpp"
#include "common/mesh_io/mesh_file.hpp"
#include "common/mesh_io/uv_file.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/dgi.hpp"
#include "iso/cameras.hpp"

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

void use_mesh(const common::MeshFile& mesh) {
  const Eigen::MatrixXi triangles = mesh.triangle_matrix();
  if (triangles.size() > 0 &&
      (triangles.minCoeff() < 0 || triangles.maxCoeff() >= mesh.vertex_matrix().rows()))
    __builtin_trap();
  common::obj_bytes(mesh);
}

void parse_as(const std::string& format, const std::string& bytes) {
  if (format == "npy") {
    common::parse_npy(bytes);
  } else if (format == "dgi") {
    const diffgrid::image::Stored stored = diffgrid::image::from_dgi(with_valid_framing(bytes));
    diffgrid::image::Image picture(9, 7, stored.image.channels());
    rasterize(stored.image, picture);
    if (1.0 * stored.image.width() * stored.image.height() < 1e5)
      stored.exact.restore(picture, stored.image.width(), stored.image.height());
    common::png_bytes(picture, 8, stored.color_space);
  } else if (format == "jpeg") {
    common::parse_jpeg(bytes);  // for its EXIF directory and its profile
  } else if (format == "picture") {
    // A valid WebP of a few bytes may be a plain picture that takes gigabytes.
    int width = 0;
    int height = 0;
    WebPGetInfo(reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size(), &width, &height);
    if (1.0 * width * height < 1e6) common::parse_picture(bytes);  // PNG and WebP
  } else if (format == "cameras") {
    iso_program::parse_cameras_json(bytes);
  } else if (format == "transforms") {
    if (bytes.starts_with(' ')) return void(iso_program::parse_intrinsics_json(bytes));
    iso_program::parse_transforms_json(bytes);
  } else if (format == "trajectory") {
    if (!bytes.starts_with('#')) return void(iso_program::parse_trajectory(bytes));
    iso_program::parse_timed_files(bytes);
    iso_program::parse_timed_poses(bytes);
  } else if (format == "points") {
    common::parse_npy_points(bytes);
  } else if (format == "pose") {
    diffgrid::isosurface::Camera camera;
    if (bytes.starts_with('1')) return iso_program::parse_pose(bytes, camera);
    iso_program::parse_intrinsics(bytes);
  } else if (format == "mtl") {
    std::vector<std::string> names;
    const std::vector<materials::Material> materials = materials::parse_mtl(bytes, names);
    materials::mtl_bytes(materials, names);
  } else if (format == "gltf") {
    use_mesh(materials::scene_of(materials::parse_gltf(bytes, "corpus/none/a.gltf")));
  } else if (format == "edges") {
    common::parse_edge_list(bytes, common::parse_obj("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"));
  } else {
    use_mesh(common::parse_mesh(bytes, "." + format, common::Faces::optional));
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const char* const format = std::getenv("DIFFGRID_FORMAT");
  try {
    parse_as(format != nullptr ? format : "obj", std::string(data, data + size));
  } catch (const diffgrid::Error&) {
    return 0;
  }
  return 0;
}
