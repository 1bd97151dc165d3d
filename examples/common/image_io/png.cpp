#include <fmt/format.h>
#include <png.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <csetjmp>
#include <cstring>
#include <vector>

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"

namespace common {
namespace {

/// libpng reports an error by a jump, which must skip no destructor: guarded() takes only calls
/// that own nothing.
class PngSession {
 public:
  explicit PngSession(bool reads)
      : png((reads ? png_create_read_struct : png_create_write_struct)(
            PNG_LIBPNG_VER_STRING, this, fail, [](png_structp, png_const_charp) {})),
        info(png_create_info_struct(png)),
        reads_(reads) {
    if (info == nullptr) throw std::bad_alloc();
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
  }
  PngSession(const PngSession&) = delete;
  PngSession& operator=(const PngSession&) = delete;
  ~PngSession() {
    if (reads_) png_destroy_read_struct(&png, &info, nullptr);
    if (!reads_) png_destroy_write_struct(&png, &info);
  }

  template <class Calls>
  void guarded(const Calls& calls) {
    if (setjmp(png_jmpbuf(png)) != 0)
      throw Error(
          fmt::format("the PNG is damaged ({}); save or copy it again", plain_text(message_)));
    calls();
  }

  png_structp png;
  png_infop info;

 private:
  static void fail(png_structp png, png_const_charp message) {
    static_cast<PngSession*>(png_get_error_ptr(png))->message_ = message;
    png_longjmp(png, 1);
  }

  bool reads_;
  std::string message_;
};

std::vector<png_bytep> row_pointers(std::vector<png_byte>& samples, std::size_t height) {
  std::vector<png_bytep> rows(height);
  for (std::size_t y = 0; y < height; ++y) rows[y] = &samples[y * (samples.size() / height)];
  return rows;
}

/// The chunks beside the ICC profile that say what colours mean. libpng passes them on unread.
constexpr std::array<png_byte, 20> color_chunks{'c', 'I', 'C', 'P', 0, 's', 'R', 'G', 'B', 0,
                                                'c', 'H', 'R', 'M', 0, 'g', 'A', 'M', 'A', 0};

void keep_color_chunks(png_structp png) {
  png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_ALWAYS, color_chunks.data(),
                              color_chunks.size() / 5);
  // Some widespread sRGB profiles are slightly wrong, which is no reason to drop them.
  png_set_option(png, PNG_SKIP_sRGB_CHECK_PROFILE, PNG_OPTION_ON);
  png_set_benign_errors(png, 1);
}

std::map<std::string, std::string> color_space_of(const PngSession& file) {
  std::map<std::string, std::string> parts;
  png_charp name = nullptr;
  int compression = 0;
  png_bytep profile = nullptr;
  png_uint_32 size = 0;
  if (png_get_iCCP(file.png, file.info, &name, &compression, &profile, &size) != 0)
    parts["iCCP"].assign(profile, profile + size);
  png_unknown_chunkp chunks = nullptr;
  for (int i = png_get_unknown_chunks(file.png, file.info, &chunks) - 1; i >= 0; --i)
    parts[{chunks[i].name, chunks[i].name + 4}].assign(chunks[i].data,
                                                       chunks[i].data + chunks[i].size);
  return parts;
}

void set_color_part(const PngSession& file, const std::string& name, const std::string& content) {
  auto* data = reinterpret_cast<png_bytep>(const_cast<char*>(content.data()));
  if (name == "iCCP")
    return png_set_iCCP(file.png, file.info, "ICC profile", PNG_COMPRESSION_TYPE_BASE, data,
                        static_cast<png_uint_32>(content.size()));
  png_unknown_chunk chunk{{}, data, content.size(), PNG_HAVE_IHDR};
  std::copy_n(name.begin(), std::min<std::size_t>(name.size(), 4), chunk.name);
  if (png_handle_as_unknown(file.png, chunk.name) != 0)
    png_set_unknown_chunks(file.png, file.info, &chunk, 1);
}

float top_level(int bits) { return bits == 16 ? 65535 : 255; }

unsigned level_of(float value, int bits) {
  return static_cast<unsigned>(
      std::lrint((value > 0 ? std::min(value, 1.0F) : 0) * top_level(bits)));
}

}  // namespace

