#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "diffgrid/adam.hpp"
#include "diffgrid/image/detail/fit/pixel_loss.hpp"
#include "diffgrid/image/detail/fit/rate_term.hpp"
#include "diffgrid/image/detail/raster/cell_batches.hpp"
#include "diffgrid/image/detail/raster/planes.hpp"
#include "diffgrid/image/detail/tuning.hpp"
#include "diffgrid/image/filters.hpp"

namespace diffgrid::image::detail {

/// Keeps colours within range and clears their gradient for the next step.
struct ClampColors {
  float* colors;
  float* gradient;
  float low;
  float high;

  template <class L = float>
  DIFFGRID_HOST_DEVICE void operator()(Index at, L /*lanes*/ = {}) const {
    store(colors, at, clamped(load<L>(colors, at), L(low), L(high)));
    store(gradient, at, L(0));
  }
};

/// The colours of a grid's vertices while they are fitted to a picture, in a back end's memory.
template <class Backend>
class ColorFit {
 public:
  /// The picture must outlive this object.
  ColorFit(const Image& picture, const Image& colors, const Backend& backend)
      : backend_(backend),
        picture_(picture),
        shape_{nullptr, colors.width(), colors.height(), picture.width(), picture.height()},
        channels_(picture.channels()),
        colors_(backend.upload(to_planes(colors))),
        gradient_(backend.template zeros<float>(colors.size())),
        adam_(colors.size(), {.beta1 = tuning::color_beta1, .beta2 = tuning::color_beta2}, backend),
        range_(picture),
        rate_term_(colors.width(), colors.height(), backend) {
    set_target(picture);
    clamp_colors();
  }

  /// Fits to the picture blurred by `sigma` pixels from now on; to the picture itself at 0 or less.
  void blur_target(double sigma) {
    sigma = std::max(sigma, 0.0);
    if (std::exchange(blur_, sigma) == sigma) return;
    blurred_ = sigma > 0 ? blur(picture_, sigma, backend_.host()) : Image();
    set_target(sigma > 0 ? blurred_ : picture_);
  }

  /// Returns the loss; adds its gradient to `position_gradient` and to that of the colours.
  template <class TriangleLoss>
  double evaluate(const TriangleLoss& triangle_loss, const float* positions,
                  float* position_gradient) {
    PixelGrid grid = shape_;
    grid.positions = positions;
    const Index vertices = grid.vertex_count();
    double loss = 0;
    for_each_channel_group(channels_, [&](auto count, int first) {
      constexpr int C = decltype(count)::value;
      const FitArrays<C> arrays{grid,
                                target_ + first,
                                channels_,
                                {Backend::pointer(colors_) + first * vertices, vertices},
                                {Backend::pointer(gradient_) + first * vertices, vertices},
                                {position_gradient, vertices}};
      loss += sum_over_cells(grid, CellLoss<C, TriangleLoss>{arrays, triangle_loss}, backend_);
    });
    return loss;
  }

  /// Adds the gradient of λ × the bits of the positions, quantised in steps of `step` cells.
  void add_position_cost(const float* positions, float* position_gradient, double lambda,
                         double step) {
    const Index vertices = shape_.vertex_count();
    for (int axis = 0; axis < 2; ++axis)
      rate_term_.add_gradient({positions + axis * vertices}, {position_gradient + axis * vertices},
                              lambda, 2 * step / (axis == 0 ? shape_.columns : shape_.rows));
  }

  /// The same for the colours, each channel of which is predicted from the one before it.
  void add_color_cost(double lambda) {
    const Index vertices = shape_.vertex_count();
    // About the step to which a file rounds them at this λ.
    const double step =
        3 * std::sqrt(lambda * static_cast<double>(vertices) / shape_.width / shape_.height);
    for (int channel = 0; channel < channels_; ++channel) {
      const float* colors = Backend::pointer(colors_) + channel * vertices;
      float* gradient = Backend::pointer(gradient_) + channel * vertices;
      rate_term_.add_gradient({colors, channel > 0 ? colors - vertices : nullptr},
                              {gradient, channel > 0 ? gradient - vertices : nullptr}, lambda,
                              step);
    }
  }

  const ColorRange& range() const { return range_; }

  /// One step of Adam on the gradient gathered since the last.
  void step(double rate) {
    adam_.step(colors_, gradient_, rate * range_.spread);
    clamp_colors();
  }

  Image colors() const {
    std::vector<float> planes(colors_.size());
    backend_.download(colors_, planes.data());
    return from_planes(planes, shape_.columns, shape_.rows, channels_);
  }

 private:
  using Array = typename Backend::template Array<float>;

  void set_target(const Image& picture) {
    if constexpr (Backend::shares_host_memory) {
      target_ = picture.data();
    } else {
      target_copy_ = backend_.upload(std::vector<float>(picture.begin(), picture.end()));
      target_ = Backend::pointer(target_copy_);
    }
  }

  void clamp_colors() {
    for_each_value<float>(backend_, {0, shape_.vertex_count() * channels_},
                          ClampColors{Backend::pointer(colors_), Backend::pointer(gradient_),
                                      range_.low, range_.high});
  }

  Backend backend_;
  const Image& picture_;
  Image blurred_;
  double blur_ = 0;
  PixelGrid shape_;
  int channels_;
  Array colors_;
  Array gradient_;
  Adam<float, Backend> adam_;
  ColorRange range_;
  RateTerm<Backend> rate_term_;
  Array target_copy_;
  const float* target_ = nullptr;
};

}  // namespace diffgrid::image::detail
