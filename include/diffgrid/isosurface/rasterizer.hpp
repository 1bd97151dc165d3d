#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/adjacency.hpp"
#include "diffgrid/isosurface/mesh.hpp"
#include "diffgrid/isosurface/view.hpp"

namespace diffgrid::isosurface {

struct Rendering {
  DepthImage depth;
  Eigen::Array<int, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>
      faces;  ///< per pixel; -1 for none
};

namespace detail {

/// A triangle in a camera's frame. A ray's products with the three planes through the eye and an
/// edge are its barycentric coordinates, up to a factor; no clipping is needed.
struct EyeTriangle {
  Eigen::Matrix3d planes;
  double volume;

  EyeTriangle(const Eigen::Vector3d& a, const Eigen::Vector3d& b, const Eigen::Vector3d& c) {
    planes.row(0) = b.cross(c - b);
    planes.row(1) = c.cross(a - c);
    planes.row(2) = a.cross(b - a);
    volume = a.dot((b - a).cross(c - a));
    if (volume < 0) planes = -planes;
    volume = std::abs(volume);
  }
};

class DepthRasterizer {
 public:
  DepthRasterizer(const Mesh& mesh, const Camera& camera)
      : mesh_(mesh),
        camera_(camera),
        points_(3, mesh.vertices.rows()),
        pixels_(2, mesh.vertices.rows()) {
    for (Index vertex = 0; vertex < points_.cols(); ++vertex) {
      const Eigen::Vector3d point =
          camera.rotation * Eigen::Vector3d(mesh.vertices.row(vertex)) + camera.translation;
      points_.col(vertex) = point;
      pixels_.col(vertex) << camera.fx * point.x() / point.z() + camera.cx,
          camera.fy * point.y() / point.z() + camera.cy;
    }
  }

  /// Threads take bands of rows, and each draws its faces in order.
  Rendering draw(const Cpu& cpu) const {
    std::vector<Window> windows(mesh_.faces.rows());
    cpu.for_each(0, std::ssize(windows), [&](Index face) { windows[face] = window_of(face); });
    const Adjacency bands((camera_.height - 1) / band_height + 1, [&](auto add) {
      for (Index face = 0; face < std::ssize(windows); ++face)
        for (int row = windows[face].top; row < windows[face].bottom;
             row += band_height - row % band_height)
          add(row / band_height, face);
    });
    Rendering result{DepthImage::Zero(camera_.height, camera_.width), {}};
    result.faces.setConstant(camera_.height, camera_.width, -1);
    cpu.for_each(
        0, bands.size(),
        [&](Index band) {
          const int top = static_cast<int>(band) * band_height;
          for (const int face : bands[band]) {
            const Window& whole = windows[face];
            draw_face(face,
                      {whole.left, whole.right, std::max(whole.top, top),
                       std::min(whole.bottom, top + band_height)},
                      result);
          }
        },
        1);
    return result;
  }

  EyeTriangle triangle(Index face) const {
    return {points_.col(mesh_.faces(face, 0)), points_.col(mesh_.faces(face, 1)),
            points_.col(mesh_.faces(face, 2))};
  }

 private:
  static constexpr int band_height = 16;

  struct Window {
    int left = 0;
    int right = 0;
    int top = 0;
    int bottom = 0;
  };

  /// Whether all corners are beyond one of the four planes through the eye and the picture's edges.
  bool is_beside_the_view(Index face) const {
    Eigen::Array4d max_inward = Eigen::Array4d::Constant(-1);
    for (int k = 0; k < 3; ++k) {
      const Eigen::Vector3d point = points_.col(mesh_.faces(face, k));
      const double x = camera_.fx * point.x() + camera_.cx * point.z();
      const double y = camera_.fy * point.y() + camera_.cy * point.z();
      max_inward = max_inward.max(Eigen::Array4d(x + point.z(), camera_.width * point.z() - x,
                                                 y + point.z(), camera_.height * point.z() - y));
    }
    return max_inward.minCoeff() < 0;
  }

