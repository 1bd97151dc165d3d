#include "helpers/allocations.hpp"
#include "helpers/catch.hpp"
#include "helpers/domains.hpp"

using namespace diffgrid;

TEMPLATE_TEST_CASE("Every representation lowers the energy", "", Grid1f, Grid2f, Grid3f, Grid4f,
                   Mesh2d, Mesh3f) {
  for (const Vertices vertices : moving_vertices) {
    auto domain = make_small<TestType>();
    const Report report = minimize(domain, PullToPoint{}, {.steps = 200, .vertices = vertices});
    CHECK(report.loss < 0.99 * report.initial_loss);
    CHECK(report.steps == 200);
    CHECK(report.smallest_volume > 0);
  }
}

TEST_CASE("A static grid does not move, and half-cell offsets stay within half a cell") {
  Grid2f grid({11, 11});
  minimize(grid, PullToPoint{}, {.steps = 5, .vertices = Vertices::fixed});
  CHECK(grid.positions() == grid.rest_positions());
  minimize(grid, PullToPoint{}, {.steps = 200, .vertices = Vertices::half_cell, .rate = 0.3});
  CHECK_NEAR(largest_difference(grid.positions(), grid.rest_positions()), 0.095, 0.00501);
}

TEST_CASE("Results have the same bits on any number of threads") {
  const auto run = [](auto domain, int threads) {
    const Report report = minimize(domain, PullToPoint{}, {.steps = 40, .rate = 1}, Cpu{threads});
    REQUIRE(report.resets > 0);
    return domain.positions();
  };
  CHECK(run(Grid2f({90, 70}), 1) == run(Grid2f({90, 70}), 3));
  CHECK(run(make_block(22), 1) == run(make_block(22), 2));
}

TEST_CASE("The defaults do not depend on the scale of the domain or of the energy") {
  const auto run = [](double size, double weight) {
    Grid2d grid({16, 16}, {-size, -size}, {size, size});
    minimize(grid, weight * vertex_energy([](const auto& x, int) { return x.squaredNorm(); }),
             {.steps = 100});
    return (grid.positions() / size).eval();
  };
  CHECK(largest_difference(run(1, 1), run(0x1p-40, 0x1p30)) < 1e-6);
  CHECK(largest_difference(run(1, 1), run(0x1p50, 0x1p-200)) < 1e-6);
}

TEST_CASE("A cancelled run resumes to the same result") {
  auto whole = make_small<Grid2f>();
  auto halted = whole;
  minimize(whole, PullToPoint{}, {.steps = 50});
  Optimizer optimizer(
      halted, {.steps = 50, .progress = [](const Progress& now) { return now.step != 21; }});
  CHECK(optimizer.run(PullToPoint{}).stop == StopReason::cancelled);
  CHECK(optimizer.report().steps == 21);
  CHECK(optimizer.run(PullToPoint{}).stop == StopReason::finished);
  CHECK(halted.positions() == whole.positions());
  CHECK(optimizer.run([](const auto&, auto&) { return 0.0; }).steps == 71);
}

TEST_CASE("A run stops when the loss has settled") {
  auto grid = make_small<Grid2f>();
  const Report report = minimize(grid, PullToPoint{}, {.steps = 100'000, .tolerance = 1e-3});
  CHECK(report.stop == StopReason::converged);
  CHECK(report.steps < 5000);
}

TEST_CASE("Handing in gradients is the same as a step with a function") {
  auto first = make_small<Grid2f>();
  auto second = first;
  Optimizer with_function(first);
  Optimizer with_gradients(second);
  CHECK_ERROR("must follow begin_step", with_gradients.end_step(second.positions()));
  for (int step = 0; step < 10; ++step) {
    with_function.step(PullToPoint{});
    with_gradients.end_step(2 * (with_gradients.begin_step().array() - 0.3F));
  }
  CHECK(first.positions() == second.positions());
  with_gradients.begin_step();
  CHECK_ERROR("must be 72 x 2", with_gradients.end_step(Eigen::MatrixXd(3, 2)));
  with_gradients.end_step(Eigen::MatrixXd::Constant(72, 2, NAN));
  CHECK(with_gradients.report().ignored_gradients == 34);
}

TEST_CASE("An optimiser follows changes made to its domain") {
  auto grid = make_small<Grid2f>();
  Optimizer optimizer(grid, {.steps = 20});
  optimizer.run(PullToPoint{});
  grid.pin(12);
  const Eigen::RowVector2f pinned = grid.positions().row(12);
  optimizer.run(PullToPoint{});
  CHECK(grid.positions().row(12) == pinned);
  grid = Grid2f({20, 20});
  optimizer.step(PullToPoint{});
  CHECK(largest_difference(grid.positions(), grid.rest_positions()) < 1e-6);
}

#if !defined(DIFFGRID_TEST_UNDER_TSAN)
TEST_CASE("A step allocates nothing") {
  Grid2f grid({70, 70});
  Optimizer optimizer(grid, {.rate = 1, .place_twice = true});
  const auto energy =
      gradient_energy(PullToPoint{}) + vertex_energy([](const auto& x, int) { return x[0]; });
  optimizer.step(energy);
  const long before = allocation_count();
  for (int step = 0; step < 20; ++step) optimizer.step(energy);
  const long after = allocation_count();
  CHECK(after == before);
  CHECK(before > 0);
}
#endif

TEST_CASE("Wrong options are refused with the cause") {
  auto grid = make_small<Grid2f>();
  CHECK_ERROR("steps", Optimizer(grid, {.steps = -1}));
  CHECK_ERROR("rate", Optimizer(grid, {.rate = NAN}));
  CHECK_ERROR("betas", Optimizer(grid, {.adam = {.beta1 = 1}}));
  CHECK_ERROR("threshold", Optimizer(grid, {.barrier = {.threshold = 0}}));
  CHECK_ERROR("schedule", Optimizer(grid, {.schedule = {.hold = 2}}));
  CHECK_ERROR("threads", Optimizer(grid, {}, Cpu{-1}));
}

TEST_CASE("Schedules rise, hold and decay") {
  const Schedule linear{.decay = Decay::linear, .warm_up = 0.1, .hold = 0.5, .floor = 0.2};
  CHECK_NEAR(linear(0.05), 0.5, 1e-12);
  CHECK_NEAR(linear(0.3), 1, 1e-12);
  CHECK_NEAR(linear(0.75), 0.6, 1e-12);
  CHECK_NEAR(Schedule{}(0.5), 0.505, 1e-12);
  CHECK_NEAR(Schedule{.decay = Decay::exponential}(0.5), 0.1, 1e-12);
}

TEST_CASE("Adam on a user's parameters matches its formula") {
  std::mt19937 random(5);
  Eigen::ArrayXd values = Eigen::ArrayXd::Zero(45);
  Eigen::ArrayXd expected = values;
  Eigen::ArrayXd first = values;
  Eigen::ArrayXd second = values;
  Adam<double> adam(45, {0.9, 0.999});
  for (int step = 1; step <= 5; ++step) {
    const Eigen::ArrayXd gradient = random_like(values, random);
    adam.step(values, gradient, 0.1);
    first = 0.9 * first + 0.1 * gradient;
    second = 0.999 * second + 0.001 * gradient.square();
    expected -= 0.1 * first / (1 - std::pow(0.9, step)) /
                ((second / (1 - std::pow(0.999, step))).sqrt() + 1e-8);
  }
  CHECK((values - expected).abs().maxCoeff() < 1e-12);
  CHECK_ERROR("made for 45", adam.step(values, Eigen::ArrayXd(3), 0.1));
}
