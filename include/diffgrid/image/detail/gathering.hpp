#pragma once

// A start that has drawn the grid from the flat parts of a picture to its detail. The fit itself
// moves a vertex by a few cells at most, so it could not do that.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/image/filters.hpp"

namespace diffgrid::image::detail {

/// Bilinear, at pixel coordinates that are clamped to the image; NaN counts as 0.
inline float interpolate(const Image& image, float x, float y, int channel) {
  x = x > 0 ? std::min(x, static_cast<float>(image.width() - 1)) : 0;
  y = y > 0 ? std::min(y, static_cast<float>(image.height() - 1)) : 0;
  const auto column = static_cast<int>(x);
  const auto row = static_cast<int>(y);
  const auto along_row = [&](int at) {
    const float left = image.pixel(column, at)[channel];
    const float right = image.pixel(std::min(column + 1, image.width() - 1), at)[channel];
    return left + (right - left) * (x - static_cast<float>(column));
  };
  const float top = along_row(row);
  return top +
         (along_row(std::min(row + 1, image.height() - 1)) - top) * (y - static_cast<float>(row));
}

/// The same at a point of [-1, 1]², which is the whole image.
inline float value_at(const Image& image, const Eigen::Array2f& point, int channel) {
  return interpolate(image, (point[0] + 1) * static_cast<float>(image.width()) / 2 - 0.5F,
                     (point[1] + 1) * static_cast<float>(image.height()) / 2 - 0.5F, channel);
}

/// Per pixel and axis, the squared change to the next pixel of the error that `small` leaves.
inline Image lost_detail(const Image& picture, const Image& small, const Cpu& cpu) {
  Image error = resize(small, picture.width(), picture.height(), Filter::bilinear, cpu);
  Eigen::ArrayXf::Map(error.data(), error.size()) -=
      Eigen::ArrayXf::Map(picture.data(), picture.size());
  const auto at = [&](Index x, Index y) {
    return Eigen::VectorXf::Map(
        error.pixel(std::min<Index>(x, error.width() - 1), std::min<Index>(y, error.height() - 1)),
        error.channels());
  };
  Image detail(picture.width(), picture.height(), 2);
  const auto measure_row = [&](Index y) {
    for (Index x = 0; x < picture.width(); ++x) {
      detail.pixel(x, y)[0] = (at(x + 1, y) - at(x, y)).squaredNorm();
      detail.pixel(x, y)[1] = (at(x, y + 1) - at(x, y)).squaredNorm();
    }
  };
  cpu.for_each(0, picture.height(), measure_row, 8);
  return detail;
}

/// Per pixel of `small` and axis, how strongly edges that run that way are drawn together. Not
/// finite if no detail is lost.
inline Image attraction_of(const Image& picture, const Image& small, const Cpu& cpu) {
  Image attraction = resize(lost_detail(picture, small, cpu), small.width(), small.height(),
                            Filter::bilinear, cpu);
  auto values = Eigen::Array2Xf::Map(attraction.data(), 2, attraction.pixel_count());
  values /= values.mean();
  // A cell gains nothing from being smaller than a pixel. The other axis's share and the floor
  // keep it from growing without bound.
  const float cell = std::sqrt(static_cast<float>(picture.pixel_count()) /
                               static_cast<float>(small.pixel_count()));
  const float power = 0.32F * std::clamp(2 * (cell - 1), 0.0F, 1.0F);
  values = (0.95F * values + 0.05F * values.colwise().reverse() + 0.002F)
               .pow(power)
               .min(std::max(0.85F * cell, 1.0F))
               .eval();
  return attraction;
}

/// The displacements of a lattice's vertices from their places on [-1, 1]².
class Displacements {
 public:
  Displacements(int columns, int rows) : shifts_(columns, rows, 2) {}

  Eigen::Array2f position(int x, int y) const {
    return Eigen::Array2f(x, y) * 2 / last() - 1 + Eigen::Array2f::Map(shifts_.pixel(x, y));
  }

