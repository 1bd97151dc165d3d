#include "diffgrid/image/dgi.hpp"

#include "diffgrid/image/compact.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/quality.hpp"
#include "helpers/catch.hpp"
#include "helpers/exact.hpp"
#include "helpers/pictures.hpp"

using namespace diffgrid;

TEST_CASE("A .dgi file trades size for quality, and never holds an inverted cell") {
  const image::Image picture = make_picture(64, 48, 3);
  const image::CompactImage fitted = compact(picture, image::settings(Preset::fast)).image;
  std::size_t smaller = 0;
  double worse = 0;
  for (const double quality : {0, 25, 50, 100}) {
    const std::string bytes =
        image::to_dgi({fitted, 16, true}, image::precision_for_quality(quality));
    const image::Stored stored = image::from_dgi(bytes);
    CHECK(exactly_inverted(stored.image.grid()) == 0);
    CHECK((stored.bits == 16 && stored.has_alpha && stored.image.width() == 64));
    CHECK(std::exchange(smaller, bytes.size()) < bytes.size());
    const double quality_now = psnr(decode(stored.image), decode(fitted));
    CHECK(std::exchange(worse, quality_now) < quality_now);
  }
  CHECK(worse > 55);
  CHECK(exactly_inverted(image::from_dgi(image::to_dgi({fitted}, {1, 1})).image.grid()) == 0);
}

TEST_CASE("A cut, altered or newer .dgi file is refused with the reason") {
  const std::string bytes = image::to_dgi({compact(make_picture(8, 8, 1)).image});
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    CHECK_ERROR("cut short", image::from_dgi(bytes.substr(0, at)));
    std::string altered = bytes;
    altered[at] ^= 0x10;
    CHECK_ERROR(at < 4 ? "not a .dgi" : (at < 8 ? "newer" : "copy it again"),
                image::from_dgi(altered));
  }
}
