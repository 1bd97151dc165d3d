#pragma once

// The squared error at the pixels as a quadratic in one value per vertex: a change d costs 2 gᵀ d +
// dᵀ H d. That is exact for colours, and the Gauss-Newton approximation for a coordinate.

#include <algorithm>
#include <vector>

#include "diffgrid/detail/linear/stencil.hpp"
#include "diffgrid/image/detail/raster/planes.hpp"
#include "diffgrid/image/detail/raster/triangles.hpp"

namespace diffgrid::image::detail {

struct ErrorModel {
  StencilMatrix hessian;
  std::vector<float> gradient;  ///< g, plane by plane
  double error = 0;             ///< at d = 0
};

/// add(triangle, channel, Σ weights × error over its pixels) adds to the gradient, and returns the
/// channel's factor on the triangle's Σ weights weightsᵀ, which goes into H.
template <class Add>
void build_model(ErrorModel& model, const PixelGrid& grid, const Image& colors,
                 const Image& picture, const Cpu& cpu, const Add& add) {
  constexpr int group = 4;
  std::vector<double> row_errors(grid.rows);
  for_each_triangle(grid, cpu, [&](const PixelTriangle& triangle) {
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
      for (int i = 0; i < 3; ++i) {
        for (int j = i; j < 3; ++j) {
          const auto [lower, upper] = std::minmax(triangle.vertices[i], triangle.vertices[j]);
          model.hessian(lower, upper) += factor * products[i][j];
        }
      }
      row_errors[triangle.vertices[0] / grid.columns] += squares;
    }
  });
  for (const double error : row_errors) model.error += error;
}

/// With a plane of the gradient per channel.
inline ErrorModel color_model(const PixelGrid& grid, const Image& colors, const Image& picture,
                              const Cpu& cpu) {
  ErrorModel model{{grid.columns, grid.rows}, std::vector<float>(colors.size())};
  build_model(model, grid, colors, picture, cpu,
              [&](const PixelTriangle& triangle, int channel, const Vec<float, 3>& errors) {
                for (int k = 0; k < 3; ++k)
                  model.gradient[channel * grid.vertex_count() + triangle.vertices[k]] += errors[k];
                return channel == 0 ? 1.0F : 0.0F;
              });
  return model;
}

/// For moves along an axis, in pixels. A steep triangle may hold no pixel now and sweep over one
/// when it moves, so `area_weight` of the stiffness that it has on average is added.
inline ErrorModel position_model(const PixelGrid& grid, int axis, const Image& colors,
                                 const Image& picture, float area_weight, const Cpu& cpu) {
  ErrorModel model{{grid.columns, grid.rows}, std::vector<float>(grid.vertex_count())};
  build_model(model, grid, colors, picture, cpu,
              [&](const PixelTriangle& triangle, int channel, const Vec<float, 3>& errors) {
                const float slope = triangle.slope(triangle.values(colors, channel), axis);
                for (int k = 0; k < 3; ++k) {
                  model.gradient[triangle.vertices[k]] -= slope * errors[k];
                  model.hessian(triangle.vertices[k], triangle.vertices[k]) +=
                      area_weight * slope * slope * triangle.area() / 6;
                }
                return slope * slope;
              });
  return model;
}

/// Fits the colours by least squares within their range, and updates the model's gradient. The term
/// `regularization` × d², whose weight counts pixels, holds vertices that the pixels hardly
/// determine.
inline void solve_colors(Image& colors, ErrorModel& model, const ColorRange& range,
                         float regularization, int sweeps, const Cpu& cpu) {
  using Channels = Vec<float, 4>;
  const Index count = colors.pixel_count();
  for (Index vertex = 0; vertex < count; ++vertex) model.hessian(vertex, vertex) += regularization;
  for (int first = 0; first < colors.channels(); first += 4) {
    const auto channel = [&](int k) { return std::min(first + k, colors.channels() - 1); };
    std::vector<Channels> changes(count);
    std::vector<Channels> right(count);
    for (Index vertex = 0; vertex < count; ++vertex)
      right[vertex] =
          make_vec<4>([&](int k) { return -model.gradient[channel(k) * count + vertex]; });
    const auto within_range = [&](Index vertex, const Channels& change) {
      return make_vec<4>([&](int k) {
        const float color = colors.pixel(vertex, 0)[channel(k)];
        return clamped(change[k], range.low - color, range.high - color);
      });
    };
    for (int sweep = 0; sweep < sweeps; ++sweep)
      model.hessian.sweep(changes.data(), right.data(), within_range, cpu);
    for (int k = 0; k < std::min(4, colors.channels() - first); ++k) {
      for (Index vertex = 0; vertex < count; ++vertex) {
        float& color = colors.pixel(vertex, 0)[first + k];
        color = std::clamp(color + changes[vertex][k], range.low, range.high);
        model.hessian.add_column(vertex, changes[vertex][k], &model.gradient[(first + k) * count]);
      }
    }
  }
}

}  // namespace diffgrid::image::detail