  Eigen::MatrixX2f matrix() const {
    return Eigen::Matrix2Xf::Map(shifts_.data(), 2, shifts_.pixel_count()).transpose();
  }

  Displacements refined(int columns, int rows) const {
    Displacements fine(columns, rows);
    for (int y = 0; y < rows; ++y)
      for (int x = 0; x < columns; ++x) {
        const Eigen::Array2f at = Eigen::Array2f(x, y) / fine.last() * last();
        for (int axis = 0; axis < 2; ++axis)
          fine.shifts_.pixel(x, y)[axis] = interpolate(shifts_, at[0], at[1], axis);
      }
    return fine;
  }

  /// Moves each vertex to the mean of its neighbours, weighted by the attraction between them.
  void sweep(const Image& attraction) {
    for (int y = 0; y < shifts_.height(); ++y)
      for (int x = 0; x < shifts_.width(); ++x) {
        const Eigen::Array2f here = position(x, y);
        Eigen::Array2f sum = Eigen::Array2f::Zero();
        float total = 0;
        for (const auto& [dx, dy] : {std::array{-1, 0}, {1, 0}, {0, -1}, {0, 1}}) {
          // A missing neighbour is the mirror image of the one opposite.
          const Eigen::Array2f edge =
              position(mirrored(x + dx, shifts_.width()), mirrored(y + dy, shifts_.height())) -
              here;
          const Eigen::Array2f shares = (edge * last()).square();
          const float weight = (value_at(attraction, here + edge / 2, 0) * shares[0] +
                                value_at(attraction, here + edge / 2, 1) * shares[1]) /
                               shares.sum();
          sum += weight * edge;
          total += weight;
        }
        if (x > 0 && x + 1 < shifts_.width()) shifts_.pixel(x, y)[0] += sum[0] / total;
        if (y > 0 && y + 1 < shifts_.height()) shifts_.pixel(x, y)[1] += sum[1] / total;
      }
  }

 private:
  static int mirrored(int at, int count) { return at < 0 ? 1 : at == count ? count - 2 : at; }
  Eigen::Array2f last() const {
    return Eigen::Array2i(shifts_.width() - 1, shifts_.height() - 1).cast<float>();
  }

  Image shifts_;
};

/// Coarse lattices first, since a sweep carries a move only one vertex further.
inline Displacements gathered(const Image& attraction, const Cpu& cpu) {
  const int columns = attraction.width();
  const int rows = attraction.height();
  if (std::max(columns, rows) < 6) return {columns, rows};
  Displacements result =
      gathered(resize(attraction, columns / 2 + 1, rows / 2 + 1, Filter::bilinear, cpu), cpu)
          .refined(columns, rows);
  const Index sweeps = std::clamp<Index>(400'000 / attraction.pixel_count(), 1, 50);
  for (Index sweep = 0; sweep < sweeps; ++sweep) result.sweep(attraction);
  return result;
}

/// Moves a uniform grid, and samples its colours anew. `colors` is the picture at the grid's size.
inline void gather_at_detail(DifferentialGrid<2>& grid, Image& colors, const Image& picture,
                             const Cpu& cpu) {
  const Image attraction = attraction_of(picture, colors, cpu);
  if (!Eigen::ArrayXf::Map(attraction.data(), attraction.size()).allFinite()) return;
  const Eigen::MatrixX2f shifts = gathered(attraction, cpu).matrix();
  for (const float share : {1.0F, 0.9F, 0.7F, 0.5F, 0.25F}) {
    try {
      grid.set_positions(grid.rest_positions() + share * shifts);
      break;
    } catch (const Error&) {
      continue;  // The sweeps have not quite converged, and some cell is not convex.
    }
  }
  const Image uniform = colors;
  for (Index vertex = 0; vertex < grid.vertex_count(); ++vertex)
    for (int channel = 0; channel < colors.channels(); ++channel)
      colors.pixel(vertex, 0)[channel] =
          value_at(uniform, grid.positions().row(vertex).transpose(), channel);
}

}  // namespace diffgrid::image::detail
