#pragma once

// Least squares for the texels of a square texture that is seen through the bilinear filter.

#include <algorithm>
#include <cmath>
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
      : size_(size), stride_(size + 2), matrix_(stride_, stride_), sums_(stride_ * stride_) {}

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

  /// Adds `by` to the value of a sample that add() was given.
  void change(const Taps& at, const Rgba& by, float weight) {
    unrolled<4>([&](int k) {
      Eigen::Array4f::Map(sums_[at.texels[k]].items) +=
          Eigen::Array4f(by.items) * (weight * at.weights[k]);
    });
  }

  /// Starts each texel at the mean of the samples that see it, and regularises it towards that
  /// mean. A texel at the rim of a chart is barely seen, and could otherwise take any value.
  void start(const Cpu& cpu) {
    values_.resize(sums_.size());
    cpu.for_each(0, std::ssize(sums_), [&](Index texel) {
      float coverage = matrix_.diagonal(texel);
      if (!(coverage > 0)) return;
      matrix_.for_each_neighbor(texel, [&](Index, float entry) { coverage += entry; });
      values_[texel] = sums_[texel] * (1 / coverage);
      sums_[texel] = sums_[texel] + values_[texel] * tuning::texel_regularization;
      matrix_(texel, texel) += tuning::texel_regularization;
    });
  }

  /// A Gauss-Seidel sweep that keeps the values in [0, 1].
  void sweep(const Cpu& cpu) {
    constexpr float least = 1e-12F;  // black would decay through subnormal numbers, which are slow
    const auto clamp = [=](Index, const Rgba& value) {
      return make_vec<4>([&](int c) { return std::min(std::max(value[c], least), 1.0F); });
    };
    matrix_.sweep(values_.data(), sums_.data(), clamp, cpu);
  }

  Rgba value(const Taps& at) const {
    Rgba sum{};
    for (int k = 0; k < 4; ++k) sum = sum + values_[at.texels[k]] * at.weights[k];
    return sum;
  }

  /// The texture, with its gutters filled.
  image::Image finish(int channels, const FilterSpace& space) && {
    sums_ = std::vector<Rgba>();
    for (Rgba& value : values_) value = space.stored(value);
    fill_gutters();
    if (space.is_premultiplied && channels % 2 == 0) fill_clear_texels();
    image::Image image(size_, size_, channels);
    for (Index y = 0; y < size_; ++y)
      for (Index x = 0; x < size_; ++x)
        for (int c = 0; c < channels; ++c)
          image.pixel(x, y)[c] = values_[(y + 1) * stride_ + x + 1][channels == 2 ? 3 * c : c];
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
