#include "diffgrid/image/decode.hpp"

#include <fmt/core.h>

#include <memory>
#include <optional>
#include <vector>

#include "image/array_file.hpp"
#include "image/commands.hpp"
#include "support/files.hpp"
#include "support/job.hpp"
#include "support/npy.hpp"
#include "support/picture.hpp"

namespace image_program {
namespace {

namespace image = diffgrid::image;

struct Flags {
  std::string input;
  std::string output;
  std::vector<int> size;
  std::optional<int> threads;
  bool quiet = false;
};

void decode(const Flags& flags) {
  if (flags.input.empty()) throw support::UsageError("name an input");
  support::check_output(flags.output, {".png", ".npy"});
  support::require_distinct({flags.input, flags.output});
  const image::CompactImage compact = support::parse_file(flags.input, parse_array);
  const std::vector<int> size =
      flags.size.empty() ? std::vector{compact.width(), compact.height()} : flags.size;
  image::Image picture(size[0], size[1], compact.channels());
  rasterize(compact, picture, {flags.threads.value_or(0)});
  support::write_file(flags.output, support::extension_of(flags.output) == ".png"
                                        ? support::png_bytes(picture)
                                        : support::npy_bytes({size[1], size[0], picture.channels()},
                                                             {picture.begin(), picture.end()}));
  if (!flags.quiet)
    fmt::print("Wrote {}: {}x{} pixels\n", support::plain_text(flags.output), size[0], size[1]);
}

}  // namespace

void declare_decode(support::Command program) {
  support::Command command =
      program.subcommand("decode", "Restores a picture from a compacted image.",
                         "diffgrid-image decode photo.dgi -o photo.png --size 1920x1280");
  const auto flags = std::make_shared<Flags>();
  command.text("input", flags->input, "PATH", "A .dgi or .npy file from encode");
  command.text("-o,--output", flags->output, "FILE", "The picture: .png, or .npy for floats");
  command.size("--size", flags->size, 2, 2,
               "Pixels (default: the original's; for .npy, twice the grid)");
  command.number("--threads", flags->threads, 0, 4096, "CPU threads (default 0: all)");
  command.flag("-q,--quiet", flags->quiet, "No summary");
  command.on_run([flags] { decode(*flags); });
}

}  // namespace image_program
