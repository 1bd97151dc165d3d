#include <fmt/format.h>

#include <array>
#include <csetjmp>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

// libjpeg's headers need <cstdio> before them, and this order.
#include <jpeglib.h>

#include <jerror.h>

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"

namespace common {
namespace {

/// libjpeg reports an error by a jump, which must skip no destructor: guarded() takes only calls
/// that own nothing.
template <class Codec>
class JpegSession {
 public:
  JpegSession() {
    jpeg.err = jpeg_std_error(&errors_);
    jpeg.client_data = this;
    errors_.error_exit = fail;
    // libjpeg fills in missing data with grey and only warns.
    errors_.emit_message = [](j_common_ptr common, int level) {
      const int code = common->err->msg_code;
      const bool is_harmless = code == JWRN_EXTRANEOUS_DATA || code == JWRN_JFIF_MAJOR ||
                               code == JWRN_ADOBE_XFORM || code == JWRN_NOT_SEQUENTIAL;
      if (level < 0 && !is_harmless) fail(common);
    };
    guarded([&] {
      if constexpr (reads) {
        jpeg_create_decompress(&jpeg);
      } else {
        jpeg_create_compress(&jpeg);
      }
    });
  }
  JpegSession(const JpegSession&) = delete;
  JpegSession& operator=(const JpegSession&) = delete;
  ~JpegSession() { jpeg_destroy(reinterpret_cast<j_common_ptr>(&jpeg)); }

  template <class Calls>
  void guarded(const Calls& calls) {
    if (setjmp(jump_) != 0)
      throw Error(fmt::format("the JPEG cannot be {} ({}); {}", reads ? "read" : "written",
                              message_.data(), reads ? "save or copy it again" : "write a PNG"));
    calls();
  }

  Codec jpeg{};

 private:
  static constexpr bool reads = std::is_same_v<Codec, jpeg_decompress_struct>;

  static void fail(j_common_ptr common) {
    auto& self = *static_cast<JpegSession*>(common->client_data);
    common->err->format_message(common, self.message_.data());
    std::longjmp(self.jump_, 1);
  }