Picture parse_png(std::string_view bytes) {
  const std::size_t file_size = bytes.size();
  PngSession file(true);
  png_set_read_fn(file.png, &bytes, [](png_structp png, png_bytep into, std::size_t count) {
    auto& rest = *static_cast<std::string_view*>(png_get_io_ptr(png));
    if (count > rest.size()) png_error(png, "it is cut short");
    std::memcpy(into, rest.data(), count);
    rest.remove_prefix(count);
  });
  file.guarded([&] {
    keep_color_chunks(file.png);
    png_read_info(file.png, file.info);
  });
  const auto width = static_cast<int>(png_get_image_width(file.png, file.info));
  const auto height = static_cast<int>(png_get_image_height(file.png, file.info));
  diffgrid::image::require_within_limits(width, height, 4);
  // Deflate shrinks nothing by more than 1032 to 1.
  if (png_get_rowbytes(file.png, file.info) * height / 1032 > file_size)
    throw Error(
        fmt::format("the PNG is too short for its {} x {} pixels; copy it again", width, height));
  file.guarded([&] {
    png_set_expand(file.png);
    png_set_interlace_handling(file.png);
    png_read_update_info(file.png, file.info);
  });
  std::vector<png_byte> samples(png_get_rowbytes(file.png, file.info) * height);
  std::vector<png_bytep> rows = row_pointers(samples, height);
  file.guarded([&] {
    png_read_image(file.png, rows.data());
    png_read_end(file.png, file.info);
  });
  Picture picture{Image(width, height, png_get_channels(file.png, file.info)),
                  png_get_bit_depth(file.png, file.info)};
  picture.color_space = color_space_of(file);
#if defined(PNG_eXIf_SUPPORTED)
  png_uint_32 exif_size = 0;
  png_bytep exif = nullptr;
  if (png_get_eXIf_1(file.png, file.info, &exif_size, &exif) != 0)
    picture.orientation = exif_orientation({reinterpret_cast<const char*>(exif), exif_size});
#endif
  const png_byte* sample = samples.data();
  for (float& value : picture.image) {
    unsigned level = *sample++;
    if (picture.bits == 16) level = level << 8U | *sample++;
    value = static_cast<float>(level) / top_level(picture.bits);
  }
  return picture;
}

std::string png_bytes(const Image& image, int bits,
                      const std::map<std::string, std::string>& color_space) {
  if (image.channels() > 4)
    throw Error(fmt::format("a PNG cannot hold {} channels; write a .npy file", image.channels()));
  std::vector<png_byte> samples;
  samples.reserve(image.size() * bits / 8);
  for (const float value : image) {
    const unsigned level = level_of(value, bits);
    if (bits == 16) samples.push_back(static_cast<png_byte>(level >> 8U));
    samples.push_back(static_cast<png_byte>(level));
  }
  std::vector<png_bytep> rows = row_pointers(samples, image.height());
  std::string bytes;
  PngSession file(false);
  const auto append = [](png_structp png, png_bytep data, std::size_t count) {
    static_cast<std::string*>(png_get_io_ptr(png))->append(data, data + count);
  };
  png_set_write_fn(file.png, &bytes, append, [](png_structp) {});
  const int type = (image.channels() >= 3 ? PNG_COLOR_MASK_COLOR : 0) |
                   (image.channels() % 2 == 0 ? PNG_COLOR_MASK_ALPHA : 0);
  file.guarded([&] {
    png_set_compression_level(file.png, 3);
    png_set_IHDR(file.png, file.info, image.width(), image.height(), bits, type, PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    keep_color_chunks(file.png);
    for (const auto& [name, content] : color_space) set_color_part(file, name, content);
    png_set_rows(file.png, file.info, rows.data());
    png_write_png(file.png, file.info, PNG_TRANSFORM_IDENTITY, nullptr);
  });
  return bytes;
}

void round_to_bits(Image& image, int bits) {
  for (float& value : image) value = static_cast<float>(level_of(value, bits)) / top_level(bits);
}

Picture parse_picture(std::string_view bytes) { return upright(parse_stored_picture(bytes)); }

Picture parse_stored_picture(std::string_view bytes) {
  if (bytes.starts_with("\x89PNG")) return parse_png(bytes);
  if (bytes.starts_with("\xFF\xD8")) return parse_jpeg(bytes);
  if (bytes.starts_with("RIFF") && bytes.size() > 12 && bytes.substr(8, 4) == "WEBP")
    return parse_webp(bytes);
  throw Error("this is neither a PNG nor a JPEG nor a WebP; convert it to one of them");
}

}  // namespace common
