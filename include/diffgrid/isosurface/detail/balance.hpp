#pragma once

#include <algorithm>
#include <cmath>

namespace diffgrid::isosurface::detail {

/// A length that shrinks by a constant factor per step.
struct Shrinking {
  double first;
  double last;

  float at(double progress) const {
    return first == 0 ? 0 : static_cast<float>(first * std::pow(last / first, progress));
  }
};

/// How the forces of Route::points are weighed. Lengths are in cells, and pushes are inwards.
struct Balance {
  Shrinking huber_width;
  Shrinking padding;   ///< how far outside the measurements the surface aims
  float view_weight;   ///< of the views' push, against the points' pull on the same area
  float reach_behind;  ///< how far behind a measured depth the surface still counts as seen
  float free_push;     ///< on a surface that a camera sees through
  float unseen_push;   ///< on one that no camera sees and no point is near
  float unseen_tension;
  float tension = 0.008F;
};

/// A hard push clears the webs between limbs, and what is not seen is a pit to be filled.
inline constexpr Balance solid_balance{.huber_width = {0.04, 0.0006},
                                       .padding = {},
                                       .view_weight = 0.4F,
                                       .reach_behind = 0.3F,
                                       .free_push = 2,
                                       .unseen_push = -0.1F,
                                       .unseen_tension = 0.05F};

/// A hard push or tension would eat a sheet's rim, and what is not seen is a pocket to be emptied.
/// The padding keeps its two sides from closing up before they are in place.
inline constexpr Balance sheet_balance{.huber_width = {0.08, 0.002},
                                       .padding = {0.05, 0.0005},
                                       .view_weight = 0.8F,
                                       .reach_behind = 0.15F,
                                       .free_push = 0.5F,
                                       .unseen_push = 0.8F,
                                       .unseen_tension = 0.008F};

/// The loss on a distance from the surface, as it is at one step.
struct DistanceLoss {
  Balance balance = solid_balance;
  float padding = 0;
  float huber_width = 0;
  float spring_length = 0;

  void advance_to(double progress, float cell, float noise) {
    padding = cell * balance.padding.at(progress);
    huber_width = std::max(cell * balance.huber_width.at(progress), noise);
    spring_length = 0.2F * cell + 10 * noise;
  }

  /// Its slope: Huber's, and a spring that gives the few far places their due.
  float resistance(float distance) const {
    return std::clamp(distance / huber_width, -1.0F, 1.0F) +
           std::clamp(distance / spring_length, -5.0F, 5.0F);
  }
};

}  // namespace diffgrid::isosurface::detail
