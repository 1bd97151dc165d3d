#pragma once

#include <Eigen/Core>
#include <array>
#include <memory>
#include <vector>

#include "diffgrid/image.hpp"
#include "diffgrid/uv/mesh.hpp"

namespace diffgrid::uv {

enum class Wrap { repeat, clamp, mirror };

/// A picture as a GPU samples it: (0, 0) is its bottom-left corner, and texel centres lie at
/// halves.
struct Texture {
  /// Grey, grey and alpha, RGB or RGBA, with values in [0, 1].
  std::shared_ptr<const image::Image> image;
  std::array<Wrap, 2> wrap{Wrap::repeat, Wrap::repeat};
  bool is_pixelated = false;  ///< the nearest texel is taken, not a blend of four
  /// The picture is sampled at transform × (u, v, 1).
  std::array<std::array<double, 3>, 2> transform{{{1, 0, 0}, {0, 1, 0}}};
};

/// One kind of map over a whole model: its colour, say, or its roughness.
struct Paint {
  Atlas atlas{};  ///< may overlap, repeat or be mirrored; not needed without textures
  std::vector<Texture> textures{};
  /// Per face, one of `textures`, or -1 for none. If it is empty, all faces have the first.
  Eigen::VectorXi face_textures{};
  /// Optional, vertices × 3 or 4: shown by the faces that have no texture.
  Eigen::MatrixXd vertex_colors{};
  bool vertex_colors_are_linear = false;  ///< as in glTF: they are blended, and then put into sRGB

  /// The textures hold tangent-space normals, with green along +v, which turn with the UVs.
  bool is_normal_map = false;
  /// Optional, 3 faces × 3: the shading normal at corner k of face f is row 3 f + k. A row of
  /// zeros stands for the face's own.
  Eigen::MatrixXd corner_normals{};
  /// Optional, 3 faces × 4: the old tangents as glTF has them. A row of zeros stands for what
  /// tangents() gives.
  Eigen::MatrixXd corner_tangents{};

  /// The values are colours in sRGB, which are filtered in linear light, as a GPU does.
  bool is_srgb = false;
  /// Alpha is opacity, so colours are filtered premultiplied, and none shows from under an alpha of
  /// 0.
  bool alpha_is_opacity = false;
};

namespace detail {

inline const Texture* texture_of(const Paint& paint, Index face) {
  const int number = paint.face_textures.size() > 0 ? paint.face_textures[face] : 0;
  return number >= 0 && !paint.textures.empty() ? &paint.textures[number] : nullptr;
}

inline bool is_painted(const Paint& paint, Index face) {
  return texture_of(paint, face) != nullptr || paint.vertex_colors.size() > 0;
}

/// How many texels a face shows, with repeats.
inline double shown_texels(const Paint& paint, Index face) {
  const Texture* texture = texture_of(paint, face);
  if (texture == nullptr) return 0;
  const auto edge = [&](int k, int axis) {
    return paint.atlas.uv(paint.atlas.faces(face, k), axis) -
           paint.atlas.uv(paint.atlas.faces(face, 0), axis);
  };
  const auto& matrix = texture->transform;
  return std::abs((edge(1, 0) * edge(2, 1) - edge(1, 1) * edge(2, 0)) *
                  (matrix[0][0] * matrix[1][1] - matrix[0][1] * matrix[1][0])) /
         2 * static_cast<double>(texture->image->pixel_count());
}

inline void validate(const Paint& paint, const Mesh& mesh) {
  validate(mesh);
  const Index faces = mesh.faces.rows();
  require(!paint.textures.empty() || paint.vertex_colors.size() > 0,
          "the paint has neither textures nor vertex colours");
  if (!paint.textures.empty()) validate(paint.atlas, mesh);
  for (const Texture& texture : paint.textures) {
    require(texture.image != nullptr && texture.image->channels() <= 4,
            "a texture needs an image of 1 to 4 channels");
    image::detail::require_finite(*texture.image);
    for (const auto& row : texture.transform)
      require(std::isfinite(row[0] + row[1] + row[2]), "a texture's transform is not finite");
  }
  require(paint.face_textures.size() == 0 || paint.face_textures.size() == faces,
          "face_textures must have an entry for each of the ", faces, " faces, not ",
          paint.face_textures.size());
  for (Index face = 0; face < paint.face_textures.size(); ++face)
    require(
        paint.face_textures[face] >= -1 && paint.face_textures[face] < std::ssize(paint.textures),
        "face ", face, " names a texture that does not exist");
  const auto require_shape = [](const Eigen::MatrixXd& rows, const char* name, Index count,
                                Index min_columns, Index max_columns) {
    require(rows.size() == 0 ||
                (rows.rows() == count && rows.cols() >= min_columns && rows.cols() <= max_columns),
            name, " must be ", count, " x ", min_columns, ", not ", rows.rows(), " x ",
            rows.cols());
    require_finite_rows(rows);
  };
  require_shape(paint.vertex_colors, "vertex_colors", mesh.vertices.rows(), 3, 4);
  require_shape(paint.corner_normals, "corner_normals", 3 * faces, 3, 3);
  require_shape(paint.corner_tangents, "corner_tangents", 3 * faces, 4, 4);
}

}  // namespace detail
}  // namespace diffgrid::uv
