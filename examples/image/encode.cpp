#include <fmt/core.h>

#include <memory>
#include <optional>
#include <vector>

#include "diffgrid/image/compact.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/quality.hpp"
#include "image/array_file.hpp"
#include "image/commands.hpp"
#include "image/plot.hpp"
#include "support/backends.hpp"
#include "support/files.hpp"
#include "support/picture.hpp"

namespace diffgrid::image {
extern template Result compact(const Image&, const Settings&, const Cuda&);
}

namespace image_program {
namespace {

namespace image = diffgrid::image;

struct Flags : support::Job {
  std::optional<double> scale;
  std::vector<int> grid;
};

image::Settings settings_for(const Flags& flags) {
  if (flags.scale && !flags.grid.empty())
    throw support::UsageError("give --scale or --grid, not both");
  if (!flags.grid.empty() && (flags.grid[0] < 2 || flags.grid[1] < 2))
    throw support::UsageError("--grid needs at least 2 vertices per axis");
  image::Settings settings = image::settings(flags.preset);
  settings.scale = flags.scale.value_or(settings.scale);
  if (!flags.grid.empty()) settings.grid = {flags.grid[0], flags.grid[1]};
  flags.apply_to(settings.optimizer);
  return settings;
}

void encode(const Flags& flags) {
  image::Settings settings = settings_for(flags);
  flags.check({".npy"});
  const support::Picture picture = support::parse_file(flags.input, support::parse_picture);
  const support::Stopwatch watch;
  const image::Result result = support::optimize(
      flags, settings.optimizer,
      [&](const auto& backend) { return image::compact(picture.image, settings, backend); });
  const double seconds = watch.seconds();
  const std::string bytes = array_bytes(result.image);
  support::write_file(flags.output, bytes);

  image::Image decoded = decode(result.image, flags.cpu());
  support::round_to_bits(decoded, picture.bits);
  const double psnr = image::psnr(picture.image, decoded);
  const auto& grid = result.image.grid().resolution();
  const std::size_t inverted = result.image.grid().inverted_simplices().size();
  if (!flags.plot.empty()) write_plot(flags.plot, picture.image, result.image, decoded, psnr);
  flags.finish(fmt::format("{}x{} pixels on a {}x{} grid: PSNR {:.2f} dB, {} bytes, {} inverted",
                           decoded.width(), decoded.height(), grid[0], grid[1], psnr, bytes.size(),
                           inverted),
               {{"psnr", psnr},
                {"bytes", bytes.size()},
                {"inverted", inverted},
                {"steps", result.report.steps},
                {"resets", result.report.resets}},
               {{"grid", grid}, {"vertices", support::name_of(settings.optimizer.vertices)}},
               {{"optimize", seconds}}, result.report.stop);
}

}  // namespace

void declare_encode(support::Command program) {
  support::Command command =
      program.subcommand("encode", "Fits a deformed grid of colours to a picture.",
                         "diffgrid-image encode photo.png -o photo.dgi --plot photo-plot.png");
  const auto flags = std::make_shared<Flags>();
  flags->declare(command, "A PNG or JPEG picture",
                 "The compacted image: .dgi, or .npy for the plain array");
  command.number("--scale", flags->scale, 1e-6, 1,
                 "Grid vertices per pixel along each axis (default 0.5)");
  command.size("--grid", flags->grid, 2, 2, "The grid's vertices, in place of --scale");
  command.on_run([flags] { encode(*flags); });
}

}  // namespace image_program
