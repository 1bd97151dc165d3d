// Generates the inputs of the demo, which the tests and the benchmarks use too.

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <filesystem>
#include <numbers>

#include "common/cli/command_line.hpp"
#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "common/mesh_io/mesh_file.hpp"

namespace {

constexpr double turn = 2 * std::numbers::pi;

/// Hills and a rayed sun: smooth fills with sharp outlines, at (x, y) in [0, 1.5] × [0, 1].
Eigen::Array3d landscape(double x, double y) {
  for (int hill = 0; hill < 4; ++hill) {
    const double ridge = 0.85 - 0.1 * hill + 0.05 * std::sin((5 + 3 * hill) * x + 2 * hill) +
                         0.012 * std::sin(31 * x + hill);
    const double furrow = hill == 0 && std::sin(90 * (y - ridge) + 14 * x) > 0.4 ? 0.7 : 1;
    if (y > ridge)
      return furrow * (1 - 1.5 * (y - ridge)) *
             Eigen::Array3d(0.1 + 0.11 * hill, 0.42 + 0.03 * hill, 0.25 + 0.14 * hill);
  }
  const double radius = std::hypot(x - 0.95, y - 0.33);
  if (radius < 0.13) return {1, 0.95 - radius, 0.6 - 3 * radius};
  const double ray =
      std::sin(14 * std::atan2(y - 0.33, x - 0.95)) > 0 ? 0.25 / (1 + 4 * radius) : 0;
  return Eigen::Array3d(0.45 + 0.7 * y + ray, 0.55 + 0.2 * y + ray, 0.85 - 0.5 * y).min(1.0);
}

/// color(x, y) takes shares of the height.
common::Image draw_picture(int width, int height, Eigen::Array3d (*color)(double, double)) {
  common::Image picture(width, height, 3);
  for (int y = 0; y < 3 * height; ++y)
    for (int x = 0; x < 3 * width; ++x)
      Eigen::Array3f::Map(picture.pixel(x / 3, y / 3)) +=
          (color(x / (3.0 * height), y / (3.0 * height)) / 9).cast<float>();
  return picture;
}

/// Quads on point(s, t) over [0, 1]², closed into a loop in both directions or in neither.
template <class Point>
common::MeshFile make_surface(int columns, int rows, bool closed, const Point& point) {
  const int across = columns + (closed ? 0 : 1);
  const int down = rows + (closed ? 0 : 1);
  common::MeshFile mesh;
  for (int j = 0; j < down; ++j) {
    for (int i = 0; i < across; ++i) {
      const Eigen::Vector3d at =
          point(static_cast<double>(i) / columns, static_cast<double>(j) / rows);
      mesh.vertices.push_back({at.x(), at.y(), at.z()});
      if (i == columns || j == rows) continue;
      for (const int corner : {0, 1, 3, 2})
        mesh.corners.push_back({(i + corner % 2) % across + (j + corner / 2) % down * across});
      mesh.end_polygon();
    }
  }
  return mesh;
}

Eigen::Vector3d shell(double s, double t) {
  const double angle = 2.6 * (s - 0.5);
  const double radius = (0.15 + t) * (1 + 0.02 * std::cos(9 * turn * s));
  const double dome = std::sin(turn * (0.05 + 0.42 * t)) * std::cos(0.9 * angle);
  return {radius * std::sin(angle), radius * std::cos(angle),
          0.45 * dome + 0.035 * t * std::cos(9 * turn * s)};
}

/// A trefoil with a triangular section, whose edges are sharp.
Eigen::Vector3d knot(double s, double t) {
  const auto curve = [](double a) -> Eigen::Vector3d {
    return {std::sin(a) + 2 * std::sin(2 * a), std::cos(a) - 2 * std::cos(2 * a),
            -1.3 * std::sin(3 * a)};
  };
  const Eigen::Vector3d along = (curve(turn * s + 1e-4) - curve(turn * s - 1e-4)).normalized();
  const Eigen::Vector3d side = along.cross(Eigen::Vector3d::UnitZ()).normalized();
  return curve(turn * s) +
         0.6 * (std::cos(turn * t) * side + std::sin(turn * t) * side.cross(along));
}

Eigen::Vector3d vase(double s, double t) {
  const double radius =
      0.2 + 0.33 * std::sin(turn / 2 * std::pow(t, 0.8)) * (1.2 - t) + 0.1 * std::pow(t, 8);
  return {radius * std::sin(turn * s), 1.3 * t, radius * std::cos(turn * s)};
}

/// A plain glaze with a band of rosettes, and fine rings at the neck.
Eigen::Array3d glaze(double s, double t) {
  const Eigen::Array3d blue(0.1, 0.2, 0.55);
  const double x = (std::fmod(7 * s, 1) - 0.5) * 0.44;
  const double y = 1.3 * (t - 0.36);
  const double petals = 0.13 + 0.035 * std::cos(8 * std::atan2(y, x));
  const double ring = std::hypot(x, y) / petals;
  if (ring < 0.25) return {0.85, 0.55, 0.1};
  if (ring < 1 && std::fmod(4 * ring, 1) > 0.4) return blue;
  if (std::abs(std::abs(y) - 0.21) < 0.006) return blue;
  if (std::abs(t - 0.84) < 0.03 && std::sin(330 * t + 2 * std::sin(12 * turn * s)) > 0)
    return {0.7, 0.15, 0.1};
  return {0.96, 0.94 - 0.08 * t, 0.88 - 0.15 * t};
}

void write_vase(const std::string& folder, int columns, int rows, int texels) {
  common::MeshFile mesh = make_surface(columns, rows, false, vase);
  for (int j = 0; j <= rows; ++j)
    for (int i = 0; i <= columns; ++i) mesh.uvs.push_back({1.0 * i / columns, 1.0 * j / rows});
  for (common::MeshFile::Corner& corner : mesh.corners) corner.uv = corner.vertex;
  mesh.statements = {{0, "mtllib vase.mtl"}, {0, "usemtl glaze"}};
  const auto color = [](double x, double y) { return glaze(x, 1 - y); };
  common::write_file(folder + "/vase.obj", common::obj_bytes(mesh));
  common::write_file(folder + "/vase.mtl", "newmtl glaze\nKd 1 1 1\nmap_Kd vase.png\n");
  common::write_file(folder + "/vase.png", common::png_bytes(draw_picture(texels, texels, color)));
}

}  // namespace

