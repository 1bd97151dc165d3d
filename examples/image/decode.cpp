#include "diffgrid/image/decode.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "common/cli/job.hpp"
#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "common/io/npy.hpp"
#include "image/array_file.hpp"
#include "image/commands.hpp"

namespace image_program {
namespace {

namespace image = diffgrid::image;

struct DecodeFlags {
  std::string input;
  std::string output;
  std::vector<int> size;
  std::vector<int> original_size;
  std::string grid_from;
  std::optional<image::Fit> fit;
  bool array = false;
  std::optional<int> samples;
  std::uint64_t seed = 0;
  std::optional<int> threads;
  bool quiet = false;
};

/// An array does not say what size it was fitted to. Unless a flag does, --size is taken to be that
/// size, as long as it is no smaller than the grid.
std::vector<int> fitted_size(const DecodeFlags& flags, const image::CompactImage& compact,
                             bool is_array) {
  if (!flags.original_size.empty()) return flags.original_size;
  const image::Image& colors = compact.colors();
  if (is_array && !flags.size.empty() && flags.size[0] + 1 >= colors.width() &&
      flags.size[1] + 1 >= colors.height())
    return flags.size;
  return {compact.width(), compact.height()};
}

/// `is_sized` tells whether the file knows the size of its picture.
image::Stored read_compacted(const DecodeFlags& flags, bool& is_sized) {
  image::Stored stored = common::parse_file(flags.grid_from.empty() ? flags.input : flags.grid_from,
                                            [&](std::string_view bytes) {
                                              is_sized = !holds_array(bytes);
                                              return parse_stored(bytes);
                                            });
  if (flags.grid_from.empty()) return stored;
  const image::CompactImage& source = stored.image;
  return {{source.grid(), common::parse_file(flags.input, parse_values), source.width(),
           source.height(), source.fit()}};
}

std::string png_of(image::Image picture, image::Stored stored) {
  if (std::any_of(picture.begin(), picture.end(), [](float value) { return std::isnan(value); }))
    throw diffgrid::Error("some values are missing, which a PNG cannot show; write a .npy file");
  const auto [least, most] = std::minmax_element(picture.begin(), picture.end());
  if (*least < -0.5F || *most > 1.5F)
    throw diffgrid::Error(
        fmt::format("the values run from {:g} to {:g}, and a PNG holds 0 to 1; write a .npy file",
                    *least, *most));
  stored.bits = std::min(stored.bits, 16);
  round_as_original(picture, stored);
  return common::png_bytes(picture, stored.bits, stored.color_space);
}

void decode(const DecodeFlags& flags) {
  if (flags.input.empty()) throw common::UsageError("name an input");
  if (flags.array &&
      (common::extension_of(flags.output) != ".npy" || flags.samples || !flags.size.empty()))
    throw common::UsageError("--array needs -o FILE.npy, and takes no --size or --samples");
  common::check_output(flags.output, {".png", ".npy"});
  for (const std::string& input : {flags.input, flags.grid_from})
    common::require_distinct({input, flags.output});
  bool is_sized = false;
  image::Stored stored = read_compacted(flags, is_sized);
  if (flags.array) {
    common::write_file(flags.output, array_bytes(stored.image));
    const image::Image& colors = stored.image.colors();
    if (!flags.quiet)
      fmt::print("Wrote {}: {}x{} vertices\n", common::plain_text(flags.output), colors.width(),
                 colors.height());
    return;
  }
  const std::vector<int> fitted = fitted_size(flags, stored.image, !is_sized);
  const std::vector<int>& size = flags.size.empty() ? fitted : flags.size;
  image::require_within_limits(size[0], size[1], stored.image.channels());
  const image::CompactImage compact(stored.image.grid(), stored.image.colors(), fitted[0],
                                    fitted[1], flags.fit.value_or(stored.image.fit()));
  const diffgrid::Cpu cpu{flags.threads.value_or(0)};
  image::Image picture = flags.samples
                             ? resize(decode_by_sampling(compact, *flags.samples, flags.seed),
                                      size[0], size[1], image::Filter::bicubic, cpu)
                             : decode(compact, size[0], size[1], cpu);
  stored.exact.restore(picture, stored.image.width(), stored.image.height());
  common::write_file(flags.output, common::extension_of(flags.output) == ".png"
                                       ? png_of(std::move(picture), std::move(stored))
                                       : common::npy_bytes({size[1], size[0], picture.channels()},
                                                           {picture.begin(), picture.end()}));
  if (!flags.quiet)
    fmt::print("Wrote {}: {}x{} pixels\n", common::plain_text(flags.output), size[0], size[1]);
}

}  // namespace

void declare_decode(common::Command program) {
  common::Command command =
      program.subcommand("decode", "Restores a picture from a compacted image.",
                         "diffgrid-image decode photo.dgi -o photo.png --size 1920x1280");
  const auto flags = std::make_shared<DecodeFlags>();
  command.text("input", flags->input, "PATH", "A .dgi or .npy file from encode");
  command.text("-o,--output", flags->output, "FILE", "The picture: .png, or .npy for floats");
  command.size("--size", flags->size, 2, 2,
               "Pixels (default: the original's; for .npy, twice the grid)");
  command.size("--original-size", flags->original_size, 2, 2,
               "For .npy: the size that was encoded, to resize from");
  command.flag("--array", flags->array, "Write the compacted array to a .npy file, not the pixels");
  command.choice("--fit", flags->fit, fits, "For .npy: how it was encoded");
  command.text("--grid-from", flags->grid_from, "FILE",
               "Take the grid and size from this .dgi or .npy; the input is then a .npy of values "
               "per vertex");
  command.number("--samples", flags->samples, 1, 4096,
                 "Average this many random samples per pixel, as the paper does");
  command.number("--seed", flags->seed, "Seed of those samples (default 0)");
  command.number("--threads", flags->threads, 0, 4096, "CPU threads (default 0: all)");
  command.flag("-q,--quiet", flags->quiet, "No summary");
  command.on_run([flags] { decode(*flags); });
}

}  // namespace image_program
