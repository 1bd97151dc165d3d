#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "diffgrid/uv/detail/baking/normal_transfer.hpp"

namespace diffgrid::uv::detail {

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
  if (channels >= 3) return {at[0], at[1], at[2], channels == 4 ? at[3] : 1};
  return {at[0], at[0], at[0], channels == 2 ? at[1] : 1};
}

inline Rgba bilinear(const Rgba& top_left, const Rgba& top_right, const Rgba& bottom_left,
                     const Rgba& bottom_right, float across, float down) {
  return (top_left * (1 - across) + top_right * across) * (1 - down) +
         (bottom_left * (1 - across) + bottom_right * across) * down;
}

/// In texels from the centre of the top-left one.
inline Point2 texel_place(const image::Image& image, const Point2& uv) {
  return {{uv[0] * image.width() - 0.5, (1 - uv[1]) * image.height() - 0.5}};
}

/// `image` stands in for the texture's own. Its transform has already been applied to `uv`.
/// Texels are blended in `space`.
inline Rgba sample(const Texture& texture, const image::Image& image, const Point2& uv,
                   const FilterSpace& space = {}) {
  constexpr double furthest = 1e15;  // texels; an index holds it
  const auto bounded = [](double place) { return std::abs(place) < furthest ? place : 0; };
  const Point2 at = texel_place(image, uv);
  const double x = bounded(at[0]);
  const double y = bounded(at[1]);
  const auto column = static_cast<Index>(std::floor(x));
  const auto row = static_cast<Index>(std::floor(y));
  const auto across = static_cast<float>(x - std::floor(x));
  const auto down = static_cast<float>(y - std::floor(y));
  const Index left = wrapped(column, image.width(), texture.wrap[0]);
  const Index right = wrapped(column + 1, image.width(), texture.wrap[0]);
  const Index top = wrapped(row, image.height(), texture.wrap[1]);
  const Index bottom = wrapped(row + 1, image.height(), texture.wrap[1]);
  const auto texel = [&](Index at_x, Index at_y) {
    return space.of_stored(rgba_at(image.pixel(at_x, at_y), image.channels()));
  };
  if (texture.is_pixelated) return texel(across < 0.5F ? left : right, down < 0.5F ? top : bottom);
  return bilinear(texel(left, top), texel(right, top), texel(left, bottom), texel(right, bottom),
                  across, down);
}

/// The same as sample() at start + i × step, for each value i. A line that stays inside a colour
/// picture needs no wrapping, and loads each texel whole. With three channels that reads one value
/// of the next texel, so such a line must stay off the last column too.
inline void sample_line(const Texture& texture, const image::Image& image, const Point2& start,
                        const Point2& step, std::span<Rgba> values) {
  const Index count = std::ssize(values);
  const Point2 first = texel_place(image, start);
  const Point2 per_value{{step[0] * image.width(), -step[1] * image.height()}};
  const auto place = [&](Index i) { return first + per_value * static_cast<double>(i); };
  const auto is_inside = [&](const Point2& at) {
    return at[0] > 1 && at[0] < image.width() - 3 && at[1] > 1 && at[1] < image.height() - 2;
  };
  const Index channels = image.channels();
  if (channels < 3 || texture.is_pixelated || !is_inside(first) || !is_inside(place(count - 1))) {
    for (Index i = 0; i < count; ++i)
      values[i] = sample(texture, image, start + step * static_cast<double>(i));
    return;
  }
  const float* texels = image.data();
  const Index row_size = image.width() * channels;
  for (Index i = 0; i < count; ++i) {
    const Point2 at = place(i);
    const auto column = static_cast<Index>(at[0]);
    const auto row = static_cast<Index>(at[1]);
    const float* top = texels + row * row_size + column * channels;
    const float* bottom = top + row_size;
    values[i] = bilinear(Rgba(top), Rgba(top + channels), Rgba(bottom), Rgba(bottom + channels),
                         static_cast<float>(at[0] - static_cast<double>(column)),
                         static_cast<float>(at[1] - static_cast<double>(row)));
    if (channels == 3) values[i][3] = 1;
  }
}

/// What a paint shows at any point of the surface.
class PaintSampler {
 public:
  /// A normal map is given in the frames of `target`, if there is one.
  PaintSampler(const Surface& surface, const Paint& paint, const Atlas* target = nullptr)
      : space{paint.is_srgb, paint.alpha_is_opacity},
        mesh_(surface.mesh()),
        paint_(paint),
        conversion_(space) {
    for (const Texture& texture : paint.textures) images_.push_back(texture.image);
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
    if (paint.is_normal_map && target != nullptr && !layout_.empty())
      normals_.emplace(surface, paint, layout_, *target);
  }

  /// Takes the textures into the filter's space once, and not texel by texel as they are read. That
  /// pays when most texels will be read.
  void convert_textures(const Cpu& cpu) {
    std::map<const image::Image*, std::shared_ptr<const image::Image>> converted;
    for (std::shared_ptr<const image::Image>& image : images_) {
      auto& result = converted[image.get()];
      if (!result) result = conversion_.of_image(image, cpu);
      image = result;
    }
    conversion_ = {};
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
    Rgba value =
        sample(*texture, image_of(*texture), blend(layout_[face], barycentric), conversion_);
    if (normals_) normals_->apply<float>(face, barycentric, {}, {&value, 1});
    return value;
  }

  /// filtered() at start + i × step, for each value i.
  void filtered_line(Index face, const Barycentric& start, const Barycentric& step,
                     std::span<Rgba> values) const {
    const Texture* texture = texture_of(face);
    if (texture == nullptr || !conversion_.is_identity()) {
      for (Index i = 0; i < std::ssize(values); ++i)
        values[i] = filtered(face, start + step * static_cast<double>(i));
      return;
    }
    sample_line(*texture, image_of(*texture), blend(layout_[face], start),
                blend(layout_[face], step), values);
    if (normals_) normals_->apply<CpuLanes<float>>(face, start, step, values);
  }

 private:
  const image::Image& image_of(const Texture& texture) const {
    return *images_[&texture - paint_.textures.data()];
  }

  Rgba vertex_color(Index face, const Barycentric& barycentric) const {
    Rgba color = Rgba::Ones();
    for (int channel = 0; channel < paint_.vertex_colors.cols(); ++channel) {
      const Barycentric values =
          make_vec<3>([&](int k) { return paint_.vertex_colors(mesh_.faces(face, k), channel); });
      color[channel] = static_cast<float>(std::clamp(dot(values, barycentric), 0.0, 1.0));
      if (paint_.vertex_colors_are_linear && channel < 3) color[channel] = srgb_of(color[channel]);
    }
    return color;
  }

  const Mesh& mesh_;
  const Paint& paint_;
  std::vector<std::shared_ptr<const image::Image>> images_;  ///< per texture
  FilterSpace conversion_;       ///< from the values of those images to the filter's
  std::vector<Corners> layout_;  ///< with the textures' transforms applied
  std::optional<NormalTransfer> normals_;
};

}  // namespace diffgrid::uv::detail
