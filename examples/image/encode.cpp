#include "diffgrid/image/encode.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "common/cli/backends.hpp"
#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "image/array_file.hpp"
#include "image/commands.hpp"
#include "image/plot.hpp"

namespace diffgrid::image {
extern template Result compact(const Image&, const Settings&, const Cuda&);
}

namespace image_program {
namespace {

namespace image = diffgrid::image;

struct EncodeFlags : common::Job {
  std::optional<double> scale;
  std::vector<int> grid;
  std::optional<double> quality;
  std::optional<double> psnr;
  std::optional<int> bytes;
  image::Fit fit = image::Fit::pixels;
  std::string grid_from;
  std::optional<double> blur;
  bool no_gather = false;
  bool keeps_hidden_colors = false;
  std::optional<double> missing;
};

image::Settings settings_for(const EncodeFlags& flags) {
  if (flags.scale && !flags.grid.empty())
    throw common::UsageError("give --scale or --grid, not both");
  if (!flags.grid.empty() && (flags.grid[0] < 2 || flags.grid[1] < 2))
    throw common::UsageError("--grid needs at least 2 vertices per axis");
  image::Settings settings = image::settings(flags.preset);
  settings.scale = flags.scale.value_or(settings.scale);
  if (!flags.grid.empty()) settings.grid = {flags.grid[0], flags.grid[1]};
  settings.blur = flags.blur.value_or(settings.blur);
  if (flags.no_gather) settings.gather = false;
  settings.seed = flags.seed;
  settings.fit = flags.fit;
  if (flags.steps) settings.pixel_budget = 0;
  flags.apply_to(settings.optimizer);
  return settings;
}

void check_storage_flags(const EncodeFlags& flags, bool is_array) {
  const int ways =
      int{flags.quality.has_value()} + int{flags.psnr.has_value()} + int{flags.bytes.has_value()};
  if (ways > 1) throw common::UsageError("give one of --quality, --psnr and --bytes");
  if (ways > 0 && is_array)
    throw common::UsageError(
        "--quality, --psnr and --bytes are for .dgi files; a .npy array is not rounded");
  if (!flags.grid_from.empty() && (flags.scale || !flags.grid.empty()))
    throw common::UsageError("--grid-from takes no --scale or --grid");
}

common::Picture parse_input(std::string_view bytes) {
  return holds_array(bytes) ? common::Picture{parse_values(bytes), 32}
                            : common::parse_picture(bytes);
}

/// The paper's result is stored as it is, with no second fit.
std::string plainly_rounded(const image::Stored& stored, double quality) {
  image::Precision precision = image::precision_for_quality(quality);
  // Positions matter by the pixel, and less so where a cell spans many.
  const double cell_area = 1.0 * stored.image.width() * stored.image.height() /
                           static_cast<double>(stored.image.grid().vertex_count());
  precision.position_steps = static_cast<int>(
      std::ceil(precision.position_steps * std::pow(std::max(cell_area / 4, 1.0), 0.25) - 0.1));
  if (stored.bits > 8) precision.color_steps *= 16;
  return image::to_dgi(stored, precision);
}

template <class Backend>
image::Encoded file_of(const EncodeFlags& flags, const image::Image& picture,
                       const image::Encoding& encoding, bool is_array, const Backend& backend) {
  std::optional<image::Stored> other;
  if (!flags.grid_from.empty()) other = common::parse_file(flags.grid_from, parse_stored);
  if (!is_array && other) return encode_on(other->image.grid(), picture, encoding, flags.cpu());
  if (!is_array && (flags.preset != diffgrid::Preset::paper || flags.psnr || flags.bytes))
    return encode(picture, encoding, backend);
  const image::Prepared prepared = prepare(picture, encoding);
  const image::Image& target = prepared.filled ? *prepared.filled : picture;
  if (other)
    return {array_bytes(compact_on(other->image.grid(), target, flags.fit, flags.cpu())), {}};
  const image::Result result = compact(target, encoding.settings, backend);
  return {is_array ? array_bytes(result.image)
                   : plainly_rounded({result.image, encoding.bits, prepared.has_alpha,
                                      encoding.color_space, prepared.exact},
                                     encoding.quality),
          result.report};
}

/// What decode will read, given the size and the fit.
image::Stored saved_image(const std::string& bytes, const common::Picture& picture,
                          const image::Encoding& encoding) {
  image::Stored saved = parse_stored(bytes);
  if (!holds_array(bytes)) return saved;
  return {{saved.image.grid(), saved.image.colors(), picture.image.width(), picture.image.height(),
           encoding.settings.fit},
          picture.bits == 32 ? 32 : 8,
          encoding.has_alpha && !encoding.keeps_hidden_colors};
}

/// The figures beside the plain PSNR that this picture and fit call for.
std::string add_own_figures(common::Figures& figures, image::Image picture,
                            const image::Stored& saved, const image::Image& decoded,
                            const diffgrid::Cpu& cpu) {
  constexpr diffgrid::Index most_pixels_to_triple = 10'000'000;
  const double over_all = image::psnr(picture, decoded);
  if (saved.has_alpha) image::fill_hidden_colors(picture);
  std::string words;
  if (saved.image.fit() == image::Fit::continuous &&
      picture.pixel_count() <= most_pixels_to_triple) {
    image::Image tripled =
        resize(picture, 3 * picture.width(), 3 * picture.height(), image::Filter::lanczos, cpu);
    image::Image drawn = decode(saved.image, tripled.width(), tripled.height(), cpu);
    round_as_original(tripled, saved);
    if (saved.has_alpha) round_as_original(drawn, saved);
    const double between = saved.has_alpha ? image::visible_psnr(tripled, std::move(drawn))
                                           : image::psnr(tripled, drawn);
    figures.emplace_back("between_psnr", between);
    words += fmt::format(", {:.2f} dB between the pixels", between);
  }
  if (const double visible = saved.has_alpha ? image::visible_psnr(picture, decoded) : over_all;
      visible != over_all) {
    figures.emplace_back("visible_psnr", visible);
    words += fmt::format(", {:.2f} dB without the colours of transparent pixels", visible);
  }
  return words;
}

/// Finds an array's mark for missing data and its range, and returns what to say of them. Values
/// that span most of 0 to 1 are a picture's, with a peak of 1.
std::string judge_array(const EncodeFlags& flags, const image::Image& values, bool is_array,
                        image::Encoding& encoding) {
  if (flags.missing) encoding.missing = static_cast<float>(*flags.missing);
  for (const float usual : {-9999.0F, -99999.0F, -32768.0F, std::numeric_limits<float>::lowest()}) {
    const auto is_near = [&](float value) { return value != usual && value < usual / 2; };
    if (!encoding.missing && std::count(values.begin(), values.end(), usual) > 0 &&
        std::none_of(values.begin(), values.end(), is_near))
      encoding.missing = usual;
  }
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  diffgrid::Index missing = 0;
  for (const float value : values) {
    const bool is_missing = std::isnan(value) || value == encoding.missing;
    missing += is_missing ? 1 : 0;
    least = is_missing ? least : std::min<double>(least, value);
    most = is_missing ? most : std::max<double>(most, value);
  }
  std::string notes;
  if (most > least && std::isfinite(most - least) &&
      !(least >= 0 && most <= 1 && most - least > 0.5)) {
    encoding.peak = most - least;
    notes = fmt::format("\nThe PSNR is against the range of the values, {:.6g}", encoding.peak);
  }
  if (missing == 0) return notes;
  return notes +
         fmt::format("\n{} values are missing ({:g}); {}", missing, encoding.missing.value_or(NAN),
                     is_array
                         ? "an array cannot mark them, so they are filled in, but a .dgi file can"
                         : "they come back so marked");
}

/// Replaces missing values by the original's neighbours in both, and scales both to a peak of 1.
void make_comparable(image::Image& picture, image::Image& decoded,
                     const image::Encoding& encoding) {
  if (encoding.bits != 32) return;
  const image::Prepared prepared = prepare(picture, encoding);
  for (diffgrid::Index i = 0; i < picture.size() && prepared.filled; ++i)
    if (picture.data()[i] != prepared.filled->data()[i])
      picture.data()[i] = decoded.data()[i] = prepared.filled->data()[i];
  const double least = encoding.peak == 1 ? 0 : *std::min_element(picture.begin(), picture.end());
  for (image::Image* values : {&picture, &decoded})
    for (float& value : *values) value = static_cast<float>((value - least) / encoding.peak);
}

void encode(const EncodeFlags& flags) {
  const bool is_array = common::extension_of(flags.output) == ".npy";
  image::Encoding encoding{settings_for(flags), flags.quality.value_or(50), flags.psnr, flags.bytes,
                           flags.scale || !flags.grid.empty()};
  check_storage_flags(flags, is_array);
  flags.check({".dgi", ".npy"});
  common::require_distinct({flags.grid_from, flags.output, flags.plot, flags.report});
  common::Picture picture = common::parse_file(flags.input, parse_input);
  encoding.bits = picture.bits;
  encoding.has_alpha = picture.bits != 32 && picture.image.channels() % 2 == 0;
  encoding.color_space = picture.color_space;
  encoding.keeps_hidden_colors = flags.keeps_hidden_colors;
  if (flags.missing && picture.bits != 32)
    throw common::UsageError("--missing is for a .npy array");
  std::string notes =
      picture.bits == 32 ? judge_array(flags, picture.image, is_array, encoding) : "";

  const common::Stopwatch watch;
  const auto [bytes, report] =
      common::optimize(flags, encoding.settings.optimizer, [&](const auto& backend) {
        return file_of(flags, picture.image, encoding, is_array, backend);
      });
  const double seconds = watch.seconds();
  common::write_file(flags.output, bytes);

  const image::Stored saved = saved_image(bytes, picture, encoding);
  image::Image decoded = decode(saved.image, flags.cpu());
  round_as_original(decoded, saved);
  const double psnr = picture.bits == 32 ? encoded_psnr(picture.image, decoded, encoding)
                                         : image::psnr(picture.image, decoded);
  make_comparable(picture.image, decoded, encoding);
  std::error_code is_a_stream;
  if (const auto before = std::filesystem::file_size(flags.input, is_a_stream);
      !is_a_stream && !is_array && bytes.size() > before)
    notes += fmt::format(
        "\nThe file is {:.2g} times as large as the input. Keep the input, or lower --scale or "
        "--quality, or give --bytes",
        static_cast<double>(bytes.size()) / static_cast<double>(before));
  const double ms_ssim = image::ms_ssim(picture.image, decoded);
  const auto& grid = saved.image.grid().resolution();
  const std::size_t inverted = saved.image.grid().inverted_simplices().size();
  common::Figures figures{{"psnr", psnr},          {"ms_ssim", ms_ssim},
                          {"bytes", bytes.size()}, {"inverted", inverted},
                          {"steps", report.steps}, {"resets", report.resets}};
  // The figure between the pixels is drawn from the grid's own values.
  const bool is_scaled = encoding.peak != 1 || (picture.bits == 32 && !saved.exact.empty());
  const std::string others =
      is_scaled ? "" : add_own_figures(figures, picture.image, saved, decoded, flags.cpu());
  if (!flags.plot.empty()) write_plot(flags.plot, picture.image, saved.image, decoded, psnr);
  flags.finish(
      fmt::format(
          "{}x{} pixels on a {}x{} grid: PSNR {:.2f} dB{}, MS-SSIM {:.4f}, {} bytes, {} inverted{}",
          decoded.width(), decoded.height(), grid[0], grid[1], psnr, others, ms_ssim, bytes.size(),
          inverted, notes),
      figures,
      {{"grid", grid},
       {"fit", common::name_of(flags.fit, fits)},
       {"vertices", common::name_of(encoding.settings.optimizer.vertices)},
       {"blur", encoding.settings.blur}},
      {{"optimize", seconds}}, report.stop);
}

}  // namespace

void declare_encode(common::Command program) {
  common::Command command =
      program.subcommand("encode", "Fits a deformed grid of colours to a picture.",
                         "diffgrid-image encode photo.png -o photo.dgi --plot photo-plot.png");
  const auto flags = std::make_shared<EncodeFlags>();
  flags->declare(command, "A PNG, JPEG or WebP picture, or a .npy array of floats",
                 "The compacted image: .dgi, or .npy for the plain array");
  command.number("--scale", flags->scale, 1e-6, 1,
                 "Grid vertices per pixel along each axis (default 0.5)");
  command.size("--grid", flags->grid, 2, 2, "The grid's vertices, in place of --scale");
  command.number("--quality", flags->quality, 0, 100,
                 "From 0 to 100: trades a .dgi file's size for quality (default 50)");
  command.number("--psnr", flags->psnr, 1, 150, "The smallest .dgi file that reaches this many dB");
  command.number("--bytes", flags->bytes, 1, 2'000'000'000,
                 "The best .dgi file of at most this size");
  command.choice("--fit", flags->fit, fits,
                 "Match the pixel centres (default), every point, or classes that must not blend");
  command.text("--grid-from", flags->grid_from, "FILE",
               "Use the grid of this .dgi or .npy as it is");
  command.number("--blur", flags->blur, 0, 100,
                 "Blur of the target at the start, in cells (default 0; paper: 1)");
  command.flag("--no-gather", flags->no_gather, "Start from a uniform grid, as the paper does");
  command.flag("--keep-hidden-colors", flags->keeps_hidden_colors,
               "Keep the colour under an alpha of 0, for an alpha that is data");
  command.number(
      "--missing", flags->missing, -3e38, 3e38,
      "The value that marks missing data in an array, beside NaN (default: -9999 and the like)");
  command.on_run([flags] { encode(*flags); });
}

}  // namespace image_program