  jpeg_error_mgr errors_{};
  std::jmp_buf jump_{};
  std::array<char, JMSG_LENGTH_MAX> message_{};
};

int orientation_of(const jpeg_decompress_struct& jpeg) {
  for (jpeg_saved_marker_ptr marker = jpeg.marker_list; marker != nullptr; marker = marker->next) {
    const std::string_view data(reinterpret_cast<const char*>(marker->data), marker->data_length);
    if (data.starts_with("Exif")) return exif_orientation(data);
  }
  return 1;
}

/// A profile is split over markers, each with its number and their count. Empty if one is missing.
std::string icc_profile_of(const jpeg_decompress_struct& jpeg) {
  constexpr std::string_view tag("ICC_PROFILE\0", 12);
  std::map<unsigned char, std::string_view> parts;
  std::size_t count = 0;
  for (jpeg_saved_marker_ptr marker = jpeg.marker_list; marker != nullptr; marker = marker->next) {
    const std::string_view data(reinterpret_cast<const char*>(marker->data), marker->data_length);
    if (!data.starts_with(tag) || data.size() < tag.size() + 2) continue;
    parts[marker->data[tag.size()]] = data.substr(tag.size() + 2);
    count = marker->data[tag.size() + 1];
  }
  std::string profile;
  for (const auto& [number, part] : parts) profile += part;
  return parts.size() == count ? profile : "";
}

Image image_of(const std::vector<JSAMPLE>& samples, const jpeg_decompress_struct& jpeg) {
  const auto width = static_cast<int>(jpeg.output_width);
  const auto height = static_cast<int>(jpeg.output_height);
  const bool is_cmyk = jpeg.output_components == 4;
  // Adobe's files store how much light each ink lets through; others store the ink.
  const bool stores_ink = is_cmyk && jpeg.saw_Adobe_marker == 0;
  const auto light = [&](JSAMPLE sample) {
    return static_cast<float>(stores_ink ? 255 - sample : sample) / 255;
  };
  Image image(width, height, is_cmyk ? 3 : jpeg.output_components);
  const JSAMPLE* sample = samples.data();
  for (int row = 0; row < height; ++row) {
    for (int column = 0; column < width; ++column, sample += jpeg.output_components) {
      float* pixel = image.pixel(column, row);
      for (int channel = 0; channel < image.channels(); ++channel)
        pixel[channel] = light(sample[channel]) * (is_cmyk ? light(sample[3]) : 1);
    }
  }
  if (is_cmyk) round_to_bits(image, 8);
  return image;
}

}  // namespace

Picture parse_jpeg(std::string_view bytes) {
  JpegSession<jpeg_decompress_struct> file;
  jpeg_decompress_struct& jpeg = file.jpeg;
  file.guarded([&] {
    jpeg_mem_src(&jpeg, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
    jpeg_save_markers(&jpeg, JPEG_APP0 + 1, 0xFFFF);
    jpeg_save_markers(&jpeg, JPEG_APP0 + 2, 0xFFFF);
    jpeg_read_header(&jpeg, TRUE);
  });
  diffgrid::image::require_within_limits(jpeg.image_width, jpeg.image_height, jpeg.num_components);
  if (jpeg.out_color_space == JCS_UNKNOWN)
    throw Error("the JPEG is neither grey, RGB nor CMYK; convert it to one of them");
  file.guarded([&] { jpeg_start_decompress(&jpeg); });
  // The buffer grows with the rows that really arrive, whatever the header promises.
  const std::size_t row_size = std::size_t{jpeg.output_width} * jpeg.output_components;
  std::vector<JSAMPLE> samples;
  while (jpeg.output_scanline < jpeg.output_height) {
    samples.resize(samples.size() + row_size);
    JSAMPROW row = &samples[samples.size() - row_size];
    file.guarded([&] { jpeg_read_scanlines(&jpeg, &row, 1); });
  }
  Picture picture{image_of(samples, jpeg), 8, orientation_of(jpeg), {}, true};
  // A profile of inks says nothing about the RGB that they have become.
  if (std::string profile = icc_profile_of(jpeg); !profile.empty() && jpeg.output_components != 4)
    picture.color_space["iCCP"] = std::move(profile);
  return picture;
}

std::string jpeg_bytes(const Image& image, int quality) {
  JpegSession<jpeg_compress_struct> file;
  jpeg_compress_struct& jpeg = file.jpeg;
  unsigned char* output = nullptr;
  unsigned long size = 0;
  std::vector<JSAMPLE> samples(std::size_t{1} * image.width() * image.channels());
  file.guarded([&] {
    jpeg_mem_dest(&jpeg, &output, &size);
    jpeg.image_width = image.width();
    jpeg.image_height = image.height();
    jpeg.input_components = image.channels();
    jpeg.in_color_space = image.channels() == 1 ? JCS_GRAYSCALE : JCS_RGB;
    jpeg_set_defaults(&jpeg);
    jpeg_set_quality(&jpeg, quality, TRUE);
    jpeg.optimize_coding = TRUE;
    jpeg.comp_info[0].h_samp_factor = jpeg.comp_info[0].v_samp_factor = 1;
    jpeg_start_compress(&jpeg, TRUE);
    for (int y = 0; y < image.height(); ++y) {
      std::transform(image.pixel(0, y), image.pixel(0, y) + samples.size(), samples.begin(),
                     [](float value) {
                       return static_cast<JSAMPLE>(std::lrint(255 * std::clamp(value, 0.0F, 1.0F)));
                     });
      JSAMPROW row = samples.data();
      jpeg_write_scanlines(&jpeg, &row, 1);
    }
    jpeg_finish_compress(&jpeg);
  });
  const std::unique_ptr<unsigned char, decltype(&std::free)> owner(output, std::free);
  return {output, output + size};
}

}  // namespace common
