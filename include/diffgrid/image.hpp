#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "diffgrid/detail/base/config.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::image {

inline constexpr int max_side = 1 << 20;
inline constexpr Index max_pixels = 500'000'000;
inline constexpr Index max_values = 4 * max_pixels;

/// Throws unless an image of this shape is within the limits above.
inline void require_within_limits(Index width, Index height, Index channels) {
  diffgrid::detail::require(width >= 1 && height >= 1 && channels >= 1,
                            "an image needs at least one pixel and one channel, not ", width, " x ",
                            height, " x ", channels);
  diffgrid::detail::require(
      width <= max_side && height <= max_side && width * height <= max_pixels &&
          channels <= max_values / (width * height),
      "an image of ", width, " x ", height, " x ", channels, " is over the limit of ", max_side,
      " a side, ", max_pixels, " pixels and ", max_values, " values; use a smaller one");
}

/// Rows from the top, pixels from the left, any number of interleaved channels.
class Image {
 public:
  Image() = default;
  Image(int width, int height, int channels, float value = 0)
      : width_(width), height_(height), channels_(channels) {
    require_within_limits(width, height, channels);
    values_.assign(pixel_count() * channels, value);
  }

  int width() const { return width_; }
  int height() const { return height_; }
  int channels() const { return channels_; }
  Index pixel_count() const { return Index{width_} * height_; }
  Index size() const { return std::ssize(values_); }

  float* data() { return values_.data(); }
  const float* data() const { return values_.data(); }
  auto begin() { return values_.begin(); }
  auto end() { return values_.end(); }
  auto begin() const { return values_.begin(); }
  auto end() const { return values_.end(); }

  /// The channels of one pixel. Not checked against the bounds.
  float* pixel(Index x, Index y) { return data() + (y * width_ + x) * channels_; }
  const float* pixel(Index x, Index y) const { return data() + (y * width_ + x) * channels_; }

  bool operator==(const Image&) const = default;

 private:
  int width_ = 0;
  int height_ = 0;
  int channels_ = 0;
  std::vector<float> values_;
};

namespace detail {

using namespace diffgrid::detail;

inline void require_finite(const Image& image) {
  require(image.size() > 0, "the image is empty");
  // Zero times a value is zero unless the value is not finite, and a sum is quicker than a search.
  if ((Eigen::ArrayXf::Map(image.data(), image.size()) * 0.0F).sum() == 0) return;
  const auto bad =
      std::find_if(image.begin(), image.end(), [](float value) { return !std::isfinite(value); });
  const Index pixel = (bad - image.begin()) / image.channels();
  require(bad == image.end(), "the value at (", pixel % image.width(), ", ", pixel / image.width(),
          ") is not finite; replace it with a number");
}

inline void require_same_shape(const Image& a, const Image& b) {
  require(a.width() == b.width() && a.height() == b.height() && a.channels() == b.channels(),
          "the images differ in shape: ", a.width(), " x ", a.height(), " x ", a.channels(),
          " and ", b.width(), " x ", b.height(), " x ", b.channels());
}

}  // namespace detail
}  // namespace diffgrid::image
