#pragma once

// What a paint shows at a point, as bake() reads it.

#include <Eigen/Core>
#include <array>
#include <optional>

#include "diffgrid/uv/detail/baking/paint_sampler.hpp"

namespace diffgrid::uv {

/// Red, green, blue and alpha at any point of a mesh's faces. The mesh and the paint must outlive
/// it.
class SurfaceColors {
 public:
  SurfaceColors(const Mesh& mesh, const Paint& paint)
      : sampler_(validated(mesh, paint), paint), faces_(mesh.faces.rows()) {}

  /// Nothing if the face has neither a texture nor vertex colours.
  std::optional<std::array<float, 4>> operator()(Index face,
                                                 const Eigen::Vector3d& barycentric) const {
    detail::require(face >= 0 && face < faces_, "there is no face ", face, " among ", faces_);
    if (!sampler_.is_painted(face)) return std::nullopt;
    const detail::Rgba color = sampler_(face, {{barycentric[0], barycentric[1], barycentric[2]}});
    return std::array{color[0], color[1], color[2], color[3]};
  }

 private:
  static detail::Surface validated(const Mesh& mesh, const Paint& paint) {
    detail::validate(paint, mesh);
    return detail::Surface(mesh);
  }

  detail::PaintSampler sampler_;
  Index faces_;
};

}  // namespace diffgrid::uv
