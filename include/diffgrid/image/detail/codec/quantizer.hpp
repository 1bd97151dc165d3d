#pragma once

// Rate-distortion optimised quantisation of a compacted image. Each value is chosen as it is coded,
// for the least squared error + λ × bits, and the values after it make up for its error.

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <string>
#include <utility>
#include <vector>

#include "diffgrid/image/detail/fit/error_model.hpp"
#include "diffgrid/image/dgi.hpp"

namespace diffgrid::image::detail {

/// The fewest steps on whose lattice a grid lies, as one from a .dgi file does; else a fine one.
inline int steps_that_keep(const DifferentialGrid<2>& grid) {
  constexpr int max_tried = 4096;
  const auto [columns, rows] = grid.resolution();
  for (int steps = 1; steps <= std::min(max_tried, no_displacement / std::max(columns, rows));
       ++steps) {
    const PositionLattice lattice(columns, rows, steps);
    const auto is_kept = [&](int axis) {
      const auto coordinates = grid.positions().col(axis);
      return std::all_of(coordinates.begin(), coordinates.end(), [&](float x) {
        return x == lattice.coordinate(lattice.level(x, axis), axis);
      });
    };
    if (is_kept(0) && is_kept(1)) return steps;
  }
  return 256;
}

class Quantizer {
 public:
  /// `stored` and `target` must outlive it. `lambda` is the rate-distortion weight λ.
  Quantizer(const Stored& stored, const Image& target, double lambda, bool keeps_grid,
            const Cpu& cpu)
      : stored_(stored),
        target_(target),
        cpu_(cpu),
        lambda_(lambda),
        keeps_grid_(keeps_grid),
        range_(target),
        colors_(stored.image.colors()),
        precision_{keeps_grid ? steps_that_keep(stored.image.grid()) : position_steps(), 1},
        rounder_(round_positions(stored.image.grid(), precision_.position_steps)) {}

  std::string run() {
    require_storable(range_);
    code_positions();
    code_colors();
    return dgi_file(stored_, precision_, range_, writer_.finish());
  }

 private:
  struct Choice {
    float cost;
    int level;
  };

  PixelGrid grid_at(const Eigen::MatrixX2f& positions) const {
    return pixel_grid(positions, colors_, target_);
  }

  /// How many steps `span` needs. A uniform quantiser's error falls by ln 2 / 6 × stiffness × step²
  /// for one more bit, and that should equal λ.
  int steps_over(double span, double stiffness, int most) const {
    const double steps = span * std::sqrt(std::numbers::ln2 / 6 * stiffness / lambda_);
    return steps > 2 ? static_cast<int>(std::min<double>(std::round(steps), most)) : 2;
  }

  /// Half of what the mean stiffness asks for, since the colours make up for most of the error.
  int position_steps() const {
    const PixelGrid grid = grid_at(stored_.image.grid().positions());
    double sum = 0;
    for (int axis = 0; axis < 2; ++axis) {
      const ErrorModel model =
          position_model(grid, axis, colors_, target_, tuning::area_weight, cpu_);
      const double cell = 2 * grid.half_size()[axis] / (colors_extent(axis) - 1.0);
      for (Index vertex = 0; vertex < grid.vertex_count(); ++vertex)
        sum += cell * cell * model.hessian.diagonal(vertex);
    }
    return std::max(steps_over(0.5, sum / (2.0 * static_cast<double>(grid.vertex_count())), 4096),
                    8);
  }

  int colors_extent(int axis) const { return axis == 0 ? colors_.width() : colors_.height(); }

  /// Levels around `best`, the level of least error, and towards the cheap `guess`; cheapest first.
  std::array<Choice, 5> choices(float best, float stiffness, int guess, IntegerModel& model,
                                int top) const {
    const float error = std::clamp(best, 0.0F, static_cast<float>(top)) - static_cast<float>(guess);
    const auto nearest = static_cast<int>(std::lround(error));
    const int inwards = nearest > 0 ? -1 : (nearest < 0 ? 1 : 0);
    const std::array errors{nearest, nearest + inwards, 0, nearest / 2,
                            4 * static_cast<int>(std::lround(error / 4))};
    std::array<Choice, 5> all{};
    for (std::size_t k = 0; k < all.size(); ++k) {
      const int level = std::clamp(guess + errors[k], 0, top);
      BitCounter counter;
      model.code(counter, level - guess);
      const float miss = static_cast<float>(level) - best;
      all[k] = {stiffness * miss * miss + counter.bits, level};
    }
    std::sort(all.begin(), all.end(), [](const Choice& a, const Choice& b) {
      return std::pair(a.cost, a.level) < std::pair(b.cost, b.level);
    });
    return all;
  }

