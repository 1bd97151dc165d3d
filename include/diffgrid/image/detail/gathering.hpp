#pragma once

// A start that has drawn the grid from the flat parts of a picture to its detail. The fit itself
// moves a vertex by a few cells at most, so it could not do that.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "diffgrid/detail/refinement.hpp"
#include "diffgrid/image/detail/target.hpp"
#include "diffgrid/solve.hpp"

namespace diffgrid::image::detail {

using namespace diffgrid::detail;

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

/// Each edge of a grid is a spring of its own stiffness.
struct EdgeSprings {
  const float* stiffness;  ///< per vertex, of the edges to its right and below it
  int columns;
  Vec<float, 2> squared_spacing;

  /// Simplex k of a cell is the one at its corner k, and has the two edges that meet there.
  template <class Jacobian>
  DIFFGRID_HOST_DEVICE auto operator()(const Jacobian& J, int simplex) const {
    const int cell = simplex / 4;
    const int lowest = cell + cell / (columns - 1);
    const float across = stiffness[2 * (lowest + simplex / 2 % 2 * columns)] * squared_spacing[0];
    const float down = stiffness[2 * (lowest + simplex % 2) + 1] * squared_spacing[1];
    return (square(J(0, 0)) + square(J(1, 0))) * across +
           (square(J(0, 1)) + square(J(1, 1))) * down;
  }
};

/// The attraction along each edge where it now lies, in the order of EdgeSprings.
inline void weigh_edges(const DifferentialGrid<2>& grid, const Image& attraction,
                        std::vector<float>& stiffness, const Cpu& cpu) {
  const auto positions = rows_of(grid.positions());
  const Vec<float, 2> cells{{grid.resolution()[0] - 1.0F, grid.resolution()[1] - 1.0F}};
  stiffness.resize(2 * grid.vertex_count());
  cpu.for_each(0, std::ssize(stiffness), [&](Index edge) {
    const Index to = edge / 2 + (edge % 2 == 0 ? 1 : grid.resolution()[0]);
    if (to >= grid.vertex_count()) return;
    const auto here = positions.get<float>(edge / 2);
    const auto step = positions.get<float>(to) - here;
    const auto shares = scaled(scaled(step, cells), scaled(step, cells));
    // A long edge is sampled once per cell at rest, so that it cannot step over a thin feature.
    const int samples = 1 + static_cast<int>(std::sqrt(shares[0] + shares[1]));
    float sum = 0;
    for (int k = 0; k < samples; ++k) {
      const auto at = here + step * ((static_cast<float>(k) + 0.5F) / static_cast<float>(samples));
      sum += value_at(attraction, at, 0) * shares[0] + value_at(attraction, at, 1) * shares[1];
    }
    stiffness[edge] = sum / (static_cast<float>(samples) * (shares[0] + shares[1]));
  });
}

/// Brings a uniform grid to rest under springs that are stiff where the attraction is. They are
/// weighed anew as the grid moves, and most of that is done on coarser grids. One of more than
/// `most_vertices` only follows.
inline void gather(DifferentialGrid<2>& grid, const Image& attraction, Index most_vertices,
                   const Cpu& cpu) {
  // The energy is quadratic, and the preconditioner nearly exact.
  constexpr int steps_per_round = 2;
  constexpr Index vertex_budget = 50'000;  // for the rounds on one grid

  const auto [columns, rows] = grid.resolution();
  if (std::max(columns, rows) < 6) return;
  {
    DifferentialGrid<2> coarse = coarser(grid);
    gather(coarse, resize(attraction, columns / 2 + 1, rows / 2 + 1, Filter::bilinear, cpu),
           most_vertices, cpu);
    follow(grid, coarse, cpu);
  }
  if (grid.vertex_count() > most_vertices) return;
  std::vector<float> stiffness;
  const float aspect = static_cast<float>(rows - 1) / static_cast<float>(columns - 1);
  for (Index round = std::clamp<Index>(vertex_budget / grid.vertex_count(), 1, 6); round > 0;
       --round) {
    weigh_edges(grid, attraction, stiffness, cpu);
    solve(grid, jacobian_energy(EdgeSprings{stiffness.data(), columns, {{aspect, 1 / aspect}}}),
          {.max_steps = steps_per_round}, cpu);
  }
}

/// Raises the attraction where a fit has left more error than elsewhere.
inline void attract_to_error(Image& attraction, const Image& picture, const Image& decoded,
                             const Cpu& cpu) {
  constexpr float power = 0.2F;
  constexpr float floor = 0.3F;
  constexpr double blur_in_cells = 2;
  Image error(picture.width(), picture.height(), 1);
  const auto columns_of = [](const Image& image) {
    return Eigen::ArrayXXf::Map(image.data(), image.channels(), image.pixel_count());
  };
  Eigen::RowVectorXf::Map(error.data(), error.size()) =
      (columns_of(picture) - columns_of(decoded)).square().colwise().sum();
  error = blur(resize(error, attraction.width(), attraction.height(), Filter::bilinear, cpu),
               blur_in_cells, cpu);
  const auto errors = columns_of(error);
  const Eigen::Array<float, 1, Eigen::Dynamic> factors =
      (errors / errors.mean() + floor).pow(power);
  if (factors.allFinite())
    Eigen::Array2Xf::Map(attraction.data(), 2, attraction.pixel_count()).rowwise() *= factors;
}

}  // namespace diffgrid::image::detail
