#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "diffgrid/error.hpp"

namespace diffgrid {

enum class Decay { none, linear, cosine, exponential };

/// How a rate changes over a run: it rises from zero, holds, and decays.
struct Schedule {
  Decay decay = Decay::cosine;
  double warm_up = 0;   ///< fraction of the run spent rising
  double hold = 0;      ///< fraction of the run, warm-up included, before the decay begins
  double floor = 0.01;  ///< the factor at the end

  /// The factor on the rate when the fraction `progress` of the run is done.
  double operator()(double progress) const {
    const double rise = progress < warm_up ? std::max(progress, 0.0) / warm_up : 1;
    const double t = hold < 1 ? std::clamp((progress - hold) / (1 - hold), 0.0, 1.0) : 0;
    switch (decay) {
      case Decay::linear:
        return rise * std::lerp(1.0, floor, t);
      case Decay::cosine:
        return rise * std::lerp(floor, 1.0, (1 + std::cos(std::numbers::pi * t)) / 2);
      case Decay::exponential:
        return rise * std::pow(floor, t);
      case Decay::none:
        break;
    }
    return rise;
  }
};

namespace detail {

inline void validate(const Schedule& schedule) {
  for (const double fraction : {schedule.warm_up, schedule.hold, schedule.floor})
    require(fraction >= 0 && fraction <= 1,
            "a schedule's warm_up, hold and floor must be in [0, 1], not ", fraction);
  require(schedule.decay != Decay::exponential || schedule.floor > 0,
          "an exponential schedule needs a floor above 0");
}

}  // namespace detail
}  // namespace diffgrid
