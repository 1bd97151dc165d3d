#pragma once

// The density to which the grid is first adapted, which draws it from the flat parts of a picture
// to its detail. The fit itself moves a vertex by a few cells at most, so it could not do that.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "diffgrid/adaptation.hpp"
#include "diffgrid/image/detail/fit/target.hpp"

namespace diffgrid::image::detail {

using namespace diffgrid::detail;

/// Eigen's mean() of a map adds in an order that depends on the address, so runs would differ.
inline float mean_of(const Image& image) {
  return static_cast<float>(std::accumulate(image.begin(), image.end(), 0.0) /
                            static_cast<double>(image.size()));
}

/// Per pixel and axis, the squared change to the next pixel of the error that `reduced` leaves.
inline Image resizing_error(const Image& picture, const Image& reduced, const Cpu& cpu) {
  Image error = resize(reduced, picture.width(), picture.height(), Filter::bilinear, cpu);
  Eigen::ArrayXf::Map(error.data(), error.size()) -=
      Eigen::ArrayXf::Map(picture.data(), picture.size());
  const auto at = [&](Index x, Index y) {
    return Eigen::VectorXf::Map(
        error.pixel(std::min<Index>(x, error.width() - 1), std::min<Index>(y, error.height() - 1)),
        error.channels());
  };
  Image detail(picture.width(), picture.height(), 2);
  const auto measure_row = [&](Index y) {
    for (Index x = 0; x < picture.width(); ++x) {
      detail.pixel(x, y)[0] = (at(x + 1, y) - at(x, y)).squaredNorm();
      detail.pixel(x, y)[1] = (at(x, y + 1) - at(x, y)).squaredNorm();
    }
  };
  cpu.for_each(0, picture.height(), measure_row, 8);
  return detail;
}

/// Per pixel of `reduced` and axis, the density of vertices along that axis. Not
/// finite if no detail is lost.
inline Image detail_density(const Image& picture, const Image& reduced, const Cpu& cpu) {
  Image density = resize(resizing_error(picture, reduced, cpu), reduced.width(), reduced.height(),
                         Filter::bilinear, cpu);
  auto values = Eigen::Array2Xf::Map(density.data(), 2, density.pixel_count());
  values /= mean_of(density);
  const float cell = std::sqrt(static_cast<float>(picture.pixel_count()) /
                               static_cast<float>(reduced.pixel_count()));
  const float power = tuning::detail_exponent * std::clamp(2 * (cell - 1), 0.0F, 1.0F);
  values = ((1 - tuning::other_axis_detail) * values +
            tuning::other_axis_detail * values.colwise().reverse() + tuning::detail_floor)
               .pow(power)
               .min(std::max(tuning::max_density * cell, 1.0F))
               .eval();
  return density;
}

/// Raises the density where a fit has left more error than elsewhere.
inline void raise_density_at_error(Image& density, const Image& picture, const Image& decoded,
                                   const Cpu& cpu) {
  Image error(picture.width(), picture.height(), 1);
  const auto columns_of = [](const Image& image) {
    return Eigen::ArrayXXf::Map(image.data(), image.channels(), image.pixel_count());
  };
  Eigen::RowVectorXf::Map(error.data(), error.size()) =
      (columns_of(picture) - columns_of(decoded)).square().colwise().sum();
  error = blur(resize(error, density.width(), density.height(), Filter::bilinear, cpu),
               tuning::error_blur, cpu);
  const Eigen::Array<float, 1, Eigen::Dynamic> factors =
      (columns_of(error) / mean_of(error) + tuning::error_floor).pow(tuning::error_exponent);
  if (factors.allFinite())
    Eigen::Array2Xf::Map(density.data(), 2, density.pixel_count()).rowwise() *= factors;
}

}  // namespace diffgrid::image::detail
