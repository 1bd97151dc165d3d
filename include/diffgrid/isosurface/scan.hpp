#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <cmath>
#include <numbers>
#include <vector>

#include "diffgrid/isosurface/rasterizer.hpp"

namespace diffgrid::isosurface {
namespace detail {

/// Camera number `index` of `count` on a Fibonacci spiral about the origin, zoomed to the mesh.
inline Camera orbit_camera(const Mesh& centered, double radius, int index, int count, int size) {
  const double height = 1 - (2 * index + 1.0) / count;
  const double turn = index * std::numbers::pi * (3 - std::sqrt(5.0)) + 0.3;
  const double across = std::sqrt(1 - height * height);
  const Eigen::Vector3d forward(-across * std::cos(turn), -height, -across * std::sin(turn));
  Camera camera{size, size};
  camera.rotation.row(0) = forward.cross(Eigen::Vector3d::UnitY()).normalized();
  camera.rotation.row(1) = forward.cross(camera.rotation.row(0).transpose());
  camera.rotation.row(2) = forward;
  camera.translation = {0, 0, 3 * radius};
  Eigen::AlignedBox2d seen;
  for (const auto vertex : centered.vertices.rowwise())
    seen.extend(
        (camera.rotation * Eigen::Vector3d(vertex) + camera.translation).hnormalized().eval());
  camera.fx = camera.fy = 0.97 * size / std::max(seen.sizes().maxCoeff(), 1e-3);
  camera.cx = (size - 1) / 2.0 - camera.fx * seen.center().x();
  camera.cy = (size - 1) / 2.0 - camera.fy * seen.center().y();
  return camera;
}

}  // namespace detail

/// Renders `count` depth views of `size`² pixels from all around any mesh, as a scanner would.
inline std::vector<View> scan(const Mesh& mesh, int count = 96, int size = 512,
                              const Cpu& cpu = {}) {
  detail::require_triangle_mesh(mesh.vertices, mesh.faces);
  detail::require(
      count >= 1 && size >= 8 && size <= 16384 && Index{count} * size * size <= max_view_pixels,
      "a scan takes 1 or more views of 8 to 16384 pixels a side, and at most ", max_view_pixels,
      " pixels in all");
  Mesh centered = detail::submesh(mesh, [](int) { return true; });
  const Eigen::AlignedBox3d box = detail::bounding_box(centered);
  const double radius = box.sizes().stableNorm() / 2;
  detail::require(radius > 0 && std::isfinite(radius),
                  "the mesh has no extent that can be measured; check its coordinates");
  // Depths are floats, so they are stored in other units if the mesh's would not fit.
  const double depth_scale =
      radius > 1e-6 && radius < 1e6 ? 1 : std::ldexp(1.0, -std::ilogb(radius));
  centered.vertices = (centered.vertices.rowwise() - box.center().transpose()) * depth_scale;
  std::vector<View> views(count);
  cpu.for_each(
      0, count,
      [&](Index index) {
        Camera camera = detail::orbit_camera(centered, radius * depth_scale,
                                             static_cast<int>(index), count, size);
        DepthImage depth = detail::DepthRasterizer(centered, camera).draw(Cpu{1}).depth;
        camera.translation = camera.translation / depth_scale - camera.rotation * box.center();
        views[index] = {camera, std::move(depth), depth_scale};
      },
      1);
  return views;
}

}  // namespace diffgrid::isosurface
