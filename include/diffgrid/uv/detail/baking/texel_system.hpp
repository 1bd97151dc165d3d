#pragma once

// Least squares for the texels of a square texture that is seen through the bilinear filter.

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/uv/detail/baking/paint_sampler.hpp"

namespace diffgrid::uv::detail {

/// The texels have a border of one all round, so that every one has eight neighbours. Points are in
/// texels from the centre of the border's top-left one.
class TexelSystem {
 public:
  /// The four texels that a point sees.
  struct Taps {
    Vec<Index, 4> texels;
    Vec<float, 4> weights;
  };

  explicit TexelSystem(int size)
      : size_(size), stride_(size + 2), couplings_(stride_ * stride_), sums_(stride_ * stride_) {}

  Point2 point_at(const Point2& uv) const {
    return {{uv[0] * size_ + 0.5, (1 - uv[1]) * size_ + 0.5}};
  }

  Taps taps(const Point2& point) const {
    const double x = std::clamp<double>(point[0], 1, size_);
    const double y = std::clamp<double>(point[1], 1, size_);
    const Index first = static_cast<Index>(y) * stride_ + static_cast<Index>(x);
    const auto across = static_cast<float>(x - std::floor(x));
    const auto down = static_cast<float>(y - std::floor(y));
    return {{{first, first + 1, first + stride_, first + stride_ + 1}},
            {{(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down}}};
  }

  /// Asks for a value at a point. The weights of the samples within a texel should sum to about 1.
  void add(const Taps& at, const Rgba& value, float weight) {
    const Vec<float, 4> scaled = at.weights * weight;
    for (int k = 0; k < 4; ++k) couplings_[at.texels[k]].own += scaled[k] * at.weights[k];
    Couplings& first = couplings_[at.texels[0]];
    first.to[0] += scaled[0] * at.weights[1];
    first.to[2] += scaled[0] * at.weights[2];
    first.to[3] += scaled[0] * at.weights[3];
    couplings_[at.texels[1]].to[1] += scaled[1] * at.weights[2];
    couplings_[at.texels[1]].to[2] += scaled[1] * at.weights[3];
    couplings_[at.texels[2]].to[0] += scaled[2] * at.weights[3];
    change(at, value, weight);
  }

  /// Adds to the value that add() asked for.
  void change(const Taps& at, const Rgba& by, float weight) {
    for (int k = 0; k < 4; ++k)
      sums_[at.texels[k]] = sums_[at.texels[k]] + by * (weight * at.weights[k]);
  }

  /// Starts each texel at the mean of the samples that see it, and holds it loosely to that: one at
  /// the rim of a chart is barely seen, and would take any value.
  void start(const Cpu& cpu) {
    constexpr float hold = 1e-3F;
    values_.resize(sums_.size());
    for_each_row(cpu, 1, 1, [&](Index texel) {
      Couplings& couplings = couplings_[texel];
      float coverage = couplings.own;
      for (int k = 0; k < 4; ++k) coverage += couplings.to[k] + couplings_[texel - offset(k)].to[k];
      if (!(couplings.own > 0)) return;
      values_[texel] = sums_[texel] * (1 / coverage);
      sums_[texel] = sums_[texel] + values_[texel] * hold;
      couplings.own += hold;
    });
  }

  /// A Gauss-Seidel sweep that keeps the values in [0, 1]. Rows that do not touch run together.
  void sweep(const Cpu& cpu) {
    for (const int first_row : {1, 2})
      for_each_row(cpu, first_row, 2, [&](Index texel) {
        const Couplings& couplings = couplings_[texel];
        if (!(couplings.own > 0)) return;
        Rgba rest = sums_[texel];
        for (int k = 0; k < 4; ++k)
          rest = rest - values_[texel + offset(k)] * couplings.to[k] -
                 values_[texel - offset(k)] * couplings_[texel - offset(k)].to[k];
        rest = rest * (1 / couplings.own);
        values_[texel] =
            make_vec<4>([&](int c) { return std::min(std::max(rest[c], 0.0F), 1.0F); });
      });
  }

  Rgba value(const Taps& at) const {
    Rgba sum{};
    for (int k = 0; k < 4; ++k) sum = sum + values_[at.texels[k]] * at.weights[k];
    return sum;
  }

  /// The texture, with its gutters filled.
  image::Image finish(int channels) && {
    sums_ = std::vector<Rgba>();
    fill_gutters();
    image::Image image(size_, size_, channels);
    for (Index y = 0; y < size_; ++y)
      for (Index x = 0; x < size_; ++x)
        for (int c = 0; c < channels; ++c)
          image.pixel(x, y)[c] = values_[(y + 1) * stride_ + x + 1][channels == 2 ? 3 * c : c];
    return image;
  }

 private:
  /// A row of the normal equations: to the texel itself, and to the four that come after it.
  struct Couplings {
    float own = 0;
    Vec<float, 4> to{};
  };

  /// To the right, and then the three below from the left.
  Index offset(int k) const { return k == 0 ? 1 : stride_ + k - 2; }

  template <class Visit>
  void for_each_row(const Cpu& cpu, int first_row, int step, const Visit& visit) const {
    const auto row = [&](Index i) {
      const Index start = (first_row + i * step) * stride_;
      for (Index texel = start + 1; texel <= start + size_; ++texel) visit(texel);
    };
    cpu.for_each(0, (size_ - first_row + step) / step, row, 32);
  }

  /// Each chart spreads outwards ring by ring, so that a coarse mipmap averages it with its own
  /// colours for as long as there is room.
  void fill_gutters() {
    enum class Fill : char { border, empty, queued, known };
    std::vector<Fill> fills(values_.size(), Fill::border);
    const auto around = [&](Index texel, const auto& visit) {
      for (const Index step : {Index{1}, Index{-1}, stride_, -stride_}) visit(texel + step);
    };
    for_each_row(Cpu{1}, 1, 1, [&](Index texel) {
      fills[texel] = couplings_[texel].own > 0 ? Fill::known : Fill::empty;
    });
    couplings_ = std::vector<Couplings>();
    std::vector<Index> next;
    const auto queue = [&](Index texel) {
      if (fills[texel] != Fill::empty) return;
      fills[texel] = Fill::queued;
      next.push_back(texel);
    };
    for (Index texel = 0; texel < std::ssize(fills); ++texel)
      if (fills[texel] == Fill::known) around(texel, queue);
    while (!next.empty()) {
      const std::vector<Index> ring = std::exchange(next, {});
      for (const Index texel : ring) {
        Rgba sum{};
        float count = 0;
        around(texel, [&](Index other) {
          if (fills[other] != Fill::known) return queue(other);
          sum = sum + values_[other];
          ++count;
        });
        values_[texel] = sum * (1 / count);
      }
      for (const Index texel : ring) fills[texel] = Fill::known;
    }
  }

  int size_;
  Index stride_;
  std::vector<Couplings> couplings_;
  std::vector<Rgba> sums_;  ///< the right-hand side
  std::vector<Rgba> values_;
};

}  // namespace diffgrid::uv::detail
