#include "cuda/problems.hpp"

using namespace diffgrid;
using namespace device_test;

TEMPLATE_TEST_CASE("The device agrees with the CPU", "", Grid2f, Grid3d, Mesh2d, Mesh3f) {
  const auto energy = vertex_energy(Pull{}) + 0.1 * element_energy(Springs{});
  for (int variant = 0; variant < 5; ++variant) {
    INFO("variant " << variant);
    Options options{.vertices = moving_vertices[variant],
                    .method = static_cast<Method>(variant % 3),
                    .adam = {.epsilon = 1e-2},
                    .place_twice = true};
    for (const int steps : {1, 100}) {
      options.steps = steps;
      auto on_host = make_deformed<TestType>();
      auto on_device = on_host;
      const Report expected = minimize(on_host, energy, options);
      const Report report = minimize(on_device, energy, options, Cuda{});
      // Later on, Vector Adam overshoots on the disk for a while, on either back end.
      CHECK((steps > 1 || report.loss < report.initial_loss));
      CHECK_NEAR(report.loss / expected.loss, 1, steps == 1 ? 1e-6 : 1e-2);
      if (steps == 1)
        CHECK(largest_difference(on_device.positions(), on_host.positions()) <
              100 * std::numeric_limits<typename TestType::Scalar>::epsilon());
    }
  }
}

TEMPLATE_TEST_CASE("No step on the device inverts a simplex", "", Grid2f, Grid3d, Mesh2d, Mesh3f) {
  const Cuda gpu;
  check_guarantee<TestType>(gpu, [&](auto& optimizer, const auto& gradient) {
    const auto copy = gpu.upload(std::vector(gradient.data(), gradient.data() + gradient.size()));
    optimizer.end_step(DeviceMatrix(copy.device_pointer(), gradient.rows(), gradient.cols()));
    gpu.wait();
  });
}

TEST_CASE("Steps leave the state on the device until a sync") {
  auto grid = make_small<Grid2f>();
  Optimizer optimizer(grid, {}, Cuda{});
  for (int step = 0; step < 10; ++step) optimizer.step(vertex_energy(Pull{}));
  CHECK(grid.positions() == grid.rest_positions());
  optimizer.sync();
  CHECK(largest_difference(grid.positions(), grid.rest_positions()) > 0.01);
}

TEMPLATE_TEST_CASE("Each guard on the device does what the CPU's does", "", Grid2f, Grid3d,
                   Mesh2d) {
  for (const Guard guard : {Guard::reset, Guard::line_search, Guard::none}) {
    INFO("guard " << static_cast<int>(guard));
    auto on_host = make_large<TestType>();
    auto on_device = on_host;
    const Options options{
        .vertices = Vertices::direct_all, .guard = guard, .rate = 0.6, .barrier = {.strength = 0}};
    Optimizer expected(on_host, options);
    Optimizer optimizer(on_device, options, Cuda{});
    std::mt19937 random(3);
    for (int step = 0; step < 2; ++step) {
      const auto gradient = hostile_gradient(on_host.positions(), random);
      expected.begin_step();
      expected.end_step(gradient);
      optimizer.begin_step();
      optimizer.end_step(gradient);
      CHECK(optimizer.report().resets == expected.report().resets);
      CHECK(optimizer.report().backtracks == expected.report().backtracks);
      CHECK(optimizer.report().ignored_gradients == expected.report().ignored_gradients);
      CHECK_NEAR(optimizer.report().smallest_volume, expected.report().smallest_volume, 1e-4);
    }
    optimizer.sync();
    CHECK(largest_difference(on_device.positions(), on_host.positions()) < 1e-6);
    CHECK((expected.report().resets > 0) == (guard == Guard::reset));
    CHECK((expected.report().backtracks > 0) == (guard == Guard::line_search));
    CHECK((exactly_inverted(on_device) > 0) == (guard == Guard::none));
  }
}

TEMPLATE_TEST_CASE("Steps of a colour and of the whole domain agree with the CPU's on many blocks",
                   "", Grid2f, Grid3d) {
  const auto energy = vertex_energy(Pull{}) + 20 * energies::symmetric_dirichlet();
  for (const bool is_whole : {false, true}) {
    auto on_host = make_large<TestType>();
    auto on_device = on_host;
    const Cuda gpu;
    Options options{.steps = 3, .adam = {.epsilon = 1e-2}};
    if (is_whole) options.reach = whole_domain(on_host);
    const Report expected = minimize(on_host, energy, options);
    if (is_whole) options.reach = whole_domain(on_device, gpu);
    CHECK_NEAR(minimize(on_device, energy, options, gpu).loss / expected.loss, 1, 1e-5);
    CHECK(largest_difference(on_device.positions(), on_host.positions()) <
          1e-2 * largest_difference(on_host.positions(), on_host.rest_positions()));
  }
}

#if defined(DIFFGRID_DEVICE_IS_HOST)
TEST_CASE("A step takes six launches and no wait, however many rounds the guard takes") {
  const auto energy = vertex_energy(Pull{}) + 0.1 * element_energy(Springs{});
  for (const double rate : {1e-3, 50.0}) {
    const auto traffic_of = [&](int steps) {
      auto grid = make_small<Grid2f>();
      detail::device::traffic = {};
      const Report report = Optimizer(grid, {.steps = steps, .rate = rate}, Cuda{}).run(energy);
      CHECK((report.resets > 0) == (rate > 1));
      return detail::device::traffic;
    };
    const auto few = traffic_of(20);
    const auto many = traffic_of(30);
    CHECK(many.round_trips == few.round_trips);
    CHECK(many.launches - few.launches == 6 * 10);
  }
}
#endif
