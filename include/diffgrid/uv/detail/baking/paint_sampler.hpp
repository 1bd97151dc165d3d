#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/uv/paint.hpp"
#include "diffgrid/uv/tangents.hpp"

namespace diffgrid::uv::detail {

using Rgba = Vec<float, 4>;
using Barycentric = Vec<double, 3>;

template <class Point>
Point blend(const Vec<Point, 3>& corners, const Barycentric& barycentric) {
  return corners[0] * barycentric[0] + corners[1] * barycentric[1] + corners[2] * barycentric[2];
}

inline double area_of(const Corners& corners) {
  return std::abs(doubled_area(corners[0], corners[1], corners[2])) / 2;
}

inline Index wrapped(Index at, Index size, Wrap wrap) {
  if (at >= 0 && at < size) return at;
  if (wrap == Wrap::clamp) return at < 0 ? 0 : size - 1;
  const Index period = wrap == Wrap::mirror ? 2 * size : size;
  at = (at % period + period) % period;
  return at < size ? at : period - 1 - at;
}

/// The texture's transform has already been applied to `uv`.
inline Rgba sample(const Texture& texture, const Point2& uv) {
  constexpr double furthest = 1e15;  // texels; an index holds it
  const image::Image& image = *texture.image;
  const auto texel = [&](Index x, Index y) {
    const float* at = image.pixel(wrapped(x, image.width(), texture.wrap[0]),
                                  wrapped(y, image.height(), texture.wrap[1]));
    const float alpha = image.channels() % 2 == 0 ? at[image.channels() - 1] : 1;
    return image.channels() < 3 ? Rgba{{at[0], at[0], at[0], alpha}}
                                : Rgba{{at[0], at[1], at[2], alpha}};
  };
  const double x = std::fmax(std::fmin(uv[0] * image.width() - 0.5, furthest), -furthest);
  const double y = std::fmax(std::fmin((1 - uv[1]) * image.height() - 0.5, furthest), -furthest);
  const auto left = static_cast<Index>(std::floor(x));
  const auto top = static_cast<Index>(std::floor(y));
  const auto across = static_cast<float>(x - std::floor(x));
  const auto down = static_cast<float>(y - std::floor(y));
  if (texture.is_pixelated) return texel(left + Index{across >= 0.5F}, top + Index{down >= 0.5F});
  return (texel(left, top) * (1 - across) + texel(left + 1, top) * across) * (1 - down) +
         (texel(left, top + 1) * (1 - across) + texel(left + 1, top + 1) * across) * down;
}

inline float srgb_of(float linear) {
  return linear <= 0.0031308F ? 12.92F * linear : 1.055F * std::pow(linear, 1 / 2.4F) - 0.055F;
}

/// What a paint shows at any point of the surface.
class PaintSampler {
 public:
  /// A normal map is given in the frames of `target`, if there is one.
  PaintSampler(const Surface& surface, const Paint& paint, const Atlas* target = nullptr)
      : mesh_(surface.mesh()), paint_(paint) {
    if (!paint.textures.empty()) layout_ = corners_of(paint.atlas);
    for (Index face = 0; face < std::ssize(layout_); ++face) {
      if (texture_of(face) == nullptr) continue;
      const auto& transform = texture_of(face)->transform;
      for (Point2& uv : layout_[face].items)
        uv = make_vec<2>([&](int axis) {
          return transform[axis][0] * uv[0] + transform[axis][1] * uv[1] + transform[axis][2];
        });
    }
    if (!paint.is_normal_map || target == nullptr || layout_.empty()) return;
    old_frames_ = tangent_frames(surface, layout_, paint.corner_normals);
    new_frames_ = tangent_frames(surface, corners_of(*target), paint.corner_normals);
    for (Index corner = 0; corner < paint.corner_tangents.rows(); ++corner) {
      if (paint.corner_tangents(corner, 3) == 0) continue;
      old_frames_[corner].tangent = normalized(point_in<3>(paint.corner_tangents, corner));
      old_frames_[corner].handedness = paint.corner_tangents(corner, 3) < 0 ? -1 : 1;
    }
  }

  const Texture* texture_of(Index face) const {
    const int number = paint_.face_textures.size() > 0 ? paint_.face_textures[face] : 0;
    return number >= 0 && !paint_.textures.empty() ? &paint_.textures[number] : nullptr;
  }

  bool is_painted(Index face) const {
    return texture_of(face) != nullptr || paint_.vertex_colors.size() > 0;
  }

  /// The fewest channels that hold all of the paint.
  int channels() const {
    bool has_color = paint_.vertex_colors.size() > 0 || paint_.is_normal_map;
    bool has_alpha = paint_.vertex_colors.cols() == 4;
    for (const Texture& texture : paint_.textures) {
      has_color = has_color || texture.image->channels() >= 3;
      has_alpha = has_alpha || texture.image->channels() % 2 == 0;
    }
    return (has_color ? 3 : 1) + int{has_alpha};
  }

  /// How many texels a face shows, with repeats.
  double texels(Index face) const {
    const Texture* texture = texture_of(face);
    return texture == nullptr
               ? 0
               : area_of(layout_[face]) * static_cast<double>(texture->image->pixel_count());
  }

  /// The colour at a point of a painted face.
  Rgba operator()(Index face, const Barycentric& barycentric) const {
    const Texture* texture = texture_of(face);
    if (texture == nullptr) return vertex_color(face, barycentric);
    Rgba value = sample(*texture, blend(layout_[face], barycentric));
    if (new_frames_.empty()) return value;
    const Point3 stored = make_vec<3>([&](int axis) { return 2.0 * value[axis] - 1; });
    const Mat<double, 3> from = axes_at(old_frames_, face, barycentric);
    const Mat<double, 3> to = axes_at(new_frames_, face, barycentric);
    // Blended axes are not quite orthogonal, so this takes the inverse and not the transpose.
    const Point3 rotated =
        normalized(times(cofactors(to), blend(from, stored))) * (determinant(to) < 0 ? -1.0 : 1.0);
    for (int axis = 0; axis < 3; ++axis) value[axis] = static_cast<float>(rotated[axis] + 1) / 2;
    return value;
  }

 private:
  Rgba vertex_color(Index face, const Barycentric& barycentric) const {
    Rgba color{{1, 1, 1, 1}};
    for (int channel = 0; channel < paint_.vertex_colors.cols(); ++channel) {
      const Barycentric values =
          make_vec<3>([&](int k) { return paint_.vertex_colors(mesh_.faces(face, k), channel); });
      color[channel] = static_cast<float>(std::clamp(dot(values, barycentric), 0.0, 1.0));
      if (paint_.vertex_colors_are_linear && channel < 3) color[channel] = srgb_of(color[channel]);
    }
    return color;
  }

  /// Rows: the tangent, the bitangent and the normal.
  static Mat<double, 3> axes_at(const std::vector<TangentFrame>& frames, Index face,
                                const Barycentric& barycentric) {
    const TangentFrame* at = &frames[3 * face];
    const Point3 tangent = blend(make_vec<3>([&](int k) { return at[k].tangent; }), barycentric);
    const Point3 normal = blend(make_vec<3>([&](int k) { return at[k].normal; }), barycentric);
    return {{tangent, cross(normal, tangent) * at->handedness, normal}};
  }

  const Mesh& mesh_;
  const Paint& paint_;
  std::vector<Corners> layout_;  ///< with the textures' transforms applied
  std::vector<TangentFrame> old_frames_;
  std::vector<TangentFrame> new_frames_;
};

}  // namespace diffgrid::uv::detail
