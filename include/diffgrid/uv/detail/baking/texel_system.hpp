#pragma once

// Least squares for the texels of a square texture that is seen through the bilinear filter.

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "diffgrid/detail/linear/stencil.hpp"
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
      : size_(size),
        stride_(size + 2),
        matrix_(stride_, stride_),
        sums_(stride_ * stride_, Rgba::Zero()) {}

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

  /// Adds a sample: the term weight × |filtered value - `value`|². The weights of the samples
  /// within a texel should sum to about 1.
  void add(const Taps& at, const Rgba& value, float weight) {
    matrix_.add_outer_product(at.texels[0], at.weights, weight);
    change(at, value, weight);
  }

  /// The same as add() for each value i, at start + (i × spacing, 0). The filter is separable, so
  /// the samples are summed by columns first, and each texel is written once.
  void add_row(const Point2& start, double spacing, std::span<const Rgba> values, float weight) {
    const double y = std::clamp<double>(start[1], 1, size_);
    const auto down = static_cast<float>(y - std::floor(y));
    const Index row_start = static_cast<Index>(y) * stride_;
    const auto write = [&](Index x, const Vec<float, 3>& couplings, const Rgba& sum) {
      matrix_.add_separable(row_start + x, couplings * weight, {{1 - down, down}});
      sums_[row_start + x] += sum * (weight * (1 - down));
      sums_[row_start + stride_ + x] += sum * (weight * down);
    };
    const double last = size_;
    const auto place = [&](Index i) {
      return std::min(std::max(start[0] + spacing * static_cast<double>(i), 1.0), last);
    };
    // With a sample's weights l and r on the columns to its left and right, these are Σ l r, Σ r²
    // and Σ r × value over the samples before the present column.
    float lr_before = 0;
    float rr_before = 0;
    Rgba sum_before = Rgba::Zero();
    auto column = static_cast<Index>(place(0));
    for (Index i = 0; i < std::ssize(values); ++column) {
      float ll = 0;
      float lr = 0;
      float rr = 0;
      Rgba left_sum = sum_before;
      sum_before.setZero();
      for (; i < std::ssize(values) && place(i) < static_cast<double>(column + 1); ++i) {
        const auto r = static_cast<float>(place(i) - static_cast<double>(column));
        ll += (1 - r) * (1 - r);
        lr += (1 - r) * r;
        rr += r * r;
        left_sum += values[i] * (1 - r);
        sum_before += values[i] * r;
      }
      write(column, {{lr_before, rr_before + ll, lr}}, left_sum);
      lr_before = lr;
      rr_before = rr;
    }
    write(column, {{lr_before, rr_before, 0}}, sum_before);
  }

  /// Adds `by` to the value of a sample that add() was given.
  void change(const Taps& at, const Rgba& by, float weight) {
    unrolled<4>([&](int k) { sums_[at.texels[k]] += by * (weight * at.weights[k]); });
  }

  /// Starts each texel at the mean of the samples that see it, and regularises it towards that
  /// mean. A texel at the rim of a chart is barely seen, and could otherwise take any value.
  void start(const Cpu& cpu) {
    values_.resize(sums_.size());
    cpu.for_each(0, std::ssize(sums_), [&](Index texel) DIFFGRID_FLATTEN {
      values_[texel].setZero();
      float coverage = matrix_.diagonal(texel);
      if (!(coverage > 0)) return;
      matrix_.for_each_neighbor(texel, [&](Index, float entry) { coverage += entry; });
      values_[texel] = sums_[texel] * (1 / coverage);
      sums_[texel] += values_[texel] * tuning::texel_regularization;
      matrix_(texel, texel) += tuning::texel_regularization;
    });
  }

  /// A Gauss-Seidel sweep that keeps the values in [0, 1].
  void sweep(const Cpu& cpu) {
    // Black would decay through subnormal numbers, which are slow.
    static constexpr float least = 1e-12F;
    const auto clamp = [](Index, const Rgba& value) -> Rgba {
      return value.max(Rgba::Constant(least)).min(Rgba::Ones());
    };
    matrix_.sweep(values_.data(), sums_.data(), clamp, cpu);
  }

  Rgba value(const Taps& at) const {
    Rgba sum = Rgba::Zero();
    for (int k = 0; k < 4; ++k) sum += values_[at.texels[k]] * at.weights[k];
    return sum;
  }

  /// The texture, with its gutters filled.
  image::Image finish(int channels, const FilterSpace& space, const Cpu& cpu) && {
    sums_ = std::vector<Rgba>();
    if (!space.is_identity())
      cpu.for_each(0, std::ssize(values_), [&](Index texel) DIFFGRID_FLATTEN {
        values_[texel] = space.stored(values_[texel]);
      });
    fill_gutters();
    if (space.is_premultiplied && channels % 2 == 0) fill_clear_texels();
    image::Image image(size_, size_, channels);
    const auto copy_row = [&](Index y) {
      for (Index x = 0; x < size_; ++x)
        for (int c = 0; c < channels; ++c)
          image.pixel(x, y)[c] = values_[(y + 1) * stride_ + x + 1][channels == 2 ? 3 * c : c];
    };
    cpu.for_each(0, size_, copy_row, 16);
    return image;
  }

 private:
  /// Each chart spreads outwards ring by ring, so that a coarse mipmap averages it with its own
  /// colours for as long as there is room.
  void fill_gutters() {
    std::vector<Known> states(values_.size(), Known::excluded);
    for (Index y = 1; y <= size_; ++y)
      for (Index texel = y * stride_ + 1; texel <= y * stride_ + size_; ++texel)
        states[texel] = matrix_.diagonal(texel) > 0 ? Known::yes : Known::no;
    matrix_ = {};
    const std::vector<Index> sides{1, -1, stride_, -stride_};
    extrapolate(values_.data(), states, sides, sides);
  }

  /// Most GPUs blend colours without their opacity, so a clear texel takes that of the nearest
  /// others.
  void fill_clear_texels() {
    constexpr float faint = 4.0F / 255;  // dividing by less would mostly give the fit's error
    std::vector<Known> states(values_.size(), Known::excluded);
    std::vector<float> alphas(values_.size());
    for (Index y = 1; y <= size_; ++y)
      for (Index texel = y * stride_ + 1; texel <= y * stride_ + size_; ++texel)
        states[texel] = (alphas[texel] = values_[texel][3]) > faint ? Known::yes : Known::no;
    const std::vector<Index> sides{1, -1, stride_, -stride_};
    extrapolate(values_.data(), states, sides, sides);
    for (std::size_t texel = 0; texel < values_.size(); ++texel) values_[texel][3] = alphas[texel];
  }

  int size_;
  Index stride_;
  StencilMatrix matrix_;
  std::vector<Rgba> sums_;  ///< the right-hand side
  std::vector<Rgba> values_;
};

}  // namespace diffgrid::uv::detail
