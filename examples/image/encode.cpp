#include <fmt/format.h>

#include <memory>
#include <optional>
#include <vector>

#include "diffgrid/image/compact.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/quality.hpp"
#include "image/array_file.hpp"
#include "image/commands.hpp"
#include "image/plot.hpp"
#include "image/restore.hpp"
#include "support/backends.hpp"
#include "support/files.hpp"
#include "support/picture.hpp"

namespace diffgrid::image {
extern template Result compact(const Image&, const Settings&, const Cuda&);
}

namespace image_program {
namespace {

namespace image = diffgrid::image;

struct EncodeFlags : support::Job {
  std::optional<double> scale;
  std::vector<int> grid;
  std::optional<double> quality;
  std::optional<double> blur;
  bool no_gather = false;
};

image::Settings settings_for(const EncodeFlags& flags) {
  if (flags.scale && !flags.grid.empty())
    throw support::UsageError("give --scale or --grid, not both");
  if (!flags.grid.empty() && (flags.grid[0] < 2 || flags.grid[1] < 2))
    throw support::UsageError("--grid needs at least 2 vertices per axis");
  image::Settings settings = image::settings(flags.preset);
  settings.scale = flags.scale.value_or(settings.scale);
  if (!flags.grid.empty()) settings.grid = {flags.grid[0], flags.grid[1]};
  settings.blur = flags.blur.value_or(settings.blur);
  if (flags.no_gather) settings.gather = false;
  settings.seed = flags.seed;
  if (flags.steps) settings.pixel_budget = 0;
  flags.apply_to(settings.optimizer);
  return settings;
}

/// Rounds the grid, fits the colours to it again, and compresses both.
std::string dgi_bytes(const EncodeFlags& flags, image::Stored stored, const image::Image& target) {
  image::Precision precision = image::precision_for_quality(flags.quality.value_or(50));
  // Positions matter by the pixel, and less so where a cell spans many.
  const double cell_area = static_cast<double>(target.pixel_count()) /
                           static_cast<double>(stored.image.grid().vertex_count());
  precision.position_steps = static_cast<int>(
      std::ceil(precision.position_steps * std::pow(std::max(cell_area / 4, 1.0), 0.25) - 0.1));
  if (stored.bits == 16) precision.color_steps *= 16;
  stored.image = {image::rounded_grid(stored.image.grid(), precision), stored.image.colors(),
                  target.width(), target.height()};
  if (flags.preset != diffgrid::Preset::paper && target.pixel_count() < 4'000'000)
    stored.image = image::refit_colors(stored.image, target, 16, flags.cpu());
  return image::to_dgi(stored, precision);
}

void encode(const EncodeFlags& flags) {
  image::Settings settings = settings_for(flags);
  const bool is_array = support::extension_of(flags.output) == ".npy";
  if (is_array && flags.quality)
    throw support::UsageError("--quality is for .dgi files; a .npy array is not rounded");
  flags.check({".dgi", ".npy"});
  const support::Picture picture = support::parse_file(flags.input, support::parse_picture);
  const bool has_alpha = picture.image.channels() % 2 == 0;
  image::Image filled = has_alpha ? picture.image : image::Image();
  image::fill_hidden_colors(filled);
  const image::Image& target = has_alpha ? filled : picture.image;

  const support::Stopwatch watch;
  const image::Result result = support::optimize(
      flags, settings.optimizer,
      [&](const auto& backend) { return image::compact(target, settings, backend); });
  const double seconds = watch.seconds();
  const std::string bytes = is_array
                                ? array_bytes(result.image)
                                : dgi_bytes(flags, {result.image, picture.bits, has_alpha}, target);
  support::write_file(flags.output, bytes);

  // The figures are those of the saved file, as decode will write it.
  const image::Stored saved =
      is_array ? image::Stored{result.image, 8, has_alpha} : image::from_dgi(bytes);
  image::Image decoded = decode(saved.image, flags.cpu());
  prepare_for_png(decoded, saved);
  const double psnr = image::psnr(picture.image, decoded);
  const double ms_ssim = image::ms_ssim(picture.image, decoded);
  const auto& grid = saved.image.grid().resolution();
  const std::size_t inverted = saved.image.grid().inverted_simplices().size();
  if (!flags.plot.empty()) write_plot(flags.plot, picture.image, saved.image, decoded, psnr);
  flags.finish(
      fmt::format(
          "{}x{} pixels on a {}x{} grid: PSNR {:.2f} dB, MS-SSIM {:.4f}, {} bytes, {} inverted",
          decoded.width(), decoded.height(), grid[0], grid[1], psnr, ms_ssim, bytes.size(),
          inverted),
      {{"psnr", psnr},
       {"ms_ssim", ms_ssim},
       {"bytes", bytes.size()},
       {"inverted", inverted},
       {"steps", result.report.steps},
       {"resets", result.report.resets}},
      {{"grid", grid},
       {"vertices", support::name_of(settings.optimizer.vertices)},
       {"blur", settings.blur}},
      {{"optimize", seconds}}, result.report.stop);
}

}  // namespace

void declare_encode(support::Command program) {
  support::Command command =
      program.subcommand("encode", "Fits a deformed grid of colours to a picture.",
                         "diffgrid-image encode photo.png -o photo.dgi --plot photo-plot.png");
  const auto flags = std::make_shared<EncodeFlags>();
  flags->declare(command, "A PNG or JPEG picture",
                 "The compacted image: .dgi, or .npy for the plain array");
  command.number("--scale", flags->scale, 1e-6, 1,
                 "Grid vertices per pixel along each axis (default 0.5)");
  command.size("--grid", flags->grid, 2, 2, "The grid's vertices, in place of --scale");
  command.number("--quality", flags->quality, 0, 100,
                 "Trades a .dgi file's size for quality (default 50)");
  command.number("--blur", flags->blur, 0, 100,
                 "Blur of the target at the start, in cells (default 0; paper: 1)");
  command.flag("--no-gather", flags->no_gather, "Start from a uniform grid, as the paper does");
  command.on_run([flags] { encode(*flags); });
}

}  // namespace image_program
