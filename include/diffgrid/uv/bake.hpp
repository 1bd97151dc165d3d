#pragma once

// Carrying a model's textures and vertex colours over to new UVs.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/baking/baker.hpp"
#include "diffgrid/uv/texel_density.hpp"

namespace diffgrid::uv {

inline constexpr int max_texture_size = 16'384;

namespace detail {

/// Point i of a sequence that covers a triangle evenly however early it is stopped: Roberts' R2.
inline Barycentric low_discrepancy_point(Index i) {
  const auto fraction = [](double x) { return x - std::floor(x); };
  const double a = fraction(0.5 + 0.7548776662466927 * static_cast<double>(i));
  const double b = fraction(0.5 + 0.5698402909980532 * static_cast<double>(i));
  return a + b > 1 ? Barycentric{{a + b - 1, 1 - a, 1 - b}} : Barycentric{{1 - a - b, a, b}};
}

}  // namespace detail

/// Whether an atlas lies in the unit square, as bake() needs.
inline bool is_in_unit_square(const Atlas& atlas) {
  return std::all_of(atlas.uv.data(), atlas.uv.data() + atlas.uv.size(),
                     [](double value) { return value >= 0 && value <= 1; });
}

/// The texture of size × size texels that shows `paint` best on `atlas`, through the bilinear
/// filter. Colours meet across seams, and the gutters take those of the nearest chart. Where the
/// atlas overlaps, the faces' colours are averaged.
inline image::Image bake(const Mesh& mesh, const Paint& paint, const Atlas& atlas, int size,
                         const Cpu& cpu = {}) {
  detail::validate(paint, mesh);
  detail::validate(atlas, mesh);
  detail::require(size >= 1 && size <= max_texture_size, "a texture has 1 to ", max_texture_size,
                  " texels a side, not ", size);
  detail::require(is_in_unit_square(atlas), "only an atlas in the unit square can be baked");
  detail::PaintSampler sampler(detail::Surface(mesh), paint, &atlas);
  sampler.convert_textures(cpu);
  return detail::Baker(mesh, sampler, atlas, size, cpu).run();
}

/// Per face, the mean squared error of a baked texture against its paint; 0 if it is not painted.
/// A colour counts by the paint's opacity, if it has one, and alpha itself does not count.
inline Eigen::VectorXd baked_errors(const Mesh& mesh, const Paint& paint, const Atlas& atlas,
                                    const Texture& baked, const Cpu& cpu = {}) {
  constexpr double points = 400'000;  // spread over the surface, and as many over the texture
  const Paint result{.atlas = atlas,
                     .textures = {baked},
                     .is_srgb = paint.is_srgb,
                     .alpha_is_opacity = paint.alpha_is_opacity};
  detail::validate(paint, mesh);
  detail::validate(result, mesh);
  const detail::Surface surface(mesh);
  const detail::PaintSampler before(surface, paint, &atlas);
  const detail::PaintSampler after(surface, result);
  Eigen::VectorXd errors = Eigen::VectorXd::Zero(mesh.faces.rows());
  cpu.for_each(
      0, mesh.faces.rows(),
      [&](Index face) DIFFGRID_FLATTEN {
        if (!before.is_painted(face)) return;
        const double share = std::max(
            surface.area(face) / surface.total_area(),
            std::min(after.texels(face) / static_cast<double>(baked.image->pixel_count()), 1.0));
        const auto count = static_cast<Index>(points * share) + 1;
        for (Index i = 0; i < count; ++i) {
          const detail::Barycentric at = detail::low_discrepancy_point(face + i);
          const detail::Rgba truth = before(face, at);
          const detail::Rgba error =
              (truth - after(face, at)) * (paint.alpha_is_opacity ? truth[3] : 1);
          errors[face] += (error[0] * error[0] + error[1] * error[1] + error[2] * error[2]) /
                          (3.0 * static_cast<double>(count));
        }
      },
      64);
  return errors;
}

/// The PSNR of those errors in dB, by the area of the painted faces.
inline double baked_psnr(const Mesh& mesh, const Paint& paint, const Atlas& atlas,
                         const Texture& baked) {
  const Eigen::VectorXd errors = baked_errors(mesh, paint, atlas, baked);
  const detail::Surface surface(mesh);
  double area = 0;
  double sum = 0;
  for (Index face = 0; face < mesh.faces.rows(); ++face) {
    if (!detail::is_painted(paint, face)) continue;
    area += surface.area(face);
    sum += surface.area(face) * errors[face];
  }
  return 10 * std::log10(area / sum);
}

/// For Mesh::structure_tensors: per face, the mean of ∇c ∇cᵀ over the face and the channels, as
/// (xx, yy, zz, xy, xz, yz). Add those of several paints.
inline Eigen::MatrixXd structure_tensors(const Mesh& mesh, const Paint& paint,
                                         const Cpu& cpu = {}) {
  using namespace detail;
  constexpr double max_points = 4e6;
  validate(paint, mesh);
  const Surface surface(mesh);
  PaintSampler sampler(surface, paint);
  sampler.convert_textures(cpu);
  Eigen::MatrixXd tensors(mesh.faces.rows(), 6);
  const auto measure_face = [&](Index face) {
    const Face shape = surface.shape(static_cast<int>(face));
    Vec<double, 3> mean{};  // xx, yy and xy in the flat shape's axes
    if (sampler.is_painted(face) &&
        surface.area(face) > tuning::negligible_area * surface.mean_area()) {
      const double area_fraction = surface.area(face) / surface.total_area();
      const auto count =
          static_cast<Index>(8 + std::fmin(sampler.texels(face), max_points * area_fraction));
      // Differences over about a texel, but never over much of the face.
      const double step =
          std::min(std::sqrt(area_of(shape) / static_cast<double>(count)), shape.apex_y / 4);
      const double slant = shape.apex_x / shape.base;
      const Barycentric along = Barycentric{{-1, 1, 0}} * (step / 2 / shape.base);
      const Barycentric across = Barycentric{{slant - 1, -slant, 1}} * (step / 2 / shape.apex_y);
      for (Index i = 0; i < count; ++i) {
        const Barycentric at = low_discrepancy_point(i);
        const Rgba x = sampler(face, at + along) - sampler(face, at - along);
        const Rgba y = sampler(face, at + across) - sampler(face, at - across);
        mean = mean + Vec<double, 3>{{(x * x).sum(), (y * y).sum(), (x * y).sum()}};
      }
      mean = mean * (1 / (step * step * static_cast<double>(count)));
    }
    const Mat<double, 3> axes = surface.axes(face);
    for (int entry = 0; entry < 6; ++entry) {
      const auto [i, j] = tensor_entries[entry];
      tensors(face, entry) = mean[0] * axes[0][i] * axes[0][j] + mean[1] * axes[1][i] * axes[1][j] +
                             mean[2] * (axes[0][i] * axes[1][j] + axes[1][i] * axes[0][j]);
    }
  };
  cpu.for_each(0, mesh.faces.rows(), measure_face, 64);
  return tensors;
}

}  // namespace diffgrid::uv
