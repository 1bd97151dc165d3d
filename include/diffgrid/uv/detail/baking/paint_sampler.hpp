#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "diffgrid/uv/detail/baking/filter_space.hpp"
#include "diffgrid/uv/tangents.hpp"

namespace diffgrid::uv::detail {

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

inline Rgba rgba_at(const float* at, int channels) {
  if (channels >= 3) return {{at[0], at[1], at[2], channels == 4 ? at[3] : 1}};
  return {{at[0], at[0], at[0], channels == 2 ? at[1] : 1}};
}

/// `image` stands in for the texture's own. Its transform has already been applied to `uv`.
inline Rgba sample(const Texture& texture, const image::Image& image, const Point2& uv) {
  constexpr double furthest = 1e15;  // texels; an index holds it
  const auto bounded = [](double place) { return std::abs(place) < furthest ? place : 0; };
  const double x = bounded(uv[0] * image.width() - 0.5);
  const double y = bounded((1 - uv[1]) * image.height() - 0.5);
  const auto column = static_cast<Index>(std::floor(x));
  const auto row = static_cast<Index>(std::floor(y));
  const auto across = static_cast<float>(x - std::floor(x));
  const auto down = static_cast<float>(y - std::floor(y));
  const Index left = wrapped(column, image.width(), texture.wrap[0]);
  const Index right = wrapped(column + 1, image.width(), texture.wrap[0]);
  const Index top = wrapped(row, image.height(), texture.wrap[1]);
  const Index bottom = wrapped(row + 1, image.height(), texture.wrap[1]);
  const auto texel = [&](Index at_x, Index at_y) {
    return rgba_at(image.pixel(at_x, at_y), image.channels());
  };
  if (texture.is_pixelated) return texel(across < 0.5F ? left : right, down < 0.5F ? top : bottom);
  return (texel(left, top) * (1 - across) + texel(right, top) * across) * (1 - down) +
         (texel(left, bottom) * (1 - across) + texel(right, bottom) * across) * down;
}

/// What a paint shows at any point of the surface.
class PaintSampler {
 public:
  /// A normal map is given in the frames of `target`, if there is one.
  PaintSampler(const Surface& surface, const Paint& paint, const Atlas* target = nullptr)
      : space{paint.is_srgb, paint.alpha_is_opacity}, mesh_(surface.mesh()), paint_(paint) {
    std::map<const image::Image*, std::shared_ptr<const image::Image>> converted;
    for (const Texture& texture : paint.textures) {
      auto& image = converted[texture.image.get()];
      if (!image) image = space.of_image(texture.image);
      images_.push_back(image);
    }
    if (!paint.textures.empty()) layout_ = corners_of(paint.atlas);
    for (Index face = 0; face < std::ssize(layout_); ++face) {
      if (texture_of(face) == nullptr) continue;
      const auto& transform = texture_of(face)->transform;
      for (Point2& uv : layout_[face].items)
        uv = make_vec<2>([&](int axis) {
          return transform[axis][0] * uv[0] + transform[axis][1] * uv[1] + transform[axis][2];
        });
      // A face is moved into the first repeat, where sampling needs no division.
      const Point2 middle = blend(layout_[face], {{1.0 / 3, 1.0 / 3, 1.0 / 3}});
      const Point2 tile = make_vec<2>([&](int axis) {
        return texture_of(face)->wrap[axis] == Wrap::repeat ? std::floor(middle[axis]) : 0;
      });
      for (Point2& uv : layout_[face].items) uv = uv - tile;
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

  FilterSpace space;

  const Texture* texture_of(Index face) const { return detail::texture_of(paint_, face); }
  bool is_painted(Index face) const { return detail::is_painted(paint_, face); }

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

  double texels(Index face) const { return shown_texels(paint_, face); }

  /// The colour at a point of a painted face.
  Rgba operator()(Index face, const Barycentric& barycentric) const {
    return space.stored(filtered(face, barycentric));
  }

  /// The same in the filter's space.
  Rgba filtered(Index face, const Barycentric& barycentric) const {
    const Texture* texture = texture_of(face);
    if (texture == nullptr) return space.of_stored(vertex_color(face, barycentric));
    Rgba value = sample(*texture, *images_[texture - paint_.textures.data()],
                        blend(layout_[face], barycentric));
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
  std::vector<std::shared_ptr<const image::Image>> images_;  ///< per texture, in the filter's space
  std::vector<Corners> layout_;  ///< with the textures' transforms applied
  std::vector<TangentFrame> old_frames_;
  std::vector<TangentFrame> new_frames_;
};

}  // namespace diffgrid::uv::detail
