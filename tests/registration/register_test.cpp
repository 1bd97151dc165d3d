#include <cstdint>
#include <limits>

#include "helpers/catch.hpp"
#include "helpers/exact.hpp"
#include "helpers/image_pairs.hpp"

namespace register_test {

using namespace diffgrid;

struct Pictures {
  std::vector<float> fixed_values = make_pattern<2>({64, 56}, true);
  std::vector<float> moving_values = make_pattern<2>({64, 56}, false);
  Sampler<2> fixed{fixed_values.data(), {64, 56}};
  Sampler<2> moving{moving_values.data(), {64, 56}};
  DifferentialGrid<2> grid{{65, 57}};
  double pixel = 2.0 / 64;
};

TEST_CASE_METHOD(Pictures, "A known warp comes back with each metric, on coarse and fine grids") {
  for (const Metric metric : {Metric::local_correlation, Metric::squared_difference}) {
    for (const int side : {17, 60}) {
      DifferentialGrid<2> own({side, side});
      const Report report = register_images(own, fixed, moving, {.metric = metric});
      CHECK(mean_warp_error(own) < 0.2 * pixel);
      CHECK(exactly_inverted(own) == 0);
      CHECK(report.loss < report.initial_loss / 5);
    }
  }
}

TEST_CASE_METHOD(Pictures, "A picture that is registered to itself does not move") {
  auto own = grid_on_pixels(fixed);
  register_images(own, fixed, fixed);
  CHECK((own.positions() - own.rest_positions()).cwiseAbs().maxCoeff() < 0.01 * pixel);
}

TEST_CASE("Volumes of different sizes and brightness are registered") {
  const auto fixed = make_pattern<3>({24, 26, 22}, true);
  const auto moving = make_pattern<3>({33, 29, 40}, false, 300);
  DifferentialGrid<3> grid({25, 27, 23});
  register_images(grid, Sampler<3>(fixed.data(), {24, 26, 22}),
                  Sampler<3>(moving.data(), {33, 29, 40}));
  CHECK(mean_warp_error(grid) < 0.2 * 2 / 24);
  CHECK(exactly_inverted(grid) == 0);
}

TEST_CASE_METHOD(Pictures, "Registration keeps pins, and a mask hides what does not match") {
  RegistrationOptions options{.metric = Metric::squared_difference};
  for (std::size_t at = 0; at < fixed_values.size(); ++at) {
    const auto distance =
        std::hypot(static_cast<int>(at % 64) - 40, static_cast<int>(at / 64) - 20);
    if (distance < 6) fixed_values[at] = 9;
    options.mask.push_back(distance < 10 ? 0 : 1);
  }
  auto unmasked = grid;
  register_images(unmasked, fixed, moving, {.metric = options.metric});
  grid.pin(66);
  register_images(grid, fixed, moving, options);
  CHECK(grid.positions().row(66) == grid.rest_positions().row(66));
  CHECK(mean_warp_error(grid) < 0.3 * pixel);
  CHECK(mean_warp_error(unmasked) > 1.5 * mean_warp_error(grid));
}

TEST_CASE_METHOD(Pictures,
                 "A cancelled registration leaves a valid grid of the user's resolution") {
  std::vector<int> steps;
  const auto progress = [&](const Progress& now) {
    steps.push_back(now.step);
    return steps.size() < 8;
  };
  const double before = mean_warp_error(grid);
  CHECK(register_images(grid, fixed, moving, {.progress = progress}).stop == StopReason::cancelled);
  CHECK(steps.size() == 8);
  CHECK(std::ranges::is_sorted(steps));
  CHECK(grid.resolution() == std::array{65, 57});
  CHECK(mean_warp_error(grid) < before / 2);
  CHECK(exactly_inverted(grid) == 0);
}

TEST_CASE_METHOD(Pictures, "Images that cannot be registered are refused by name") {
  const Sampler<2> elsewhere(moving_values.data(), {64, 56}, 1, {2, -1}, {4, 1});
  CHECK_ERROR("images do not overlap along axis 0", register_images(grid, fixed, elsewhere));
  CHECK_ERROR("grid and the fixed image do not overlap", register_images(grid, elsewhere, moving));
  CHECK_ERROR("a value for each", register_images(grid, fixed, moving, {.mask = {1, 1}}));
  CHECK_ERROR(
      "zero everywhere",
      register_images(grid, fixed, moving, {.mask = std::vector<float>(fixed_values.size())}));
  CHECK_ERROR("smoothness", register_images(grid, fixed, moving, {.smoothness = -1}));
  std::ranges::fill(moving_values, 3);
  CHECK_ERROR("moving image is constant", register_images(grid, fixed, moving));
  fixed_values[7] = std::numeric_limits<float>::quiet_NaN();
  CHECK_ERROR("pixel 7 of the fixed image", register_images(grid, fixed, moving));
  CHECK(grid.positions() == grid.rest_positions());
}

TEST_CASE_METHOD(Pictures, "An image is warped forwards and backwards, and labels stay labels") {
  Eigen::MatrixX2f positions = grid.positions();
  for (auto row : positions.rowwise())
    row = known_warp<2>(row.transpose().cast<double>()).cast<float>();
  grid.set_positions(positions);
  const auto difference = [](const std::vector<float>& a, const std::vector<float>& b) {
    return (Eigen::ArrayXf::Map(a.data(), std::ssize(a)) -
            Eigen::ArrayXf::Map(b.data(), std::ssize(b)))
        .abs()
        .mean();
  };
  CHECK(difference(warp_image(grid, moving), fixed_values) < 0.005);
  CHECK(difference(warp_image(grid, fixed, {.inverse = true}), moving_values) < 0.005);

  const std::vector<std::uint8_t> labels{1, 200, 7, 7};
  const auto warped =
      warp_image(grid, Sampler<2, std::uint8_t>(labels.data(), {2, 2}), fixed, {.labels = true});
  REQUIRE(warped.size() == fixed_values.size());
  CHECK(std::ranges::count(warped, 1) + std::ranges::count(warped, 200) +
            std::ranges::count(warped, 7) ==
        std::ssize(warped));
  CHECK(warped[63] == 200);

  Eigen::MatrixX2f points = 0.97F * grid.rest_positions();
  const Eigen::MatrixX2f mapped = grid.map(points, Cpu{3});
  for (const int row : {0, 700, 3000})
    CHECK(mapped.row(row) == grid.map(points.row(row)).transpose());
  CHECK((grid.inverse_map(mapped) - points).cwiseAbs().maxCoeff() < 1e-5);
  points(5, 0) = 3;
  CHECK_ERROR("points lie outside", grid.map(points));
}

}  // namespace register_test
