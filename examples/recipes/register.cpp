// Finds the warp between two pictures.

#include <diffgrid/registration.hpp>

#include "recipes/recipes.hpp"

diffgrid::Report register_pictures(Drawing& drawing) {
  // Rings with spokes, and a darker copy that a wave has moved by up to 19 pixels.
  constexpr int side = 384;
  const auto pattern = [](double x, double y) {
    const double rings = std::cos(22 * std::hypot(x, y)) + std::cos(9 * std::atan2(y, x));
    return static_cast<float>(0.5 + 0.4 * std::tanh(2 * rings));
  };
  common::Image fixed(side, side, 1);
  common::Image moving(side, side, 1);
  for (int row = 0; row < side; ++row) {
    for (int column = 0; column < side; ++column) {
      const double x = (2 * column + 1.0) / side - 1;
      const double y = (2 * row + 1.0) / side - 1;
      *fixed.pixel(column, row) = pattern(x, y);
      *moving.pixel(column, row) = 0.7F * pattern(x + 0.1 * std::sin(4 * y) * (1 - x * x),
                                                  y + 0.1 * std::cos(3 * x) * (1 - y * y));
    }
  }

  // grid_on_pixels(fixed_sampler) would give every pixel a vertex. This grid is easier to draw.
  const diffgrid::Sampler<2> fixed_sampler(fixed.data(), {side, side});
  const diffgrid::Sampler<2> moving_sampler(moving.data(), {side, side});
  diffgrid::DifferentialGrid<2, double> grid({49, 49});
  const diffgrid::Report report = register_images(grid, fixed_sampler, moving_sampler);

  common::Image warped(side, side, 1);
  std::copy_n(warp_image(grid, moving_sampler).begin(), warped.size(), warped.data());
  drawing.picture("fixed", fixed);
  drawing.picture("moving", moving);
  drawing.picture("moving, warped", warped);
  // A picture's rows run downwards.
  drawing.edges("the warp", grid, grid.positions(), true);
  return report;
}
