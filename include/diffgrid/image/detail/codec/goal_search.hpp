#pragma once

// Finds the file for a PSNR or a size. Short fits choose the number of vertices, and the rounding
// of a full one closes the gap that they leave.

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "diffgrid/image/compact.hpp"
#include "diffgrid/image/detail/codec/encoder.hpp"

namespace diffgrid::image::detail {

/// The secant method for the root of a rising function whose slope is roughly known.
class Secant {
 public:
  Secant(double start, double low, double high, double slope)
      : x(std::clamp(start, low, high)),
        low_(low),
        high_(high),
        usual_slope_(slope),
        slope_(slope) {}

  double x;

  /// Takes the function's value at x, and moves x. Returns false if x is at a bound and would have
  /// to pass it.
  bool step(double value) {
    if (last_ && last_->first != x)
      slope_ = std::clamp((value - last_->second) / (x - last_->first), usual_slope_ / 6,
                          usual_slope_ * 3);
    last_ = {x, value};
    return std::exchange(x, std::clamp(x - value / slope_, low_, high_)) != x;
  }

  /// For a function that has been shifted, and keeps its slope.
  void forget() { last_.reset(); }

 private:
  double low_;
  double high_;
  double usual_slope_;
  double slope_;
  std::optional<std::pair<double, double>> last_;
};

class GoalSearch {
 public:
  using Fitter = std::function<Result(const Settings&)>;

  explicit GoalSearch(const Encoder& encoder) : encoder_(encoder), goal_(encoder.encoding()) {}

  Encoded run(const Fitter& fit) {
    Settings settings = encoder_.settings();
    settings.thrift = std::max(settings.thrift, tuning::balanced_thrift);
    if (goal_.keeps_resolution) return run_at_size(fit, settings);
    const Image& picture = encoder_.target();
    const auto pixels = static_cast<double>(picture.pixel_count());
    // In ln(vertices per pixel).
    Secant density(
        std::log(goal_.bytes ? static_cast<double>(*goal_.bytes) / tuning::bytes_per_vertex / pixels
                             : tuning::vertices_per_pixel),
        std::min(std::log(4 / pixels), 0.0), 0, 1);
    const auto fit_at = [&](int steps) {
      Settings sized = settings;
      sized.grid = {};
      sized.scale = std::exp(density.x / 2);
      sized.optimizer.steps = std::min(steps, sized.optimizer.steps);
      return fit(sized);
    };
    for (int pilot = 0; pilot < 3; ++pilot) {
      const Result result = fit_at(tuning::pilot_steps);
      if (result.report.stop == StopReason::cancelled) return run_on(result, false);
      const double surplus =
          attempt(result, 1, false) +
          (goal_.psnr ? tuning::gain_of_full_fit / tuning::decibels_per_unit : 0);
      if (!density.step(surplus) || std::abs(surplus) < tuning::pilot_tolerance) break;
    }
    density.forget();
    for (int round = 0;; ++round) {
      const Result result = fit_at(settings.optimizer.steps);
      const double surplus = attempt(result, 1, false);
      const bool is_near =
          surplus > (goal_.psnr ? tuning::min_psnr_surplus : tuning::min_size_surplus) &&
          surplus < tuning::max_surplus;
      if (is_near || round == 2 || result.report.stop == StopReason::cancelled ||
          !density.step(surplus)) {
        search_fineness(result, surplus, false);
        if (best_ || round >= 2 || result.report.stop == StopReason::cancelled ||
            !density.step(surplus))
          break;
      }
    }
    // The error need not fall with the number of vertices, so an earlier fit may have been the
    // best.
    if (const std::optional<Result> earlier = best_fit_;
        earlier && last_stop_ != StopReason::cancelled)
      return run_on(*earlier, false);
    return finish();
  }

  Encoded run_on(const Result& result, bool keeps_grid) {
    search_fineness(result, attempt(result, 1, keeps_grid), keeps_grid);
    return finish();
  }

