#include "cuda/problems.hpp"

using namespace diffgrid;
using namespace device_test;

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

TEMPLATE_TEST_CASE("Steps of solve() agree with the CPU's on many blocks", "", Grid2f, Grid3d) {
  const auto energy = vertex_energy(Pull{}) + 20 * energies::symmetric_dirichlet();
  auto on_host = make_large<TestType>();
  auto on_device = on_host;
  const Report expected = solve(on_host, energy, {.max_steps = 3});
  const Report report = solve(on_device, energy, {.max_steps = 3}, Cuda{});
  CHECK_NEAR((report.initial_loss - report.loss) / (expected.initial_loss - expected.loss), 1,
             1e-2);
  CHECK(report.evaluations == expected.evaluations);
}

TEMPLATE_TEST_CASE("untangle() on the device repairs a stray vertex", "", Grid2f, Grid3d, Mesh2d,
                   Mesh3f) {
  auto domain = make_small<TestType>();
  auto tangled = domain.positions();
  Index inner = tangled.rows() / 2;
  while (domain.is_on_boundary(inner)) ++inner;
  tangled(inner, 0) += 1;
  CHECK(untangle(domain, tangled, {}, Cuda{}).steps > 0);
  CHECK(exactly_inverted(domain) == 0);
}

TEMPLATE_TEST_CASE("An incremental solver on the device follows its pins and soft targets", "",
                   Grid2f, Mesh3f) {
  auto on_host = make_small<TestType>();
  auto on_device = on_host;
  const auto energy =
      energies::symmetric_dirichlet() + energies::soft_targets(0.5 * on_host.positions());
  IncrementalSolver expected(on_host, energy);
  IncrementalSolver solver(on_device, energy, {}, Cuda{});
  Index inner = on_host.vertex_count() / 2;
  while (on_host.is_on_boundary(inner)) ++inner;
  typename TestType::Point target = on_host.positions().row(inner);
  for (const float move : {0.05F, 0.05F, 0.05F, 0.0F}) {
    target[0] += move;
    on_host.pin_at(inner, target);
    on_device.pin_at(inner, target);
    CHECK_NEAR(solver.solve().loss / expected.solve().loss, 1, 1e-3);
    CHECK(on_device.positions()(inner, 0) == target[0]);
  }
  CHECK(solver.solve().evaluations == 1);
}

#if defined(DIFFGRID_DEVICE_IS_HOST)
TEST_CASE("A grid with a coarse level and an unfused multigrid level has the CPU's minimum") {
  Grid2f on_host({380, 350});
  auto on_device = on_host;
  const Eigen::VectorXd targets = Eigen::VectorXd::LinSpaced(379 * 349, 0.5, 1.5);
  const auto energy = energies::target_volume(targets) + 0.1 * energies::symmetric_dirichlet();
  CHECK_NEAR(solve(on_device, energy, {}, Cuda{}).loss / solve(on_host, energy).loss, 1, 1e-4);
}

TEST_CASE("A step of solve() takes few launches and waits") {
  const auto traffic_of = [](int steps) {
    auto grid = make_large<Grid2f>();
    const auto energy = vertex_energy(Pull{}) + 20 * energies::symmetric_dirichlet();
    detail::device::traffic = {};
    const Report report = solve(grid, energy, {.tolerance = 0, .max_steps = steps}, Cuda{});
    return std::pair{report.evaluations, detail::device::traffic};
  };
  const auto [few, before] = traffic_of(10);
  const auto [many, after] = traffic_of(30);
  REQUIRE(many >= few + 20);
  CHECK(after.launches - before.launches <= 20 * (many - few));
  CHECK(after.round_trips - before.round_trips <= 3 * (many - few));
}
#endif
