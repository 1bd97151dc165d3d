#pragma once

// Values for a grid that stays as it is: another picture's, or one that has been rounded.

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/image/detail/fit/error_model.hpp"
#include "diffgrid/image/detail/fit/target.hpp"

namespace diffgrid::image {
namespace detail {

/// Each vertex takes the label of most of the pixels that are nearest to it, found by Boyer and
/// Moore's vote, or else that of the pixel under it.
inline Image labels_at(const DifferentialGrid<2>& grid, const Image& picture, const Cpu& cpu) {
  const int channels = picture.channels();
  Image labels(grid.resolution()[0], grid.resolution()[1], channels);
  const PixelGrid pixels = pixel_grid(grid.positions(), labels, picture);
  for (Index vertex = 0; vertex < grid.vertex_count(); ++vertex) {
    const Vec<float, 2> at = pixels.at<float>(vertex);
    std::copy_n(picture.pixel(std::clamp<Index>(std::lround(at[0]), 0, pixels.width - 1),
                              std::clamp<Index>(std::lround(at[1]), 0, pixels.height - 1)),
                channels, labels.pixel(vertex, 0));
  }
  std::vector<float> leads(grid.vertex_count());
  for_each_triangle(pixels, cpu, [&](const PixelTriangle& triangle) {
    triangle.for_each_pixel([&](Index x, Index y, const Vec<float, 3>& weights) {
      const auto nearest =
          static_cast<int>(std::max_element(weights.items, weights.items + 3) - weights.items);
      float* label = labels.pixel(triangle.vertices[nearest], 0);
      float& lead = leads[triangle.vertices[nearest]];
      lead += std::equal(label, label + channels, picture.pixel(x, y)) ? weights[nearest]
                                                                       : -weights[nearest];
      if (lead < 0) std::copy_n(picture.pixel(x, y), channels, label);
      lead = std::abs(lead);
    });
  });
  return labels;
}

}  // namespace detail

/// Fits the colours alone, by squared error, starting from those that `image` has. It suits a grid
/// that has changed a little, as rounded_grid() changes one.
inline CompactImage refit_colors(const CompactImage& image, const Image& picture, int steps = 30,
                                 const Cpu& cpu = {}) {
  constexpr float regularization = 0.01F;
  detail::require_finite(picture);
  detail::require(picture.channels() == image.channels(), "the picture needs ", image.channels(),
                  " channels, not ", picture.channels());
  Image colors =
      image.fit() == Fit::labels ? detail::labels_at(image.grid(), picture, cpu) : image.colors();
  if (image.fit() != Fit::labels) {
    const detail::Target target(
        picture, detail::enlargement_for(image.fit(), picture, colors.pixel_count()), cpu);
    detail::ErrorModel model =
        detail::color_model(detail::pixel_grid(image.grid().positions(), colors, target.image()),
                            colors, target.image(), cpu);
    detail::solve_colors(colors, model, detail::ColorRange(picture), regularization, steps, cpu);
  }
  return {image.grid(), std::move(colors), picture.width(), picture.height(), image.fit()};
}

/// Compacts a picture of any size and channels on a grid from another, such as a photo's mask or
/// depth map on the photo's. The way back for values made on a grid is to decode() a CompactImage
/// of the two.
inline CompactImage compact_on(const DifferentialGrid<2>& grid, const Image& picture,
                               Fit fit = Fit::pixels, const Cpu& cpu = {}) {
  detail::require_finite(picture);
  return refit_colors(
      {grid, detail::colors_at(grid, picture, cpu), picture.width(), picture.height(), fit},
      picture, 30, cpu);
}

}  // namespace diffgrid::image