 private:
  /// Where rounding has to be coarse, a second fit with a matching λ does better.
  Encoded run_at_size(const Fitter& fit, Settings settings) {
    for (int round = 0; round < 2 && last_stop_ != StopReason::cancelled; ++round) {
      const Result result = fit(settings);
      const double fineness = search_fineness(result, attempt(result, 1, false), false);
      if (fineness > 0.5 && fineness < 2) break;
      settings.thrift =
          std::min(settings.thrift / std::pow(fineness, tuning::thrift_exponent), 1.0);
    }
    return finish();
  }

  /// Keeps the best file that meets the goal. Returns by how much this one is finer than the goal,
  /// in units that rise by about 1 for e times the vertices.
  double attempt(const Result& result, double fineness, bool keeps_grid) {
    std::string bytes = encoder_.file(result.image, fineness, keeps_grid);
    const double psnr = encoder_.psnr_of(bytes);
    const Index size = std::ssize(bytes);
    highest_psnr_ = std::max(highest_psnr_, psnr);
    fewest_bytes_ = std::min(fewest_bytes_, size);
    const bool meets = goal_.psnr ? psnr >= *goal_.psnr : size <= goal_.bytes.value_or(0);
    const double merit = goal_.psnr ? -static_cast<double>(size) : psnr;
    if (meets && (!best_ || merit > best_merit_)) {
      best_ = {std::move(bytes), result.report};
      best_merit_ = merit;
      best_fit_ = fineness == 1 ? std::optional(result) : std::nullopt;
    }
    last_stop_ = result.report.stop;
    return goal_.psnr
               ? (psnr - *goal_.psnr) / tuning::decibels_per_unit
               : std::log(static_cast<double>(size) / static_cast<double>(goal_.bytes.value_or(1)));
  }

  /// Searches for the fineness that just meets the goal, given the surplus at 1, and returns the
  /// last one. The surplus has jumps, where the secant method wanders, so a step that would leave
  /// the bracket around the root bisects it instead.
  double search_fineness(const Result& result, double surplus, bool keeps_grid) {
    const double aim = goal_.psnr ? tuning::goal_tolerance : -tuning::goal_tolerance;
    Secant log_fineness(0, -6, 4, tuning::surplus_per_log_fineness);
    double low = -largest<double>;
    double high = largest<double>;
    double nearest = largest<double>;  // of the surpluses that meet the goal
    for (int round = 0; round < tuning::max_fineness_rounds; ++round) {
      if (surplus * aim >= 0) nearest = std::min(nearest, std::abs(surplus));
      if (nearest <= (round < tuning::precise_rounds ? 2 * tuning::goal_tolerance
                                                     : tuning::late_goal_tolerance))
        break;
      (surplus < aim ? low : high) = log_fineness.x;
      const bool is_bracketed = high - low < largest<double> / 2;
      if (!log_fineness.step(surplus - aim) && !is_bracketed) break;
      const double margin = round < tuning::precise_rounds ? 0 : (high - low) / 4;
      if (is_bracketed && !(log_fineness.x > low + margin && log_fineness.x < high - margin))
        log_fineness.x = (low + high) / 2;
      surplus = attempt(result, std::exp(log_fineness.x), keeps_grid);
    }
    return std::exp(log_fineness.x);
  }

  Encoded finish() {
    const bool is_cancelled = last_stop_ == StopReason::cancelled;
    if (best_) {
      if (is_cancelled) best_->report.stop = last_stop_;
      return std::move(*best_);
    }
    require(!is_cancelled, "the fit was cancelled before it reached its goal");
    const char* advice = goal_.keeps_resolution ? ", or let the grid be chosen" : "";
    require(!goal_.psnr, goal_.psnr.value_or(0), " dB cannot be reached; the best file has ",
            std::floor(highest_psnr_ * 100) / 100, " dB, so ask for less", advice);
    throw Error(concat(goal_.bytes.value_or(0), " bytes cannot be reached; the smallest file has ",
                       fewest_bytes_, ", so allow more", advice));
  }

  const Encoder& encoder_;
  const Encoding& goal_;
  std::optional<Encoded> best_;
  std::optional<Result> best_fit_;  ///< set while the best file is a fit's first attempt
  double best_merit_ = 0;
  double highest_psnr_ = -largest<double>;
  Index fewest_bytes_ = largest<Index>;
  StopReason last_stop_ = StopReason::finished;
};

}  // namespace diffgrid::image::detail
