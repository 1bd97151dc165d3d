#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "diffgrid/options.hpp"

namespace diffgrid::isosurface {

inline constexpr int min_resolution = 8;
inline constexpr int max_resolution = 256;

enum class Route {
  points,     ///< fit clean views' points and free space, or fuse noisy ones; then finish the mesh
  rendering,  ///< the paper's: from a cube, by the gradient of rendered depth
};

/// The parts of Route::rendering. Zero or false switches one off; fractions are of the whole run.
struct PaperStages {
  bool cube_start = true;      ///< or else random values
  bool divide_by_mask = true;  ///< the loss is a mean over the mask, not over the image
  double warm_up = 0.35;       ///< fraction at the start in which the grid stands still
  double cool_down = 0.07;     ///< and at the end
  int first_view_size = 256;  ///< pixels a side, rising to the views' own at nine tenths of the run
  double blur_until = 0.25;   ///< fraction over which a masked blur decays
  double normal_offset = 1e-3;  ///< for a shape of size 2; decays over 2/15 of the moving steps
  int visibility_views = 48;    ///< components that none of these sees are removed
  int views_per_step = 3;
};

enum class Surface {
  closed,  ///< what no camera saw is filled
  seen,    ///< it is left out, and the mesh has rims
  /// A point cloud is closed if that adds little area, and a field where it does not reach its box.
  /// Views are closed.
  automatic,
};

struct Box {
  std::array<double, 3> lower{};
  std::array<double, 3> upper{};
};

struct Settings {
  /// The grid has at most resolution³ vertices, more along longer axes. 0 takes 64 for clean views,
  /// and else as many as the noise and the spacing of the measurements support.
  int resolution = 64;
  Route route = Route::points;
  double value_rate = 0.045;  ///< in cells
  std::uint64_t seed = 0;
  /// Steps, representation, guard and progress. Its schedule also drives the values.
  Options optimizer{.steps = 300,
                    .vertices = Vertices::direct_all,
                    .schedule = {.decay = Decay::exponential, .hold = 0.15, .floor = 0.003},
                    .adam = {.beta1 = 0.7, .beta2 = 0.9},
                    .barrier = {.strength = 0.01, .threshold = 0.02},
                    .refit_on_reset = false};
  PaperStages paper{};
  Surface surface = Surface::closed;
  std::optional<Box> box{};           ///< in the world; what lies outside is not reconstructed
  std::optional<double> max_depth{};  ///< in world units; deeper pixels count as background
  bool trust_poses = false;           ///< or else they are checked against each other, and refined
};

inline Settings settings(Preset preset) {
  Settings result;
  if (preset == Preset::fast) result.optimizer.steps = 100;
  if (preset == Preset::best) result.optimizer.steps = 1500;
  if (preset == Preset::paper) {
    result.route = Route::rendering;
    result.value_rate = 0.08;
    result.optimizer.steps = 1500;
    result.optimizer.rate = 0.06;
    result.optimizer.schedule.hold = 0.45;
    result.optimizer.vertices = Vertices::convex;
  }
  return result;
}

namespace detail {

using namespace diffgrid::detail;

inline void validate(const Settings& settings) {
  for (int axis = 0; axis < 3 && settings.box; ++axis)
    require(settings.box->lower[axis] < settings.box->upper[axis],
            "the box's lower corner must be under its upper one on every axis");
  require(settings.max_depth.value_or(1) > 0, "the largest depth must be positive");
  require(settings.resolution == 0 ||
              (settings.resolution >= min_resolution && settings.resolution <= max_resolution),
          "the resolution must be from ", min_resolution, " to ", max_resolution, ", not ",
          settings.resolution);
  validate_rate(settings.value_rate);
  diffgrid::detail::validate(settings.optimizer);
  const PaperStages& paper = settings.paper;
  for (const double fraction :
       {paper.warm_up, paper.cool_down, paper.blur_until, paper.normal_offset})
    require(fraction >= 0 && fraction <= 1,
            "the paper's fractions and its offset must be in [0, 1], not ", fraction);
  require(paper.first_view_size >= 0 && paper.visibility_views >= 0 && paper.views_per_step >= 1,
          "view sizes and counts cannot be negative, and a step needs a view");
}

}  // namespace detail
}  // namespace diffgrid::isosurface
