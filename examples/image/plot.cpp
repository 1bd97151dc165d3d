#include "image/plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/plot/canvas.hpp"
#include "diffgrid/image/filters.hpp"

namespace image_program {

using common::Canvas;
using diffgrid::Index;
using diffgrid::image::Image;

void write_plot(const std::string& path, const Image& original,
                const diffgrid::image::CompactImage& compact, const Image& decoded, double psnr) {
  const double zoom = 768.0 / std::max(original.width(), original.height());
  const int width = std::max(16, static_cast<int>(zoom * original.width()));
  const int height = std::max(16, static_cast<int>(zoom * original.height()));

  const Eigen::MatrixX2f& positions = compact.grid().positions();
  std::vector<common::Spot> spots(positions.rows());
  for (Index i = 0; i < positions.rows(); ++i)
    spots[i] = {(positions(i, 0) + 1.0) / 2 * width, (positions(i, 1) + 1.0) / 2 * height};
  Canvas grid(width, height);
  const double cell = std::sqrt(width * height / static_cast<double>(positions.rows()));
  grid.wireframe(spots, compact.colors().width(), std::min(1.0, cell / 5));

  Image error(original.width(), original.height(), 1);
  for (Index i = 0; i < original.size(); ++i)
    error.data()[i / original.channels()] +=
        std::abs(original.data()[i] - decoded.data()[i]) / static_cast<float>(original.channels());
  error = resize(error, width, height, diffgrid::image::Filter::bilinear);
  Canvas errors(std::max(width, 360), height);
  for (int y = 0; y < height; ++y)
    for (int x = 0; x < width; ++x) errors.blend(x, y, common::heat(*error.pixel(x, y) * 255 / 24));

  common::write_plot(
      path,
      {{"original", Canvas(resize(original, width, height))},
       {fmt::format("grid {}x{}", compact.colors().width(), compact.colors().height()), grid},
       {fmt::format("reconstruction, {:.2f} dB", psnr), Canvas(resize(decoded, width, height))},
       {"error", common::with_heat_scale(errors, "levels of 255", 0, 24)}},
      original.width() >= original.height() ? 2 : 4);
}

}  // namespace image_program
