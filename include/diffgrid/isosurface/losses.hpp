#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "diffgrid/isosurface/view.hpp"

namespace diffgrid::isosurface {

struct DepthLossOptions {
  /// The depth that counts where the target has none but the rendering has. 0 leaves those out.
  float background = 0;
  double blur = 0;             ///< standard deviation in pixels of a blur within the mask
  bool divide_by_mask = true;  ///< or else by the number of all pixels
};

struct DepthLoss {
  double value = 0;
  DepthImage gradient;  ///< by the rendered depths
};

namespace detail {

/// A Gaussian blur with zeros beyond the border, which makes it its own transpose.
inline DepthImage blurred(const DepthImage& image, double sigma) {
  const auto radius = static_cast<Index>(std::ceil(2.5 * sigma));
  const auto weight = [&](Index shift) {
    return static_cast<float>(std::exp(-0.5 * std::pow(static_cast<double>(shift) / sigma, 2)));
  };
  DepthImage down = image;
  for (Index shift = 1; shift <= std::min(radius, image.rows() - 1); ++shift) {
    down.topRows(image.rows() - shift) += weight(shift) * image.bottomRows(image.rows() - shift);
    down.bottomRows(image.rows() - shift) += weight(shift) * image.topRows(image.rows() - shift);
  }
  DepthImage result = down;
  for (Index shift = 1; shift <= std::min(radius, image.cols() - 1); ++shift) {
    result.leftCols(image.cols() - shift) += weight(shift) * down.rightCols(image.cols() - shift);
    result.rightCols(image.cols() - shift) += weight(shift) * down.leftCols(image.cols() - shift);
  }
  return result;
}

}  // namespace detail

/// The paper's loss: the absolute depth error over the mask of pixels that the rendering covers.
/// A target pixel that is NaN is unknown and always left out.
inline DepthLoss masked_depth_loss(const DepthImage& rendered, const DepthImage& target,
                                   const DepthLossOptions& options = {}) {
  detail::require(rendered.rows() == target.rows() && rendered.cols() == target.cols(),
                  "the depth images differ in size");
  detail::require(options.blur >= 0 && options.blur < 1e6,
                  "the blur must be 0 or more pixels, not ", options.blur);
  const DepthImage goal = (target == 0).select(options.background, target);
  const DepthImage mask = (rendered > 0 && goal > 0).cast<float>();
  const double count = options.divide_by_mask ? std::max(mask.cast<double>().sum(), 1.0)
                                              : static_cast<double>(mask.size());
  DepthImage error = (mask > 0).select(rendered - goal, 0);
  DepthImage normalization = mask;
  if (options.blur > 0) {
    normalization = mask / detail::blurred(mask, options.blur).max(1.0F);
    error = normalization * detail::blurred(error, options.blur);
  }
  DepthImage gradient = error.sign() * normalization / static_cast<float>(count);
  if (options.blur > 0) gradient = mask * detail::blurred(gradient, options.blur);
  return {error.abs().cast<double>().sum() / count, std::move(gradient)};
}

}  // namespace diffgrid::isosurface
