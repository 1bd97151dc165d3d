#pragma once

// A function through the samples of a field that keeps the creases of its level set. Trilinear
// interpolation would round them off over a whole cell.
//
// As in ENO schemes, each sample takes a quadric from a nearby block of 3³ samples on which the
// field is smooth, so that no difference reaches across a kink. Where the gradients at a cell's
// corners disagree, the function is the maximum or the minimum of their quadrics. Elsewhere it is a
// blend of them.

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/lattice.hpp"
#include "diffgrid/isosurface/detail/tuning.hpp"

namespace diffgrid::isosurface::detail {

using namespace diffgrid::detail;

/// A value and its gradient.
struct Tangent {
  float value = 0;
  Eigen::Vector3f gradient = Eigen::Vector3f::Zero();
};

struct Quadric : Tangent {
  Eigen::Matrix3f hessian = Eigen::Matrix3f::Zero();

  Tangent at(const Eigen::Vector3f& offset) const {
    const Eigen::Vector3f change = hessian * offset;
    return {value + (gradient + change / 2).dot(offset), gradient + change};
  }
};

/// Places are in voxels, from the first sample.
class SharpInterpolant {
 public:
  SharpInterpolant(const Lattice<3>& lattice, std::vector<float> values, const Cpu& cpu)
      : lattice_(lattice),
        last_(Eigen::Array3i(lattice.size.data()) - 1),
        values_(std::move(values)),
        slots_(values_.size(), -1) {
    find_band();
    blocks_.resize(band_.size());
    cpu.for_each(0, std::ssize(band_), [&](Index slot) { blocks_[slot] = block_at(band_[slot]); });
    sources_.resize(band_.size());
    cpu.for_each(0, std::ssize(band_),
                 [&](Index slot) { sources_[slot] = smoothest_source(static_cast<int>(slot)); });
  }

  Tangent operator()(const Eigen::Vector3f& place) const {
    const Eigen::Array3i cell = place.array().max(0.0F).min((last_ - 1).cast<float>()).cast<int>();
    const Eigen::Vector3f within = place - cell.matrix().cast<float>();
    std::array<Corner, 8> corners;
    Tangent blend;
    bool is_in_band = true;
    for (int k = 0; k < 8; ++k) {
      Corner& own = corners[k];
      own.at = cell + corner(k);
      own.slot = slots_[index(own.at)];
      own.weight = (1 - (within.array() - corner(k).cast<float>()).abs()).prod();
      blend.value += own.weight * value(own.at);
      is_in_band = is_in_band && own.slot >= 0;
    }
    if (!is_in_band) return blend;
    for (Corner& own : corners) {
      own.is_smooth = sources_[own.slot] >= 0;
      own.source = own.is_smooth ? sources_[own.slot] : own.slot;
      own.gradient = extended(own.source, own.at.cast<float>()).gradient;
    }
    if (const std::optional<Tangent> sharp = at_crease(corners, place)) return *sharp;
    for (const Corner& own : corners) {
      // With half of each slope, the blend is exact for a quadratic.
      blend.value += own.weight * own.gradient.dot(place - own.at.matrix().cast<float>()) / 2;
      blend.gradient += own.weight * own.gradient;
    }
    return blend;
  }

 private:
  /// The differences about a sample. Its roughness is the largest second difference along the axes
  /// and the diagonals, over the gradient's length; it is infinite on the boundary.
  struct Block : Quadric {
    float roughness = largest<float>;
  };

  struct Corner {
    Eigen::Array3i at;
    int slot = -1;
    int source = -1;  ///< the slot of the block that it takes
    bool is_smooth = false;
    float weight = 0;
    Eigen::Vector3f gradient;
  };

  Tangent extended(int slot, const Eigen::Vector3f& place) const {
    return blocks_[slot].at(place - band_[slot].matrix().cast<float>());
  }

  static Eigen::Array3i corner(int k) { return {k & 1, k >> 1 & 1, k >> 2}; }
  Index index(const Eigen::Array3i& at) const { return lattice_.index({at[0], at[1], at[2]}); }
  float value(const Eigen::Array3i& at) const { return values_[index(at)]; }

  template <class Visit>
  void for_each_near(const Eigen::Array3i& at, int radius, const Visit& visit) const {
    const Eigen::Array3i low = (at - radius).max(0);
    const Eigen::Array3i high = (at + radius).min(last_);
    for (int z = low[2]; z <= high[2]; ++z)
      for (int y = low[1]; y <= high[1]; ++y)
        for (int x = low[0]; x <= high[0]; ++x) visit(Eigen::Array3i(x, y, z));
  }

  /// The samples near a change of sign.
  void find_band() {
    lattice_.for_each_row([&](Index first, const std::array<int, 3>& start) {
      for (Eigen::Array3i at(start.data()); at[0] <= last_[0]; ++at[0]) {
        const bool is_inside = values_[first + at[0]] < 0;
        bool is_crossed = false;
        for (int axis = 0; axis < 3; ++axis)
          is_crossed = is_crossed ||
                       (at[axis] < last_[axis] && (value(at + corner(1 << axis)) < 0) != is_inside);
        if (!is_crossed) continue;
        for_each_near(at, tuning::field_band, [&](const Eigen::Array3i& other) {
          if (slots_[index(other)] >= 0) return;
          slots_[index(other)] = static_cast<int>(band_.size());
          band_.push_back(other);
        });
      }
    });
  }

