#pragma once

// Codes planes of integers, one value per grid vertex, each by its difference from a prediction.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstdlib>
#include <vector>

#include "diffgrid/detail/base/config.hpp"
#include "diffgrid/image/detail/codec/range_coder.hpp"

namespace diffgrid::image::detail {

/// A linear prediction that learns as it goes, by normalised least mean squares in fixed point.
class Predictor {
 public:
  static constexpr int inputs = 22;
  using Inputs = std::array<std::int64_t, inputs>;

  std::int64_t predict(const Inputs& values) {
    estimate_ = 0;
    for (int k = 0; k < inputs; ++k) estimate_ += weights_[k] * values[k];
    return (estimate_ + one / 2) >> 16;
  }

  void learn(const Inputs& values, std::int64_t truth) {
    std::int64_t energy = 2000;
    for (const std::int64_t value : values) energy += value * value;
    const std::int64_t step = (truth * one - estimate_) * 1024 / energy;
    for (int k = 0; k < inputs; ++k)
      weights_[k] =
          std::clamp(weights_[k] + ((step * values[k] + (1 << 15)) >> 16), -8 * one, 8 * one);
  }

 private:
  static constexpr std::int64_t one = 1 << 16;
  Inputs weights_{};
  std::int64_t estimate_ = 0;
};

/// Values lie in [0, largest_level].
inline constexpr int largest_level = 1 << 24;

/// Planes are coded in order. A value is predicted from its coded neighbours and from the two
/// planes before it, and modelled by how large the errors were around it.
template <class Coder>
class PlaneCoder {
 public:
  PlaneCoder(Coder& coder, int columns, int rows) : coder_(coder), columns_(columns), rows_(rows) {}

  /// Reads `plane` when encoding and fills it when decoding. It must outlive this object.
  void code(std::vector<int>& plane) {
    code(plane, [&](Index here, int /*guess*/, IntegerModel& /*model*/) { return plane[here]; });
  }

  /// Encodes what choose(vertex, guess, the model of the error) returns, and puts it in `plane`.
  template <class Choose>
  void code(std::vector<int>& plane, const Choose& choose) {
    std::vector<IntegerModel> models(40);
    std::array<Predictor, 5> predictors{};
    std::vector<int> errors(plane.size());
    for (int y = 0; y < rows_; ++y) {
      for (int x = 0; x < columns_; ++x) {
        const Index here = Index{y} * columns_ + x;
        const Neighbors around = neighbors(x, y);
        const int context = std::min(level_of(activity(errors, around, here)), 39);
        const Predictor::Inputs inputs = inputs_at(plane, around, here);
        Predictor& predictor = predictors[std::clamp((context - 5) / 3, 0, 4)];
        const int base = here == 0 ? 0 : base_of(plane, around);
        const auto guess = static_cast<int>(
            std::clamp<std::int64_t>(base + predictor.predict(inputs), 0, largest_level));
        const int error =
            models[context].code(coder_, choose(here, guess, models[context]) - guess);
        plane[here] = guess + error;
        if (plane[here] < 0 || plane[here] > largest_level)
          throw Error("a value is out of range; encode the picture again");
        errors[here] = std::abs(error);
        if (here > 0) predictor.learn(inputs, plane[here] - base);
      }
    }
    earlier_ = {&plane, earlier_[0]};
    earlier_errors_ = std::move(errors);
  }

 private:
  /// West, north, north-west, north-east, two west, two north, and four not yet coded: east, south,
  /// south-west, south-east. At a border, the nearest that exists and is of the same kind.
  using Neighbors = std::array<Index, 10>;

  Neighbors neighbors(int x, int y) const {
    const Index here = Index{y} * columns_ + x;
    const Index west = x > 0 ? here - 1 : std::max<Index>(here - columns_, 0);
    const Index north = y > 0 ? here - columns_ : west;
    const Index right = x + 1 < columns_ ? 1 : 0;
    const Index south = y + 1 < rows_ ? here + columns_ : here;
    return {west,
            north,
            x > 0 && y > 0 ? north - 1 : north,
            y > 0 ? north + right : west,
            x > 1 ? west - 1 : west,
            y > 1 ? north - columns_ : north,
            here + right,
            south,
            x > 0 ? south - 1 : south,
            south + right};
  }

  static int base_of(const std::vector<int>& plane, const Neighbors& around) {
    return (plane[around[0]] + plane[around[1]]) / 2;
  }

  Predictor::Inputs inputs_at(const std::vector<int>& plane, const Neighbors& around,
                              Index here) const {
    Predictor::Inputs inputs{};
    int count = 0;
    const auto add = [&](const std::vector<int>& from, Index at) {
      inputs[count++] = std::clamp(from[at] - base_of(from, around), -(1 << 17), 1 << 17);
    };
    for (int k = 1; k < 6 && here > 0; ++k) add(plane, around[k]);
    for (int back = 0; back < 2 && earlier_[back] != nullptr; ++back) {
      add(*earlier_[back], here);
      for (int k = 1; k < (back == 0 ? 10 : 7); ++k) add(*earlier_[back], around[k]);
    }
    return inputs;
  }

  std::int64_t activity(const std::vector<int>& errors, const Neighbors& around, Index here) const {
    std::int64_t own = 0;
    for (int k = 0; k < 6; ++k) own += std::int64_t{k < 2 ? 4 : 2} * errors[around[k]];
    if (earlier_errors_.empty()) return own;
    // The plane before tells whether this vertex is harder than its coded neighbours were.
    std::int64_t before = 8;
    for (int k = 0; k < 6; ++k) before += std::int64_t{k < 2 ? 4 : 2} * earlier_errors_[around[k]];
    const std::int64_t ahead =
        8 + std::int64_t{8} * earlier_errors_[here] +
        std::int64_t{4} * (earlier_errors_[around[6]] + earlier_errors_[around[7]]);
    return (own + 4) * (2 * before + ahead) / (3 * before);
  }

  /// Two levels per doubling.
  static int level_of(std::int64_t activity) {
    const auto width = static_cast<int>(std::bit_width(static_cast<std::uint64_t>(activity + 2)));
    return 2 * width - 4 + static_cast<int>((activity + 2) >> (width - 2) & 1);
  }

  Coder& coder_;
  int columns_;
  int rows_;
  std::array<const std::vector<int>*, 2> earlier_{};
  std::vector<int> earlier_errors_;
};

}  // namespace diffgrid::image::detail
