#pragma once

// The squared error at the pixels as a quadratic in one value per vertex: changes d cost
// 2 pullᵀ d + dᵀ H d. It is exact for colours, and Gauss and Newton's for a coordinate.

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "diffgrid/image/detail/planes.hpp"
#include "diffgrid/image/detail/triangles.hpp"

namespace diffgrid::image::detail {

/// H, which couples a vertex to the six that share a triangle with it.
class Couplings {
 public:
  explicit Couplings(const PixelGrid& grid)
      : offsets_{0, 1, grid.columns, grid.columns + 1}, rows_(grid.vertex_count()) {}

  /// Adds factor × weights weightsᵀ for each of a triangle's pixels.
  void add(const Triangle& triangle, const Vec<Vec<float, 3>, 3>& products, float factor) {
    for (int i = 0; i < 3; ++i) {
      for (int j = i; j < 3; ++j) {
        const auto [lower, upper] = std::minmax(triangle.vertices[i], triangle.vertices[j]);
        rows_[lower][upper - lower < 2 ? upper - lower : upper - lower - offsets_[2] + 2] +=
            factor * products[i][j];
      }
    }
  }

  float own(Index vertex) const { return rows_[vertex][0]; }
  void add_own(Index vertex, float stiffness) { rows_[vertex][0] += stiffness; }

  /// Brings the pulls up to date with a change at one vertex.
  void spread(Index vertex, float change, float* pulls) const {
    pulls[vertex] += own(vertex) * change;
    for (int k = 1; k < 4; ++k) {
      if (vertex + offsets_[k] < std::ssize(rows_))
        pulls[vertex + offsets_[k]] += rows_[vertex][k] * change;
      if (vertex >= offsets_[k])
        pulls[vertex - offsets_[k]] += rows_[vertex - offsets_[k]][k] * change;
    }
  }

 private:
  std::array<Index, 4> offsets_;
  std::vector<std::array<float, 4>> rows_;  ///< with the vertices at those offsets
};

struct ErrorModel {
  Couplings couplings;
  std::vector<float> pulls;  ///< plane by plane
  double error = 0;          ///< as it is now
};

/// add(triangle, channel, Σ weights × error over its pixels) is to add to the pulls, and to return
/// the channel's share of the factor on the triangle's couplings.
template <class Add>
void build_model(ErrorModel& model, const PixelGrid& grid, const Image& colors,
                 const Image& picture, const Cpu& cpu, const Add& add) {
  constexpr int group = 4;
  std::vector<double> row_errors(grid.rows);
  for_each_triangle(grid, cpu, [&](const Triangle& triangle) {
    for (int first = 0; first < colors.channels(); first += group) {
      const int count = std::min(group, colors.channels() - first);
      const auto values = make_vec<group>(
          [&](int k) { return triangle.values(colors, first + std::min(k, count - 1)); });
      Vec<Vec<float, 3>, 3> products{};
      Vec<Vec<float, 3>, group> weighted_errors{};
      float squares = 0;
      triangle.for_each_pixel([&](Index x, Index y, const Vec<float, 3>& weights) {
        for (int k = 0; k < 3; ++k) products[k] = products[k] + weights * weights[k];
        for (int k = 0; k < count; ++k) {
          const float error = dot(weights, values[k]) - picture.pixel(x, y)[first + k];
          weighted_errors[k] = weighted_errors[k] + weights * error;
          squares += error * error;
        }
      });
      float factor = 0;
      for (int k = 0; k < count; ++k) factor += add(triangle, first + k, weighted_errors[k]);
      model.couplings.add(triangle, products, factor);
      row_errors[triangle.vertices[0] / grid.columns] += squares;
    }
  });
  for (const double error : row_errors) model.error += error;
}

/// With a plane of pulls per channel.
inline ErrorModel color_model(const PixelGrid& grid, const Image& colors, const Image& picture,
                              const Cpu& cpu) {
  ErrorModel model{Couplings(grid), std::vector<float>(colors.size())};
  build_model(model, grid, colors, picture, cpu,
              [&](const Triangle& triangle, int channel, const Vec<float, 3>& errors) {
                for (int k = 0; k < 3; ++k)
                  model.pulls[channel * grid.vertex_count() + triangle.vertices[k]] += errors[k];
                return channel == 0 ? 1.0F : 0.0F;
              });
  return model;
}

/// For moves along an axis, in pixels. A steep triangle may hold no pixel now and sweep over one
/// when it moves, so `area_share` of the stiffness that it has on average is added.
inline ErrorModel position_model(const PixelGrid& grid, int axis, const Image& colors,
                                 const Image& picture, float area_share, const Cpu& cpu) {
  ErrorModel model{Couplings(grid), std::vector<float>(grid.vertex_count())};
  build_model(model, grid, colors, picture, cpu,
              [&](const Triangle& triangle, int channel, const Vec<float, 3>& errors) {
                const float slope = triangle.slope(triangle.values(colors, channel), axis);
                for (int k = 0; k < 3; ++k) {
                  model.pulls[triangle.vertices[k]] -= slope * errors[k];
                  model.couplings.add_own(triangle.vertices[k],
                                          area_share * slope * slope * triangle.area() / 6);
                }
                return slope * slope;
              });
  return model;
}

/// Least squares within the range, by sweeps of Gauss and Seidel; `model` follows. `restraint`, in
/// pixels, ties a colour to what it was, for vertices that the pixels hardly determine.
inline void solve_colors(Image& colors, ErrorModel& model, const ColorRange& range, float restraint,
                         int sweeps, const Cpu& cpu) {
  const Index count = colors.pixel_count();
  for (Index vertex = 0; vertex < count; ++vertex) model.couplings.add_own(vertex, restraint);
  std::vector<float> planes = to_planes(colors);
  const auto solve_channel = [&](Index channel) {
    float* pulls = &model.pulls[channel * count];
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      // Every third vertex at a time, so that one need not wait for the one before.
      for (Index phase = 0; phase < 3; ++phase) {
        for (Index vertex = phase; vertex < count; vertex += 3) {
          float& color = planes[channel * count + vertex];
          const float best = std::clamp(color - pulls[vertex] / model.couplings.own(vertex),
                                        range.low, range.high);
          model.couplings.spread(vertex, best - std::exchange(color, best), pulls);
        }
      }
    }
  };
  cpu.for_each(0, colors.channels(), solve_channel, 1);
  colors = from_planes(planes, colors.width(), colors.height(), colors.channels());
}

}  // namespace diffgrid::image::detail
