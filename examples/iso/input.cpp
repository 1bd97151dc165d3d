#include "iso/input.hpp"

#include <filesystem>

#include "common/io/files.hpp"
#include "common/materials/model.hpp"

namespace iso_program {
namespace {

FolderViews read_folder(const IsoFlags& flags) {
  ViewOptions options = flags.sensor.views;
  options.convention.intrinsics_scale = flags.sensor.intrinsics_scale.value_or(1);
  options.may_downsample = flags.preset != diffgrid::Preset::paper;
  if (!flags.sensor.intrinsics.empty()) {
    const std::vector<double> k = numbers_in(
        flags.sensor.intrinsics, 4, "--intrinsics takes four numbers, as 525,525,319.5,239.5");
    options.intrinsics = {0, 0, k[0], k[1], k[2], k[3]};
  }
  return read_views(flags.input, options, flags.cpu());
}

/// An array with three axes, unless it is a picture of points.
bool is_field(const std::string& path) {
  if (common::extension_of(path) != ".npy") return false;
  const std::vector<std::ptrdiff_t> shape = common::parse_file(path, common::npy_shape);
  return shape.size() == 3 && shape[2] != 3;
}

/// Whether nearly all of the border is below the level, as the air around a scanned object is.
bool is_density(const common::Array& array, double level) {
  const std::ptrdiff_t row = array.shape[2];
  const std::ptrdiff_t rows = array.shape[1];
  double border = 0;
  double below = 0;
  for (std::ptrdiff_t line = 0; line < rows * array.shape[0]; ++line) {
    const bool is_outer = line < rows || line >= rows * (array.shape[0] - 1) || line % rows == 0 ||
                          line % rows == rows - 1;
    for (std::ptrdiff_t x = 0; x < row; x += is_outer ? 1 : std::max<std::ptrdiff_t>(row - 1, 1)) {
      ++border;
      below += array.values[line * row + x] < level ? 1 : 0;
    }
  }
  return below > (level == 0 ? 0.9 : 0.7) * border;
}

Field read_field(const IsoFlags& flags) {
  if (!flags.sensor.box.empty() || flags.preset == diffgrid::Preset::paper)
    throw common::UsageError("--box and --preset paper are not for a field; cut the array instead");
  const FieldFlags& own = flags.field;
  constexpr const char* usage = "--voxel-size takes one positive number or three, as 0.5,0.5,2";
  std::vector<double> size =
      numbers_in(own.voxel_size.empty() ? "1" : own.voxel_size,
                 own.voxel_size.find(',') == std::string::npos ? 1 : 3, usage);
  size.resize(3, size[0]);
  if (*std::min_element(size.begin(), size.end()) <= 0) throw common::UsageError(usage);
  const std::vector<double> origin = numbers_in(own.origin.empty() ? "0,0,0" : own.origin, 3,
                                                "--origin takes three numbers, as 0,0,10");
  Field field{common::parse_file(flags.input, common::parse_numeric_npy<float>), {}, {}};
  for (int axis = 0; axis < 3; ++axis) {
    field.box.lower[axis] = origin[axis] - size[axis] / 2;
    field.box.upper[axis] =
        field.box.lower[axis] + size[axis] * static_cast<double>(field.array.shape[2 - axis]);
  }
  const double level = own.level.value_or(0);
  field.options = {.level = level,
                   .inside = own.inside.value_or(
                       is_density(field.array, level) ? iso::Inside::above : iso::Inside::below),
                   .resolution = flags.resolution.value_or(0),
                   .surface = flags.surface.value_or(iso::Surface::automatic),
                   .moves_grid = flags.vertices != diffgrid::Vertices::fixed};
  return field;
}

iso::PointCloud cloud_in(const common::MeshFile& file, const IsoFlags& flags) {
  const auto per_point = [&](const std::vector<std::array<double, 3>>& rows) -> Eigen::MatrixXd {
    if (rows.size() != file.vertices.size()) return {};
    return Eigen::MatrixXd::NullaryExpr(
        std::ssize(rows), 3, [&](Eigen::Index row, Eigen::Index k) { return rows[row][k]; });
  };
  iso::PointCloud cloud{file.vertex_matrix(), per_point(file.normals), per_point(file.colors)};
  if (!flags.viewpoint.empty())
    cloud.viewpoint = Eigen::Vector3d(
        numbers_in(flags.viewpoint, 3, "--viewpoint takes three numbers, as 0,0,10").data());
  return cloud;
}

}  // namespace

iso::Mesh mesh_in(const common::MeshFile& file) {
  return {file.vertex_matrix(), file.triangle_matrix()};
}

Input read_input(const IsoFlags& flags) {
  const auto refuse_if = [](bool is_wrong, const char* message) {
    if (is_wrong) throw common::UsageError(message);
  };
  const SensorFlags& sensor = flags.sensor;
  const iso::Convention& convention = sensor.views.convention;
  const bool is_folder = std::filesystem::is_directory(flags.input);
  refuse_if(!is_folder && (sensor.views.depth_scale || sensor.intrinsics_scale ||
                           !sensor.intrinsics.empty() || convention.inverted_poses ||
                           convention.opengl_axes || convention.ray_lengths),
            "the flags that say how to read depth views need a folder of them");
  Input input;
  if (is_folder) {
    static_cast<FolderViews&>(input) = read_folder(flags);
  } else if (is_field(flags.input)) {
    input.field = read_field(flags);
  } else if (const common::MeshFile file = materials::read_scene(flags.input);
             file.polygon_count() > 0) {
    input.views = flags.scanning.scan(input.target.emplace(mesh_in(file)),
                                      flags.resolution.value_or(0), flags.cpu());
  } else {
    input.cloud = cloud_in(file, flags);
  }
  refuse_if(sensor.max_depth && (input.cloud || input.field),
            "a point cloud or a field has no depths; use --box");
  refuse_if(flags.field.are_given() && !input.field,
            "--level, --inside, --voxel-size and --origin need a field, as a .npy of three axes");
  refuse_if(!flags.viewpoint.empty() && !input.cloud, "--viewpoint needs a point cloud");
  return input;
}

}  // namespace iso_program