int main(int argc, char** argv) {
  std::string folder;
  std::optional<double> detail;
  const common::ProgramInfo info{
      "diffgrid-samples",
      "Writes picture.png, shell.obj, vase.obj and knot.obj to try the programs on.",
      "diffgrid-samples inputs"};
  return common::run_program(argc, argv, info, [&](common::Command program) {
    program.text("folder", folder, "PATH", "Where to write them");
    program.number("--detail", detail, 0.05, 16,
                   "Pixels and faces along each axis, as a factor (default 1)");
    program.on_run([&] {
      if (folder.empty()) throw common::UsageError("name a folder");
      const auto scaled = [&](int count) { return static_cast<int>(count * detail.value_or(1)); };
      std::filesystem::create_directories(folder);
      common::write_file(folder + "/picture.png",
                         common::png_bytes(draw_picture(scaled(768), scaled(512), landscape)));
      write_vase(folder, std::max(scaled(96), 8), std::max(scaled(64), 6), scaled(768));
      common::write_file(folder + "/shell.obj",
                         common::obj_bytes(make_surface(scaled(144), scaled(60), false, shell)));
      common::write_file(folder + "/knot.obj", common::obj_bytes(make_surface(
                                                   std::max(scaled(400), 100), 3, true, knot)));
    });
  });
}
