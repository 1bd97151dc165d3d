#include "diffgrid/image/alpha.hpp"
#include "diffgrid/image/compact.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/quality.hpp"
#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/exact.hpp"
#include "helpers/pictures.hpp"

using namespace diffgrid;
using image::Image;

namespace {

image::CompactImage scrambled(int columns, int rows, int channels) {
  std::mt19937 random(6);
  Grid2f grid({columns, rows});
  minimize(grid,
           [&](const auto& x, auto& gradient) { return (gradient = random_like(x, random)).sum(); },
           {.steps = 20, .vertices = Vertices::direct_all});
  Image colors(columns, rows, channels);
  for (float& value : colors) value = static_cast<float>(uniform(random, 0, 1));
  return {grid, colors, 45, 31};
}

template <class Loss>
void check_loss_gradient(const Loss& loss, double tolerance) {
  const image::CompactImage start = scrambled(11, 4, 3);
  const Image picture = image::blur(make_picture(45, 31, 3), 2);
  std::vector<float> colors = image::detail::to_planes(start.colors());
  Eigen::MatrixX2f positions = start.grid().positions();
  std::vector<float> by_colors(colors.size());
  Eigen::MatrixX2f by_positions = 0 * positions;
  const auto evaluate = [&](std::vector<float>& color_gradient,
                            Eigen::MatrixX2f& position_gradient) {
    const image::detail::PixelGrid grid{positions.data(), 11, 4, 45, 31};
    const image::detail::FitArrays<3> arrays{grid,
                                             picture.data(),
                                             3,
                                             {colors.data(), 44},
                                             {color_gradient.data(), 44},
                                             {position_gradient.data(), 44}};
    return sum_over_cells(grid, image::detail::CellLoss<3, Loss>{arrays, loss}, Cpu{});
  };
  evaluate(by_colors, by_positions);
  auto slope = [&, unused_colors = by_colors, unused_positions = by_positions](
                   float& variable, float nudge) mutable {
    variable += nudge;
    const double above = evaluate(unused_colors, unused_positions);
    variable -= 2 * nudge;
    const double below = evaluate(unused_colors, unused_positions);
    variable += nudge;
    return (above - below) / (2 * nudge);
  };
  for (const int vertex : {12, 19, 20, 27, 31}) {
    CHECK_NEAR(by_colors[44 + vertex], slope(colors[44 + vertex], 2e-3F), tolerance);
    for (int axis = 0; axis < 2; ++axis)
      CHECK_NEAR(by_positions(vertex, axis), slope(positions(vertex, axis), 2e-4F), 10 * tolerance);
  }
}

}  // namespace

TEST_CASE("Decoding gives each pixel the value at its centre") {
  for (const int columns : {3, 20}) {
    const image::CompactImage compact = scrambled(columns, 9, 5);
    const Image picture = decode(compact);
    for (int y = 0; y < 31; ++y) {
      for (int x = 0; x < 45; ++x) {
        const Eigen::VectorXf expected = compact.sample(static_cast<float>(2 * x + 1) / 45 - 1,
                                                        static_cast<float>(2 * y + 1) / 31 - 1);
        REQUIRE(largest_difference(expected, Eigen::VectorXf::Map(picture.pixel(x, y), 5)) < 1e-4);
      }
    }
    CHECK(psnr(decode_by_sampling(compact, 200), picture) > 25);
  }
}

TEST_CASE("Both image losses match finite differences") {
  check_loss_gradient(image::detail::PixelLoss{}, 0.06);
  check_loss_gradient(image::detail::SampledLoss{detail::Random(1), 6}, 0.1);
}

TEST_CASE("The cost of storage matches finite differences") {
  const image::CompactImage start = scrambled(13, 7, 2);
  std::vector<float> values = image::detail::to_planes(start.colors());
  const auto bits = [&] {
    const auto of = [&](int at) { return double{values[at]} - values[91 + at]; };
    double sum = 0;
    for (int at = 13; at < 78; ++at)
      if (at % 13 != 0 && at % 13 != 12)
        sum +=
            std::log2(
                1 +
                std::pow((of(at) - (of(at - 1) + of(at + 1) + of(at - 13) + of(at + 13)) / 4) / 0.3,
                         2)) /
            2;
    return sum;
  };
  std::vector<float> gradient(values.size());
  image::detail::RateTerm(13, 7, Cpu{})
      .add_gradient({values.data(), &values[91]}, {gradient.data(), &gradient[91]}, 1, 0.3);
  for (std::size_t at = 0; at < values.size(); ++at) {
    values[at] += 1e-3F;
    const double above = bits();
    values[at] -= 2e-3F;
    REQUIRE(std::abs(gradient[at] - (above - bits()) / 2e-3) < 0.02);
    values[at] += 1e-3F;
  }
}

TEST_CASE("The quantiser's models predict the error of a change") {
  const image::CompactImage start = scrambled(11, 4, 3);
  const Image picture = image::blur(make_picture(45, 31, 3), 2);
  Eigen::MatrixX2f positions = start.grid().positions();
  Image colors = start.colors();
  const auto grid = image::detail::pixel_grid(positions, colors, picture);
  const auto error = [&] { return color_model(grid, colors, picture, Cpu{}).error; };
  CHECK_NEAR(-10 * std::log10(error() / 45 / 31 / 3), psnr(decode(start), picture), 1e-3);
  for (const int vertex : {12, 20, 31}) {
    auto model = color_model(grid, colors, picture, Cpu{});
    colors.pixel(vertex, 0)[1] += 0.5F;
    CHECK_NEAR(error() - model.error,
               model.gradient[44 + vertex] + model.hessian.diagonal(vertex) / 4, 1e-3);
    model.hessian.add_column(vertex, 0.5F, &model.gradient[44]);
    CHECK_NEAR(model.gradient[45 + vertex],
               color_model(grid, colors, picture, Cpu{}).gradient[45 + vertex], 1e-3);
    const double target_slope = position_model(grid, 0, colors, picture, 0, Cpu{}).gradient[vertex];
    positions(vertex, 0) += 2e-4F;
    const double above = error();
    positions(vertex, 0) -= 4e-4F;
    CHECK_NEAR((above - error()) / (4e-4 * 22.5), 2 * target_slope, 0.03);
  }
}

