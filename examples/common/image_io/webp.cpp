#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"

#if defined(DIFFGRID_WITH_WEBP)
#include <webp/decode.h>

#include <algorithm>
#include <cstdint>
#include <vector>
#endif

namespace common {

#if defined(DIFFGRID_WITH_WEBP)

Picture parse_webp(std::string_view bytes) {
  const auto* data = reinterpret_cast<const std::uint8_t*>(bytes.data());
  WebPBitstreamFeatures features{};
  if (WebPGetFeatures(data, bytes.size(), &features) != VP8_STATUS_OK ||
      features.has_animation != 0)
    throw Error("the WebP is damaged or animated; save it again as a still picture");
  const int channels = features.has_alpha != 0 ? 4 : 3;
  diffgrid::image::require_within_limits(features.width, features.height, channels);
  std::vector<std::uint8_t> samples(std::size_t{1} * features.width * features.height * channels);
  const auto decode = channels == 4 ? WebPDecodeRGBAInto : WebPDecodeRGBInto;
  if (decode(data, bytes.size(), samples.data(), samples.size(), features.width * channels) ==
      nullptr)
    throw Error("the WebP is damaged or cut short; save or copy it again");
  Picture picture{Image(features.width, features.height, channels)};
  std::transform(samples.begin(), samples.end(), picture.image.begin(),
                 [](float level) { return level / 255; });
  picture.is_lossy = features.format == 1;
  return picture;
}

#else

Picture parse_webp(std::string_view /*bytes*/) {
  throw Error("this build reads no WebP; install libwebp (libwebp-dev) and build again");
}

#endif

}  // namespace common
