#pragma once

// Carrying a model's textures and vertex colours over to new UVs.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/detail/baking/baker.hpp"

namespace diffgrid::uv {

inline constexpr int max_texture_size = 16'384;

namespace detail {

/// Point i of a sequence that covers a triangle evenly however early it is stopped: Roberts' R2.
inline Barycentric low_discrepancy_point(Index i) {
  const double a = std::fmod(0.5 + 0.7548776662466927 * static_cast<double>(i), 1);
  const double b = std::fmod(0.5 + 0.5698402909980532 * static_cast<double>(i), 1);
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
  const detail::PaintSampler sampler(detail::Surface(mesh), paint, &atlas);
  return detail::Baker(mesh, sampler, atlas, size, cpu).run();
}

/// The PSNR of a baked texture against its paint, in dB, at points spread evenly over the painted
/// surface. Alpha does not count.
inline double baked_psnr(const Mesh& mesh, const Paint& paint, const Atlas& atlas,
                         const Texture& baked) {
  constexpr double points = 400'000;
  const Paint result{atlas, {baked}};
  detail::validate(paint, mesh);
  detail::validate(result, mesh);
  const detail::Surface surface(mesh);
  const detail::PaintSampler before(surface, paint, &atlas);
  const detail::PaintSampler after(surface, result);
  const auto area = [&](Index face) { return before.is_painted(face) ? surface.area(face) : 0; };
  double total = 0;
  for (Index face = 0; face < mesh.faces.rows(); ++face) total += area(face);
  double passed = 0;
  double squares = 0;
  for (Index face = 0, i = 0; face < mesh.faces.rows(); ++face) {
    for (passed += area(face); (static_cast<double>(i) + 0.5) / points * total < passed; ++i) {
      const detail::Barycentric at = detail::low_discrepancy_point(i);
      const detail::Rgba error = before(face, at) - after(face, at);
      squares += error[0] * error[0] + error[1] * error[1] + error[2] * error[2];
    }
  }
  return 10 * std::log10(3 * points / squares);
}

/// The side in texels at which an atlas of even density, filling `fill` of its square, is as sharp
/// as the paint. It matches the paint's mean density, or half the sharpness of its median texel if
/// that is more.
inline double matching_texture_size(const Mesh& mesh, const Paint& paint, double fill = 0.75) {
  constexpr double texels_per_colored_face = 32;
  constexpr double texels_per_crisp_texel = 64;  // the filter must not blur a pixelated one
  detail::validate(paint, mesh);
  const detail::Surface surface(mesh);
  const detail::PaintSampler sampler(surface, paint);
  std::vector<std::pair<double, double>> densities;  // and their texels
  double texels = 0;
  double area = 0;
  for (Index face = 0; face < mesh.faces.rows(); ++face) {
    if (!sampler.is_painted(face) || !(surface.area(face) > 1e-6 * surface.mean_area())) continue;
    const Texture* texture = sampler.texture_of(face);
    const double own = texture == nullptr      ? texels_per_colored_face
                       : texture->is_pixelated ? texels_per_crisp_texel * sampler.texels(face)
                                               : sampler.texels(face);
    if (!std::isfinite(own)) continue;
    densities.emplace_back(own / surface.area(face), own);
    texels += own;
    area += surface.area(face);
  }
  std::sort(densities.begin(), densities.end());
  double passed = 0;
  for (const auto& [density, own] : densities)
    if ((passed += own) >= texels / 2)
      return std::sqrt(std::max(density / 4, texels / area) * surface.total_area() / fill);
  return 0;
}

/// For Mesh::structure_tensors: per face, the mean of ∇c ∇cᵀ over the face and the channels, as
/// (xx, yy, zz, xy, xz, yz). Add those of several paints.
inline Eigen::MatrixXd structure_tensors(const Mesh& mesh, const Paint& paint,
                                         const Cpu& cpu = {}) {
  using namespace detail;
  constexpr double max_points = 4e6;
  validate(paint, mesh);
  const Surface surface(mesh);
  const PaintSampler sampler(surface, paint);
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
        mean = mean + Vec<double, 3>{{dot(x, x), dot(y, y), dot(x, y)}};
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