  Window window_of(Index face) const {
    Eigen::AlignedBox2d box;
    int in_front = 0;
    for (int k = 0; k < 3; ++k) {
      in_front += points_(2, mesh_.faces(face, k)) > 0 ? 1 : 0;
      box.extend(pixels_.col(mesh_.faces(face, k)));
    }
    if (in_front == 0 || (in_front < 3 && is_beside_the_view(face))) return {};
    if (in_front < 3) return {0, camera_.width, 0, camera_.height};
    const auto first = [](double at, double limit) {
      return static_cast<int>(std::ceil(at > 0 ? std::min(at, limit) : 0));
    };
    const Window window{
        first(box.min().x() - 1e-6, camera_.width), first(box.max().x() + 1e-6, camera_.width),
        first(box.min().y() - 1e-6, camera_.height), first(box.max().y() + 1e-6, camera_.height)};
    return window.left < window.right ? window : Window{};
  }

  void draw_face(int face, const Window& window, Rendering& result) const {
    const EyeTriangle seen = triangle(face);
    const Eigen::Vector3d per_pixel = seen.planes.col(0) / camera_.fx;
    for (int y = window.top; y < window.bottom; ++y) {
      Eigen::Vector3d barycentric = seen.planes * camera_.ray(window.left, y);
      for (int x = window.left; x < window.right; ++x, barycentric += per_pixel) {
        // The tolerance closes the cracks that rounding would leave along shared edges.
        if (!(barycentric.minCoeff() > -1e-9 * barycentric.sum())) continue;
        const auto depth = static_cast<float>(seen.volume / barycentric.sum());
        if (!(depth > 0) || (result.faces(y, x) >= 0 && result.depth(y, x) <= depth)) continue;
        result.depth(y, x) = depth;
        result.faces(y, x) = face;
      }
    }
  }

  const Mesh& mesh_;
  const Camera& camera_;
  Eigen::Matrix3Xd points_;
  Eigen::Matrix2Xd pixels_;
};

}  // namespace detail

/// The nearest face and its depth at each pixel centre. Faces are seen from both sides.
inline Rendering render_depth(const Mesh& mesh, const Camera& camera, const Cpu& cpu = {}) {
  detail::validate(camera);
  detail::require_triangle_mesh(mesh.vertices, mesh.faces);
  return detail::DepthRasterizer(mesh, camera).draw(cpu);
}

/// Takes a loss's gradient by the depths of a rendering to its gradient by the vertices, vertices
/// × 3. Which face a pixel sees is held fixed.
inline Eigen::MatrixXd render_depth_backward(const Mesh& mesh, const Camera& camera,
                                             const Rendering& rendering,
                                             const DepthImage& depth_gradient) {
  detail::require(depth_gradient.rows() == rendering.faces.rows() &&
                      depth_gradient.cols() == rendering.faces.cols() &&
                      (rendering.faces < mesh.faces.rows()).all(),
                  "the gradient and the rendering must be of one size, and of this mesh");
  const detail::DepthRasterizer rasterizer(mesh, camera);
  Eigen::Matrix3Xd gradient = Eigen::Matrix3Xd::Zero(3, mesh.vertices.rows());
  for (int y = 0; y < depth_gradient.rows(); ++y) {
    for (int x = 0; x < depth_gradient.cols(); ++x) {
      const int face = rendering.faces(y, x);
      if (face < 0 || depth_gradient(y, x) == 0) continue;
      // Moving corner k by d changes the depth by bₖ (n · d) / (n · ray).
      const Eigen::Matrix3d planes = rasterizer.triangle(face).planes;
      const Eigen::Vector3d barycentric = planes * camera.ray(x, y);
      const Eigen::Vector3d normal =
          planes.colwise().sum().transpose() *
          (depth_gradient(y, x) / (barycentric.sum() * barycentric.sum()));
      for (int k = 0; k < 3; ++k) gradient.col(mesh.faces(face, k)) += barycentric[k] * normal;
    }
  }
  return gradient.transpose().lazyProduct(camera.rotation);
}

}  // namespace diffgrid::isosurface
