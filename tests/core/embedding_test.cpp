#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/exact.hpp"

using namespace diffgrid;

TEMPLATE_TEST_CASE("A run starts from any embedding without a jump", "", Grid1f, Grid2f, Grid3d,
                   Grid4f, Mesh2d, Mesh3f) {
  for (const Vertices vertices : moving_vertices) {
    auto domain = make_deformed<TestType>();
    const auto before = domain.positions();
    REQUIRE(largest_difference(before, domain.rest_positions()) > 0.01);
    minimize(domain, PullToPoint{}, {.steps = 16, .vertices = vertices, .rate = 0});
    CHECK(largest_difference(domain.positions(), before) <
          100 * std::numeric_limits<typename TestType::Scalar>::epsilon());
  }
}

TEMPLATE_TEST_CASE("The inverse undoes the warp", "", Grid1f, Grid2f, Grid3d, Grid4f, Mesh2d,
                   Mesh3f) {
  using Point = typename TestType::Point;
  const auto domain = make_deformed<TestType>();
  std::mt19937 random(1);
  for (int i = 0; i < 100; ++i) {
    const Point point = random_like(Point::Zero().eval(), random) * 2 / 3;
    REQUIRE(largest_difference(point, domain.inverse_map(domain.map(point))) < 1e-5);
  }
  const auto rest = domain.rest_positions();
  for (Index vertex = 0; vertex < domain.vertex_count(); ++vertex) {
    const Point deformed = domain.positions().row(vertex);
    REQUIRE(largest_difference(deformed, domain.map(rest.row(vertex))) < 1e-6);
    REQUIRE(largest_difference(domain.inverse_map(deformed), rest.row(vertex)) < 1e-5);
  }
  CHECK(!domain.locate(Point::Constant(1.01F)));
  CHECK_ERROR("outside", domain.map(Point::Constant(1.01F)));
  CHECK_ERROR("outside", domain.inverse_map(Point::Constant(NAN)));
}

TEMPLATE_TEST_CASE("Relaxing to the weights of an embedding reaches it", "", Grid2d, Grid3f,
                   Mesh3f) {
  const auto goal = make_deformed<TestType>();
  auto domain = make_small<TestType>();
  domain.set_weights(5 * goal.weights());
  CHECK(domain.positions() == domain.rest_positions());
  domain.relax(600);
  CHECK(largest_difference(domain.positions(), goal.positions()) < 1e-4);
  CHECK((domain.weights() - goal.weights()).norm() < 1e-5);
  CHECK_NEAR(domain.weights().row(3).sum(), 1, 1e-6);
}

TEST_CASE("Wild weights relax safely, and wrong ones are refused") {
  auto grid = make_small<Grid2f>();
  std::mt19937 random(2);
  auto weights = grid.weights();
  for (float& weight : weights.coeffs())
    weight = static_cast<float>(std::exp(uniform(random, -30, 30)));
  grid.set_weights(weights);
  CHECK(grid.relax().resets > 0);
  CHECK(exactly_inverted(grid) == 0);
  weights.coeffRef(0, 5) = 1;
  CHECK_ERROR("not neighbours", grid.set_weights(weights));
  weights.coeffRef(0, 1) = -1;
  CHECK_ERROR("vertex 0 on its neighbour 1", grid.set_weights(weights));
  CHECK_ERROR("must be 72 x 72", grid.set_weights(Grid2f::Weights(3, 3)));
}
