#include "helpers/guarantee.hpp"

using namespace diffgrid;

TEMPLATE_TEST_CASE("No step inverts a simplex, whatever the gradient and the rate", "", Grid1f,
                   Grid2f, Grid2d, Grid3f, Grid3d, Grid4f, Mesh2d, Mesh3f) {
  check_guarantee<TestType>(
      Cpu{}, [](auto& optimizer, const auto& gradient) { optimizer.end_step(gradient); });
}

TEST_CASE(
    "Crushing a grid to the limit of its precision inverts nothing, at any scale and offset") {
  for (const auto& [low, high] :
       {std::pair{-1e-30F, 1e-30F}, {-1e30F, 1e30F}, {1000.0F, 1000.01F}}) {
    Grid3f grid({5, 4, 5}, Grid3f::Point::Constant(low), Grid3f::Point::Constant(high));
    const auto crush = [middle = (low + high) / 2](const auto& x, auto& gradient) {
      gradient = (x.array() - middle).sign();
      return 0.0;
    };
    const Report report =
        minimize(grid, crush, {.steps = 300, .rate = 0.5, .barrier = {.strength = 0}});
    CHECK(exactly_inverted(grid) == 0);
    CHECK(report.smallest_volume < 0.01);
  }
}

TEST_CASE("Without a guard cells invert, and a guarded optimiser then refuses to start") {
  auto grid = make_small<Grid2f>();
  const Report report =
      minimize(grid, PullToPoint{},
               {.steps = 3, .vertices = Vertices::direct, .guard = Guard::none, .rate = 3});
  CHECK(report.smallest_volume < 0);
  CHECK(exactly_inverted(grid) > 0);
  CHECK(std::ssize(grid.inverted_simplices()) == exactly_inverted(grid));
  CHECK_ERROR("inverted or flat", Optimizer(grid));
}

TEST_CASE("An energy that throws leaves a valid domain and a usable optimiser") {
  Grid2f grid({70, 70});
  Optimizer optimizer(grid, {.steps = 20}, Cpu{2});
  const auto failing = vertex_energy([](const auto& x, int vertex) {
    if (vertex == 4000) throw std::runtime_error("the user's own");
    return x.squaredNorm();
  });
  CHECK_THROWS_WITH(optimizer.step(failing), "the user's own");
  const auto sound = vertex_energy([](const auto& x, int) { return x.squaredNorm(); });
  CHECK_THROWS_WITH(optimizer.step(sound + failing), "the user's own");
  CHECK_NEAR(optimizer.loss(sound), grid.positions().squaredNorm(), 0.1);
  optimizer.run([](const auto&, auto&) { return 0.0; });
  CHECK(largest_difference(grid.positions(), grid.rest_positions()) < 1e-5);
}
