// Built twice: by nvcc for a GPU, and by the host compiler with the host standing in for the
// device.

#include "diffgrid/cuda/backend.hpp"

#include "helpers/guarantee.hpp"

using namespace diffgrid;

namespace {

struct Pull {
  template <class Point>
  DIFFGRID_HOST_DEVICE auto operator()(const Point& x, int /*vertex*/) const {
    return (x[0] - 0.3) * (x[0] - 0.3) + x.squaredNorm();
  }
};

struct Springs {
  template <class Corners>
  DIFFGRID_HOST_DEVICE auto operator()(const Corners& x, int element) const {
    return (x.col(1) - x.col(0)).squaredNorm() * (element % 3);
  }
};

/// Eigen's inverse within an expression, which has to be made fit for a device.
struct Stretch {
  template <class Jacobian>
  DIFFGRID_HOST_DEVICE auto operator()(const Jacobian& J, int /*simplex*/) const {
    return J.inverse().squaredNorm();
  }
};

struct WeightedNorm {
  template <class Matrix, class Weight>
  DIFFGRID_HOST_DEVICE auto operator()(const Matrix& J, const Weight& weight) const {
    return select(weight > 1, weight, 1) * J.squaredNorm();
  }
};

template <class Memory>
constexpr bool host_can_read = requires(Memory memory) {
  memory[0];
}
|| requires(Memory memory) { memory(0, 0); }
|| requires(Memory memory) { memory.data(); }
|| requires(Memory memory) { *memory; };
static_assert(!host_can_read<DeviceArray<float>> && !host_can_read<DeviceMatrix<float>>);
static_assert(host_can_read<Eigen::MatrixXf>);

}  // namespace

TEMPLATE_TEST_CASE("The device agrees with the CPU", "", Grid2f, Grid3d, Mesh2d, Mesh3f) {
  const auto energy = vertex_energy(Pull{}) + 0.1 * element_energy(Springs{});
  for (int variant = 0; variant < 5; ++variant) {
    INFO("variant " << variant);
    Options options{.vertices = moving_vertices[variant],
                    .method = static_cast<Method>(variant % 3),
                    .adam = {.epsilon = 1e-2},
                    .place_twice = true};
    for (const int steps : {1, 400}) {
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

TEMPLATE_TEST_CASE("The guard's rounds on the device put back what the CPU's do", "", Grid2f,
                   Mesh2d) {
  auto on_host = make_small<TestType>();
  auto on_device = on_host;
  const Options options{.vertices = Vertices::direct_all, .rate = 0.9, .barrier = {.strength = 0}};
  Optimizer expected(on_host, options);
  Optimizer optimizer(on_device, options, Cuda{});
  std::mt19937 random(3);
  for (int step = 0; step < 3; ++step) {
    const auto gradient = hostile_gradient(on_host.positions(), random);
    expected.begin_step();
    expected.end_step(gradient);
    optimizer.begin_step();
    optimizer.end_step(gradient);
    CHECK(optimizer.report().resets == expected.report().resets);
    CHECK(optimizer.report().ignored_gradients == expected.report().ignored_gradients);
    CHECK_NEAR(optimizer.report().smallest_volume, expected.report().smallest_volume, 1e-4);
  }
  CHECK(expected.report().resets > 0);
}

#if defined(DIFFGRID_DEVICE_IS_HOST)
TEST_CASE("A step waits for the device once, however many rounds the guard takes") {
  const auto energy = vertex_energy(Pull{}) + 0.1 * element_energy(Springs{});
  for (const double rate : {1e-3, 5.0}) {
    auto grid = make_small<Grid2f>();
    Optimizer optimizer(grid, {.rate = rate, .place_twice = rate > 1}, Cuda{});
    for (int step = 0; step < 20; ++step) optimizer.step(energy);
    detail::device::traffic = {};
    for (int step = 0; step < 10; ++step) optimizer.step(energy);
    CHECK(detail::device::traffic.round_trips == 10);
    CHECK((optimizer.report().resets > 0) == (rate > 1));
    CHECK(detail::device::traffic.launches <= (rate > 1 ? 600 : 270));
  }
}
#endif

TEST_CASE("Running out of device memory says so, and the back end works afterwards") {
  const Cuda gpu;
  CHECK_ERROR("out of memory", gpu.zeros<float>(Index{1} << 58));
  auto values = gpu.upload(std::vector<float>{1, 2, 3});
  Adam<float, Cuda>(3, {}, gpu).step(values, gpu.upload(std::vector<float>{5, -5, 0}), 0.5);
  Eigen::Vector3f result;
  gpu.download(values, result.data());
  CHECK(result.isApprox(Eigen::Vector3f(0.5, 2.5, 3)));
}

TEMPLATE_TEST_CASE("solve() on the device agrees with the CPU", "", Grid2f, Mesh2d) {
  const auto energy = vertex_energy(Pull{}) + 20 * energies::symmetric_dirichlet();
  auto on_host = make_small<TestType>();
  const Index inner = on_host.vertex_count() / 2 - 8;
  on_host.pin_at(inner, 0.8 * on_host.positions().row(inner));
  auto on_device = on_host;
  const SolveOptions options{.prevent_overlap = true};
  CHECK_NEAR(solve(on_device, energy, options, Cuda{}).loss / solve(on_host, energy, options).loss,
             1, 1e-3);
  CHECK(on_device.positions().row(inner) == on_host.positions().row(inner));
  CHECK(exactly_inverted(on_device) == 0);
}

TEMPLATE_TEST_CASE("Energies with data, coarse levels and untangle() run on the device", "", Grid2f,
                   Grid3d, Mesh3f) {
  auto on_host = make_small<TestType>();
  if constexpr (std::is_same_v<TestType, Grid2f>) on_host = Grid2f({30, 25});
  auto on_device = on_host;
  const Eigen::VectorXd targets = Eigen::VectorXd::LinSpaced(on_host.simplices().rows(), 0.5, 1.5);
  const auto energy = 10 * energies::target_volume(targets) + jacobian_energy(Stretch{}) +
                      jacobian_energy(WeightedNorm{}, targets) + energies::as_rigid_as_possible();
  const Report report = solve(on_device, energy, {}, Cuda{});
  CHECK(report.loss < 0.99 * report.initial_loss);
  CHECK_NEAR(report.loss / solve(on_host, energy).loss, 1, 1e-4);

  auto tangled = on_device.positions();
  Index inner = tangled.rows() / 2;
  while (on_device.is_on_boundary(inner)) ++inner;
  tangled(inner, 0) += 1;
  CHECK(untangle(on_device, tangled, {}, Cuda{}).steps > 0);
  CHECK(exactly_inverted(on_device) == 0);
}

TEST_CASE("An incremental solver on the device follows its pins and soft targets") {
  auto on_host = make_small<Mesh2d>();
  auto on_device = on_host;
  const auto energy =
      energies::symmetric_dirichlet() + energies::soft_targets(0.5 * on_host.positions());
  IncrementalSolver expected(on_host, energy);
  IncrementalSolver solver(on_device, energy, {}, Cuda{});
  for (const double x : {0.05, 0.1, 0.15, 0.15}) {
    on_host.pin_at(0, {x, 0});
    on_device.pin_at(0, {x, 0});
    CHECK_NEAR(solver.solve().loss, expected.solve().loss, 1e-4);
    CHECK(on_device.positions()(0, 0) == x);
  }
  CHECK(solver.solve().evaluations == 1);
}