  void code_positions() {
    PlaneCoder coder(writer_, colors_.width(), colors_.height());
    std::array<std::vector<int>, 2> planes;
    Eigen::MatrixX2f positions = stored_.image.grid().positions();
    const PositionLattice& lattice = rounder_.lattice();
    for (int axis = 0; axis < 2; ++axis) {
      ErrorModel model =
          position_model(grid_at(positions), axis, colors_, target_, tuning::area_weight, cpu_);
      const float step =
          2 * grid_at(positions).half_size()[axis] / static_cast<float>(lattice.end(axis));
      const double cell = step * precision_.position_steps;
      const auto regularization =
          static_cast<float>(tuning::bits_per_cell * lambda_ / (cell * cell));
      planes[axis].resize(positions.rows());
      coder.code(planes[axis], [&](Index vertex, int guess, IntegerModel& errors) {
        const int offset = no_displacement - lattice.rest_level(vertex, axis);
        const auto now =
            static_cast<float>((positions(vertex, axis) + 1.0) / 2 * lattice.end(axis));
        const float stiffness = model.hessian.diagonal(vertex) + regularization;
        const float best = now - std::clamp(model.gradient[vertex] / (stiffness * step),
                                            -tuning::max_compensation, tuning::max_compensation);
        if (!keeps_grid_ && std::isfinite(best))
          for (const Choice& choice :
               choices(best, static_cast<float>(stiffness * step * step / lambda_), guess - offset,
                       errors, lattice.end(axis)))
            if (rounder_.try_move(vertex, axis, choice.level)) break;
        const int level = rounder_.levels[axis][vertex];
        model.hessian.add_column(vertex, (static_cast<float>(level) - now) * step,
                                 model.gradient.data());
        return level + offset;
      });
      positions.col(axis) = rounder_.positions().col(axis);
    }
  }

  void code_colors() {
    const Index count = colors_.pixel_count();
    const double pixels = static_cast<double>(target_.pixel_count()) / static_cast<double>(count);
    ErrorModel model = color_model(grid_at(rounder_.positions()), colors_, target_, cpu_);
    solve_colors(colors_, model, range_, static_cast<float>(tuning::color_regularization * pixels),
                 tuning::color_sweeps, cpu_);
    // A vertex's squared weights sum to half of its pixels.
    const double span = double{range_.high} - range_.low;
    precision_.color_steps = steps_over(span, pixels / 2, largest_level);
    const auto step = static_cast<float>(span / precision_.color_steps);
    PlaneCoder coder(writer_, colors_.width(), colors_.height());
    std::vector<std::vector<int>> planes(colors_.channels(), std::vector<int>(count));
    for (int channel = 0; channel < colors_.channels(); ++channel) {
      float* gradient = &model.gradient[channel * count];
      coder.code(planes[channel], [&](Index vertex, int guess, IntegerModel& errors) {
        const float now = (colors_.pixel(vertex, 0)[channel] - range_.low) / step;
        const float stiffness = model.hessian.diagonal(vertex);
        const float shift = gradient[vertex] / (stiffness * step);
        const int level = choices(std::isfinite(shift) ? now - shift : now,
                                  static_cast<float>(double{stiffness} * step * step / lambda_),
                                  guess, errors, precision_.color_steps)[0]
                              .level;
        model.hessian.add_column(vertex, (static_cast<float>(level) - now) * step, gradient);
        return level;
      });
    }
  }

  const Stored& stored_;
  const Image& target_;
  Cpu cpu_;
  double lambda_;
  bool keeps_grid_;
  ColorRange range_;
  Image colors_;
  Precision precision_;
  PositionRounder rounder_;
  BitWriter writer_;
};

}  // namespace diffgrid::image::detail