TEST_CASE("A thin line across a flat picture keeps its vertices") {
  Image picture = make_picture(96, 96, 1);
  std::fill_n(picture.data(), 96 * 60, 1.0F);
  std::fill_n(picture.data(), 96, 0.0F);
  CHECK(psnr(decode(compact(picture).image), picture) > 45);
}

TEST_CASE("A deforming grid beats a static one, for any channels and range of values") {
  for (const int channels : {1, 3, 5}) {
    Image picture = make_picture(49, 37, channels);
    for (float& value : picture) value = channels == 5 ? 100 * value - 50 : value;
    image::Settings settings = image::settings(Preset::fast);
    const image::Result moving = compact(picture, settings);
    settings.optimizer.vertices = Vertices::fixed;
    CHECK(exactly_inverted(moving.image.grid()) == 0);
    CHECK(psnr(decode(moving.image), picture) >
          6 + psnr(decode(compact(picture, settings).image), picture));
    CHECK_NEAR(-10 * std::log10(moving.report.loss), psnr(decode(moving.image), picture), 0.5);
  }
}

TEST_CASE("The start draws vertices from the flat part of a picture to its detail") {
  Image picture(96, 64, 1, 0.5F);
  for (int y = 0; y < 64; ++y)
    for (int x = 64; x < 96; ++x)
      *picture.pixel(x, y) = 0.5F + 0.4F * std::sin(0.05F * static_cast<float>(x * y));
  image::Settings settings = image::settings(Preset::fast);
  const double gathered = psnr(decode(compact(picture, settings).image), picture);
  settings.gather = false;
  CHECK(gathered > 3 + psnr(decode(compact(picture, settings).image), picture));

  settings = {.optimizer = {.steps = 0}};
  const DifferentialGrid<2> start = compact(picture, settings).image.grid();
  CHECK(exactly_inverted(start) == 0);
  CHECK((start.positions().col(0).array() > 1.0F / 3).count() > start.vertex_count() * 2 / 3);
}

TEST_CASE("The paper's preset improves on resizing, with the same bits on any number of threads") {
  const Image picture = make_picture(48, 36, 3);
  const image::Settings settings = image::settings(Preset::paper);
  const Image decoded = decode(compact(picture, settings, Cpu{1}).image);
  CHECK(psnr(decoded, picture) > 3 + psnr(resize(resize(picture, 24, 18), 48, 36), picture));
  CHECK(decoded == decode(compact(picture, settings, Cpu{3}).image));
}

TEST_CASE("A single row, a single column, a single pixel and a flat picture all work") {
  for (const Image& picture : {make_picture(33, 1, 3), make_picture(1, 33, 1),
                               make_picture(1, 1, 2), Image(9, 9, 3, 0.25F)})
    CHECK(psnr(decode(compact(picture).image), picture) > 25);
  CHECK_ERROR("not finite", compact(Image(2, 2, 1, NAN)));
  CHECK_ERROR("scale", compact(Image(2, 2, 1), {.scale = 0}));
  CHECK_ERROR("over the limit", Image(100'000, 100'000, 3));
}

TEST_CASE("Shrinking averages fine stripes away") {
  Image stripes(60, 4, 1);
  for (int i = 0; i < stripes.size(); i += 2) stripes.data()[i] = 1;
  CHECK_NEAR(*resize(stripes, 11, 2).pixel(5, 0), 0.5, 0.01);
}

TEST_CASE("Hidden colours are replaced by visible ones") {
  Image picture(9, 5, 2);
  for (Index i = 0; i < picture.pixel_count(); ++i)
    std::copy_n(i % 9 < 2 ? std::array{0.7F, 1.0F}.data() : std::array{0.1F, 0.0F}.data(), 2,
                picture.pixel(i, 0));
  fill_hidden_colors(picture);
  CHECK_NEAR(picture.pixel(8, 4)[0], 0.7, 1e-6);
  CHECK(picture.pixel(8, 4)[1] == 0);
}

TEST_CASE("A colour that either picture hides is no error, but its opacity is") {
  const Image transparent(3, 2, 2);
  const Image faint(3, 2, 2, 0.1F);
  CHECK_NEAR(visible_psnr(transparent, faint), -10 * std::log10(0.01 / 2), 1e-4);
  CHECK_NEAR(visible_psnr(faint, transparent), -10 * std::log10(0.01 / 2), 1e-4);
  CHECK_NEAR(visible_psnr(faint, Image(3, 2, 2, 0.2F)), 20, 1e-4);
}

TEST_CASE("PSNR and MS-SSIM have their known values on flat pictures") {
  CHECK_NEAR(psnr(Image(40, 40, 3, 0.5F), Image(40, 40, 3, 0.6F)), 20, 1e-4);
  CHECK_NEAR(ms_ssim(Image(40, 40, 3, 0.1F), Image(40, 40, 3, 0.2F)),
             std::pow(0.0401 / 0.0501, 0.1333), 1e-4);
  const Image picture = make_picture(90, 70, 1);
  CHECK(ms_ssim(picture, blur(picture, 3)) < ms_ssim(picture, blur(picture, 1)));
}
