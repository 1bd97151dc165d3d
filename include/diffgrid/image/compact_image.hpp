#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <utility>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/image/image.hpp"

namespace diffgrid::image {

/// What a compacted image is right about.
enum class Fit {
  pixels,      ///< the centres of the picture's pixels, and nothing between them
  continuous,  ///< every point, taking the picture for its Lanczos interpolation
  labels,      ///< as `pixels`, but the values are names of classes and are never blended
};

namespace detail {

/// The corner of a triangle whose label has the largest weight, with those that share it.
template <class Vertices, class Weights>
Index prevailing_vertex(const Image& labels, const Vertices& vertices, const Weights& weights) {
  std::array<double, 3> votes{};
  for (int k = 0; k < 3; ++k)
    for (int other = 0; other < 3; ++other)
      if (std::equal(labels.pixel(vertices[k], 0), labels.pixel(vertices[k] + 1, 0),
                     labels.pixel(vertices[other], 0)))
        votes[k] += weights[other];
  return vertices[static_cast<int>(std::max_element(votes.begin(), votes.end()) - votes.begin())];
}

}  // namespace detail

/// A deformed grid with a colour at each vertex. (-1, -1) is the picture's top-left corner and
/// (1, 1) its bottom-right. A cell is two linear triangles, split from its top-left vertex.
class CompactImage {
 public:
  /// `colors` has a pixel per vertex. `width` × `height` is the size of the picture that it shows.
  CompactImage(DifferentialGrid<2> grid, Image colors, int width, int height, Fit fit = Fit::pixels)
      : grid_(std::move(grid)),
        colors_(std::move(colors)),
        width_(width),
        height_(height),
        fit_(fit) {
    detail::require(grid_.resolution() == std::array{colors_.width(), colors_.height()},
                    "a grid of ", grid_.resolution()[0], " x ", grid_.resolution()[1],
                    " vertices cannot take ", colors_.width(), " x ", colors_.height(), " colours");
    detail::require(
        grid_.lower() == Eigen::Vector2f(-1, -1) && grid_.upper() == Eigen::Vector2f(1, 1),
        "the grid of a compacted image must span [-1, 1] on both axes");
    require_within_limits(width, height, colors_.channels());
    detail::require_finite(colors_);
  }

  const DifferentialGrid<2>& grid() const { return grid_; }
  const Image& colors() const { return colors_; }
  int width() const { return width_; }
  int height() const { return height_; }
  int channels() const { return colors_.channels(); }
  Fit fit() const { return fit_; }

  /// The channels at any point; one outside the picture gets those of the nearest point on it.
  DIFFGRID_EIGEN_TAG Eigen::VectorXf sample(float x, float y) const {
    const auto at = grid_.locate({std::clamp(x, -1.0F, 1.0F), std::clamp(y, -1.0F, 1.0F)});
    if (!at) throw Error(detail::concat("cannot sample at (", x, ", ", y, ")"));
    if (fit_ == Fit::labels)
      return Eigen::VectorXf::Map(
          colors_.pixel(detail::prevailing_vertex(colors_, at->vertices, at->weights), 0),
          channels());
    Eigen::VectorXf color = Eigen::VectorXf::Zero(channels());
    for (int k = 0; k < 3; ++k)
      color += static_cast<float>(at->weights[k]) *
               Eigen::Map<const Eigen::VectorXf>(colors_.pixel(at->vertices[k], 0), channels());
    return color;
  }

 private:
  DifferentialGrid<2> grid_;
  Image colors_;
  int width_;
  int height_;
  Fit fit_;
};

}  // namespace diffgrid::image
