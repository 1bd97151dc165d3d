#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <vector>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/sampler.hpp"

namespace diffgrid {

struct WarpOptions {
  /// The result is image(map(p)), which brings a moving image onto the fixed one. With this set it
  /// is image(inverse_map(p)), which goes the other way.
  bool inverse = false;
  bool labels = false;  ///< takes the nearest pixel, so that no new values appear
};

inline namespace DIFFGRID_EIGEN_ABI {

/// Resamples an image in host memory through a grid's warp, at the pixels of `like`, whose values
/// are not read. The result has the image's channels, in a Sampler's order. A pixel beyond the grid
/// moves as the nearest point of its box does, or not at all if the grid has left that too.
template <int N, class Scalar, class Value, class Other>
std::vector<Value> warp_image(const DifferentialGrid<N, Scalar>& grid,
                              const Sampler<N, Value>& image, const Sampler<N, Other>& like,
                              const WarpOptions& options = {}, const Cpu& cpu = {}) {
  using Point = Eigen::Matrix<double, N, 1>;
  detail::Lattice<N> pixels;
  for (int axis = 0; axis < N; ++axis) pixels.size[axis] = like.size(axis);
  const auto rest = grid.rest_positions();
  const auto& targets = options.inverse ? rest : grid.positions();
  const auto source_of = [&](const Point& point) -> Point {
    const auto inside =
        point.template cast<Scalar>().cwiseMax(grid.lower()).cwiseMin(grid.upper()).eval();
    const auto location = options.inverse ? grid.locate(inside) : grid.locate_rest(inside);
    if (!location) return point;
    Point source = point - inside.template cast<double>();
    for (int k = 0; k <= N; ++k)
      source += location->weights[k] *
                targets.row(location->vertices[k]).transpose().template cast<double>();
    return source;
  };
  const auto value_at = [&](const Point& point, int channel) -> Value {
    if (options.labels) {
      Index pixel = 0;
      for (int axis = N - 1; axis >= 0; --axis) {
        const double place = (point[axis] - image.lower(axis)) / image.spacing(axis);
        pixel = pixel * image.size(axis) +
                static_cast<Index>(std::clamp(place, 0.0, image.size(axis) - 0.5));
      }
      return image.data()[pixel * image.channels() + channel];
    }
    const double value = image(point, channel);
    if constexpr (!std::is_integral_v<Value>) return static_cast<Value>(value);
    using Limits = std::numeric_limits<Value>;
    const auto highest = static_cast<double>(Limits::max());
    return value >= highest
               ? Limits::max()
               : static_cast<Value>(std::max<double>(std::round(value), Limits::lowest()));
  };
  std::vector<Value> result(pixels.count() * image.channels());
  cpu.for_each(0, pixels.count(), [&](Index pixel) {
    const auto at = pixels.coordinates(pixel);
    Point point;
    for (int axis = 0; axis < N; ++axis)
      point[axis] = like.lower(axis) + (at[axis] + 0.5) * like.spacing(axis);
    const Point source = source_of(point);
    for (int channel = 0; channel < image.channels(); ++channel)
      result[pixel * image.channels() + channel] = value_at(source, channel);
  });
  return result;
}

/// The same at the image's own pixels.
template <int N, class Scalar, class Value>
std::vector<Value> warp_image(const DifferentialGrid<N, Scalar>& grid,
                              const Sampler<N, Value>& image, const WarpOptions& options = {},
                              const Cpu& cpu = {}) {
  return warp_image(grid, image, image, options, cpu);
}

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
