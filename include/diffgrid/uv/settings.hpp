#pragma once

#include <array>
#include <optional>
#include <vector>

#include "diffgrid/options.hpp"
#include "diffgrid/uv/energies.hpp"
#include "diffgrid/uv/mesh.hpp"

namespace diffgrid::uv {

enum class Boundary {
  free,    ///< outlines move, and never cross
  circle,  ///< each chart's outer boundary slides on a circle
  fixed,   ///< outlines stay where the start has them
};

enum class Solver {
  newton,   ///< all vertices of a chart at once, on the host
  colored,  ///< the paper's sweeps on a ColoredMesh, on any back end
};

enum class Seams {
  needed,     ///< only what the topology needs: a disk keeps one UV per vertex
  automatic,  ///< until the distortion is low and the charts pack well
};

struct Settings {
  Energy energy = Energy::symmetric_dirichlet;
  Boundary boundary = Boundary::free;
  Solver solver = Solver::newton;
  int newton_steps = 500;   ///< at most, per chart
  double tolerance = 4e-4;  ///< Newton stops when steps lower the energy by less than this fraction
  /// For Solver::colored, with `steps` counting sweeps over all colours. Its `progress` reports on
  /// either solver.
  Options optimizer{.steps = 500,
                    .rate = 0.03,
                    .adam = {.beta1 = 0.9, .beta2 = 0.99},
                    .barrier = {.strength = 0.01, .threshold = 0.001}};
  /// Rows of the starting atlas's `uv` that must not move. With any, no chart is moved or packed,
  /// so the surface is scaled to the atlas's area, and lengths are judged at that scale.
  std::vector<int> pinned{};

  Seams seams = Seams::needed;    ///< improve() keeps the atlas's own
  double max_distortion = 4.075;  ///< the symmetric Dirichlet energy that Seams::automatic allows
  std::optional<double> crease_angle{};          ///< in radians: sharper edges are seams
  std::vector<std::array<int, 2>> seam_edges{};  ///< pairs of rows of V
  /// If set, open edges whose ends are within this fraction of the mesh's diagonal are joined.
  /// Otherwise only loose faces are, where they meet exactly.
  std::optional<double> weld_tolerance{};

  int texture_size = 1024;
  double padding = 4;         ///< texels between outlines, and half as many to the texture's edge
  bool keep_density = false;  ///< improve() keeps the charts' relative sizes
  /// No face is reversed; a seam runs where neighbours are wound against each other.
  bool keep_winding = false;
};

inline Settings settings(Preset preset) {
  Settings result;
  if (preset == Preset::fast) {
    result.newton_steps = 100;
    result.tolerance = 3e-3;
  } else if (preset == Preset::best) {
    result.newton_steps = 3000;
    result.tolerance = 1e-6;
  } else if (preset == Preset::paper) {
    result.boundary = Boundary::circle;
    result.solver = Solver::colored;
    result.optimizer.refit_on_reset = false;
  }
  return result;
}

namespace detail {

inline void validate(const Settings& settings, const Mesh& mesh) {
  diffgrid::detail::validate(settings.optimizer);
  require(settings.optimizer.steps <= 10'000'000, "at most 10000000 sweeps can be run, not ",
          settings.optimizer.steps);
  require(settings.newton_steps >= 0 && settings.tolerance >= 0,
          "newton_steps and tolerance must be 0 or more");
  require(settings.max_distortion > 4, "max_distortion must be above 4, which is an isometry, not ",
          settings.max_distortion);
  require(settings.crease_angle.value_or(0) >= 0, "crease_angle must be 0 or more");
  require(settings.weld_tolerance.value_or(0) >= 0 && settings.weld_tolerance.value_or(0) <= 0.01,
          "weld_tolerance must be from 0 to 0.01 of the diagonal");
  require(settings.texture_size >= 1 && settings.padding >= 0 && std::isfinite(settings.padding),
          "texture_size must be 1 or more, and padding 0 or more");
  for (const auto& [a, b] : settings.seam_edges)
    require(std::min(a, b) >= 0 && std::max(a, b) < mesh.vertices.rows(), "the seam edge from ", a,
            " to ", b, " names a vertex that does not exist");
}

}  // namespace detail
}  // namespace diffgrid::uv