  Block block_at(const Eigen::Array3i& at) const {
    Block block;
    block.value = value(at);
    for (int axis = 0; axis < 3; ++axis) {
      const Eigen::Array3i before = (at - corner(1 << axis)).max(0);
      const Eigen::Array3i after = (at + corner(1 << axis)).min(last_);
      block.gradient[axis] =
          (value(after) - value(before)) / static_cast<float>(after[axis] - before[axis]);
    }
    if ((at == 0 || at == last_).any() || block.gradient.isZero(0)) return block;
    const auto second = [&](const Eigen::Array3i& step) {
      return value(at + step) + value(at - step) - 2 * block.value;
    };
    for (int i = 0; i < 3; ++i)
      for (int j = 0; j < 3; ++j)
        block.hessian(i, j) = i == j ? second(corner(1 << i))
                                     : (second(corner(1 << i) + corner(1 << j)) -
                                        second(corner(1 << i) - corner(1 << j))) /
                                           4;
    block.roughness = 0;
    for (int k = 0; k < 13; ++k) {
      const Eigen::Array3i step(k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1);
      block.roughness = std::max(block.roughness,
                                 std::abs(second(step)) / static_cast<float>(step.square().sum()));
    }
    block.roughness /= block.gradient.norm();
    return block;
  }

  /// The slot of the nearby block that is smoothest and predicts a sample best, or -1 if none will
  /// do.
  int smoothest_source(int own) const {
    if (blocks_[own].roughness < tuning::flat_roughness) return own;
    int best = -1;
    float least = tuning::max_source_cost;
    for_each_near(band_[own], 2, [&](const Eigen::Array3i& other) {
      const int slot = slots_[index(other)];
      if (slot < 0 || blocks_[slot].roughness > tuning::max_smooth_roughness) return;
      const float miss =
          std::abs(extended(slot, band_[own].cast<float>()).value - blocks_[own].value) /
          blocks_[slot].gradient.norm();
      const auto distance = static_cast<float>((other - band_[own]).square().sum());
      const float cost = tuning::source_miss_cost * miss + blocks_[slot].roughness +
                         tuning::source_distance_cost * distance;
      if (cost >= least) return;
      least = cost;
      best = slot;
    });
    return best;
  }

  /// If the corners' quadrics meet in a crease, the blend of those on the side that holds a place.
  std::optional<Tangent> at_crease(const std::array<Corner, 8>& corners,
                                   const Eigen::Vector3f& place) const {
    const auto differ = [](const Corner& a, const Corner& b) {
      return a.gradient.dot(b.gradient) <
             tuning::max_field_crease_cosine *
                 std::sqrt(a.gradient.squaredNorm() * b.gradient.squaredNorm());
    };
    float convexity = 0;
    for (int k = 0; k < 8; ++k)
      for (int j = 0; j < k; ++j)
        if (corners[k].is_smooth && corners[j].is_smooth && differ(corners[k], corners[j]))
          convexity += (corners[k].gradient - corners[j].gradient)
                           .dot((corners[k].at - corners[j].at).matrix().cast<float>());
    if (convexity == 0) return std::nullopt;
    const auto envelope = [&](const Eigen::Vector3f& at) {
      std::pair<const Corner*, float> best{nullptr, 0};
      for (const Corner& own : corners) {
        const float height = extended(own.source, at).value;
        if (own.is_smooth && (best.first == nullptr || (height - best.second) * convexity > 0))
          best = {&own, height};
      }
      return best;
    };
    // Where convex and concave creases meet, neither envelope passes through the samples.
    for (const Corner& own : corners) {
      const auto [side, height] = envelope(own.at.cast<float>());
      if (std::abs(height - value(own.at)) > tuning::max_envelope_error * side->gradient.norm())
        return std::nullopt;
    }
    const Corner& side = *envelope(place).first;
    Tangent sum;
    float total = 0;
    for (const Corner& own : corners) {
      if (!own.is_smooth || differ(own, side)) continue;
      const Tangent here = extended(own.source, place);
      const float weight = std::abs(own.weight) + 1e-3F;
      sum = {sum.value + weight * here.value, sum.gradient + weight * here.gradient};
      total += weight;
    }
    return Tangent{sum.value / total, sum.gradient / total};
  }

  Lattice<3> lattice_;
  Eigen::Array3i last_;
  std::vector<float> values_;
  std::vector<int> slots_;  ///< per sample, its place in the band or -1
  std::vector<Eigen::Array3i> band_;
  std::vector<Block> blocks_;  ///< per slot
  std::vector<int> sources_;   ///< per slot
};

}  // namespace diffgrid::isosurface::detail
