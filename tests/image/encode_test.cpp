#include "diffgrid/image/encode.hpp"

#include <set>

#include "helpers/catch.hpp"
#include "helpers/exact.hpp"
#include "helpers/pictures.hpp"

using namespace diffgrid;

namespace {

image::Encoding quick_encoding() { return {image::settings(Preset::fast)}; }

double psnr_of_file(const std::string& bytes, const image::Image& picture) {
  const image::Stored stored = image::from_dgi(bytes);
  CHECK(exactly_inverted(stored.image.grid()) == 0);
  image::Image decoded = decode(stored.image);
  round_as_original(decoded, stored);
  return psnr(decoded, picture);
}

void check_just_reaches_goal(const image::Image& picture, const image::Encoding& encoding) {
  // The smallest file wins, and on the coarsest grids a decibel costs only a few bytes.
  const double slack = encoding.keeps_resolution ? 0.25 : 0.6;
  CAPTURE(encoding.keeps_resolution);
  CHECK_NEAR(psnr_of_file(encode(picture, encoding).bytes, picture), *encoding.psnr + slack, slack);
}

}  // namespace

TEST_CASE("The starting density does not depend on where its memory lies") {
  const image::Image picture = make_picture(64, 48, 3);
  const image::Image reduced = resize(picture, 33, 25, image::Filter::bilinear);
  // The results stay alive, so that they come to lie at different offsets from a vector's width.
  std::vector<image::Image> densities;
  for (int run = 0; run < 16; ++run) {
    densities.push_back(image::detail::detail_density(picture, reduced, Cpu{1}));
    CHECK((densities.back() == densities.front()));
  }
}

TEST_CASE("Rounding with the picture at hand beats plain rounding, on any number of threads") {
  const image::Image picture = make_picture(64, 48, 3);
  const std::string bytes = encode(picture, quick_encoding(), Cpu{1}).bytes;
  CHECK((bytes == encode(picture, quick_encoding(), Cpu{3}).bytes));
  CHECK(bytes[4] == 1);  // the version, since it needs nothing newer
  const image::CompactImage fitted = compact(picture, image::settings(Preset::fast)).image;
  for (const double quality : {0, 20, 40, 60}) {
    const std::string plain = image::to_dgi({fitted}, image::precision_for_quality(quality));
    CHECK((plain.size() > bytes.size() ||
           psnr_of_file(plain, picture) < psnr_of_file(bytes, picture)));
  }
}

TEST_CASE("A picture of one value is stored as it is") {
  for (const float value : {0.0F, 0.3F, 7.5F, -2.0F}) {
    const image::Image picture(20, 14, 1, value);
    image::Encoding encoding = quick_encoding();
    encoding.bits = 32;
    CHECK(psnr_of_file(encode(picture, encoding).bytes, picture) > 80);
  }
}

TEST_CASE("A goal is met closely, or refused with the nearest that was reached") {
  const image::Image picture = make_picture(64, 48, 3);
  for (const bool keeps_resolution : {false, true}) {
    image::Encoding encoding = quick_encoding();
    encoding.keeps_resolution = keeps_resolution;
    encoding.psnr = 38;
    check_just_reaches_goal(picture, encoding);
    encoding.bytes = 1500;
    CHECK_ERROR("not both", encode(picture, encoding));
    encoding.psnr.reset();
    CHECK_NEAR(static_cast<double>(encode(picture, encoding).bytes.size()), 1400, 100);
    encoding.bytes = 40;
    CHECK_ERROR("the smallest file has", encode(picture, encoding));
  }
  // On a small picture the PSNR jumps with the number of vertices and of colour steps.
  for (int variant = 0; variant < 4; ++variant) {
    const image::Image narrower = make_picture(60, 48, 3);
    image::Encoding encoding = quick_encoding();
    encoding.keeps_resolution = variant % 2 == 1;
    encoding.psnr = variant < 2 ? 30 : 34;
    check_just_reaches_goal(narrower, encoding);
  }
  CHECK_ERROR("the best file has", encode(make_picture(12, 9, 1), {.psnr = 120}));
}

TEST_CASE("A continuous fit is right between the pixels, and its file says so") {
  const image::Image picture = make_picture(48, 36, 3);
  const image::Image tripled = resize(picture, 144, 108, image::Filter::lanczos);
  const auto between = [&](image::Fit fit) {
    image::Encoding encoding = quick_encoding();
    encoding.settings.fit = fit;
    const image::CompactImage stored = image::from_dgi(encode(picture, encoding).bytes).image;
    image::Image drawn(144, 108, 3);
    rasterize(stored, drawn);
    CHECK(stored.fit() == fit);
    CHECK((decode(stored, 144, 108) == drawn) == (fit == image::Fit::continuous));
    return psnr(drawn, tripled);
  };
  CHECK(between(image::Fit::continuous) > 2 + between(image::Fit::pixels));
}

TEST_CASE("A mask and a depth map share a picture's grid, and labels are never blended") {
  const image::Image picture = make_picture(64, 48, 3);
  const DifferentialGrid<2> grid =
      image::from_dgi(encode(picture, quick_encoding()).bytes).image.grid();
  image::Image mask(64, 48, 1);
  image::Image depth(64, 48, 1);
  for (Index i = 0; i < mask.size(); ++i) {
    mask.data()[i] = picture.data()[3 * i] > 0.55F ? 17 : 3;
    depth.data()[i] = 5 * picture.data()[3 * i + 1];
  }
  const image::CompactImage labels =
      image::from_dgi(
          image::encode_on(grid, mask, {.settings = {.fit = image::Fit::labels}, .bits = 32}).bytes)
          .image;
  CHECK(labels.grid().positions() == grid.positions());
  const image::Image enlarged = decode(labels, 150, 100);
  CHECK(std::set<float>(enlarged.begin(), enlarged.end()) == std::set<float>{3, 17});
  CHECK(psnr(decode(labels), mask) > -10 * std::log10(14 * 14 * 0.01));  // 1% wrong at most
  const std::string bytes = image::encode_on(grid, depth, {.bits = 32}).bytes;
  CHECK(image::from_dgi(bytes).image.grid().positions() == grid.positions());
  CHECK(psnr_of_file(bytes, depth) > 25);
}

TEST_CASE("A colour space is stored as it is") {
  const image::ColorSpace space{{"iCCP", std::string("a\0b", 3)}, {"gAMA", "1234"}};
  const std::string bytes = encode(make_picture(8, 8, 3), {.color_space = space}).bytes;
  CHECK(bytes[4] == 2);
  CHECK(image::from_dgi(bytes).color_space == space);
}
