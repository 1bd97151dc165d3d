#include <functional>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"

using namespace diffgrid;

namespace {

/// With no momentum and a huge epsilon, Adam's step is the gradient times a constant.
template <class Domain, class Energy>
void check_descends_along_gradient(const Domain& start, const Energy& energy) {
  Domain domain = start;
  const Options options{.vertices = Vertices::direct_all,
                        .rate = 1e3,
                        .adam = {0, 0, 1e8},
                        .barrier = {.strength = 0}};
  Optimizer(domain, options).step(energy);
  Domain expected = start;
  Domain probe = start;
  Optimizer prober(probe, options);
  Optimizer(expected, options).step([&](const auto& x, auto& gradient) {
    for (Index i = 0; i < x.size(); ++i) {
      for (const double nudge : {1e-6, -1e-6}) {
        auto moved = x;
        moved(i) += nudge;
        if (error_of([&] { probe.set_positions(moved); }) == "nothing was thrown")
          gradient(i) += prober.loss(energy) / (2 * nudge);
      }
    }
    return 0.0;
  });
  const typename Domain::Positions step = domain.positions() - start.positions();
  const typename Domain::Positions expected_step = expected.positions() - start.positions();
  REQUIRE(step.norm() > 0);
  CHECK(largest_difference(step, expected_step * (step.norm() / expected_step.norm())) <
        1e-5 * step.norm());
}

}  // namespace

TEMPLATE_TEST_CASE("Lambda energies and their sums have the gradient of their value", "", Grid2d,
                   Grid3d) {
  const auto per_vertex =
      vertex_energy([](const auto& x, int vertex) { return sin(x[0] * vertex) * x[1]; });
  const auto per_element = element_energy([](const auto& x, int element) {
    return (x.col(1) - x.col(0)).norm() * (1 + element % 7) + x(0, 2) * x(1, 1);
  });
  const auto domain = make_deformed<TestType>();
  check_descends_along_gradient(domain, per_vertex);
  check_descends_along_gradient(
      domain, 0.3 * per_element - per_vertex * 2 + 4 * gradient_energy(PullToPoint{}));
}

TEST_CASE("A list of energies is their sum, and a term with a factor of 0 is not evaluated") {
  auto grid = make_deformed<Grid2d>();
  Optimizer optimizer(grid);
  const auto one = energies::target_volume(2);
  const auto not_finite = energies::target_volume(-1);
  const double expected = 3 * optimizer.loss(1 * one);
  CHECK_NEAR(optimizer.loss(sum_of(std::vector{1 * one, 0 * not_finite, 2 * one})), expected,
             1e-12);
}

TEMPLATE_TEST_CASE("An element energy sees each row of simplices() once", "", Grid2d, Grid3d,
                   Mesh2d) {
  auto domain = make_deformed<TestType>();
  const auto simplices = domain.simplices();
  double expected = 0;
  for (int s = 0; s < simplices.rows(); ++s) expected += s * domain.positions()(simplices(s, 2), 1);
  const auto energy = element_energy([](const auto& x, int element) { return element * x(1, 2); });
  CHECK_NEAR(Optimizer(domain).loss(energy), expected, 1e-9);
}

TEST_CASE("An element energy on a mesh has the gradient of its value") {
  check_descends_along_gradient(make_disk(MeshBoundary::fixed),
                                element_energy([](const auto& x, int element) {
                                  return element * (x.col(2) - x.col(0)).norm();
                                }));
}

TEST_CASE("Dual numbers match finite differences") {
  using Number = Dual<double, 2>;
  const std::vector<std::function<Number(Number, Number)>> functions{
      [](Number a, Number b) { return a * b - a / b + 2 * a - b * 0.5F + 1 / a; },
      [](Number a, Number b) { return sqrt(a) * exp(b) + log(a) + abs(-b); },
      [](Number a, Number b) { return sin(a) + cos(b) * tan(a) + tanh(b); },
      [](Number a, Number b) { return asin(a) + acos(b) * atan(a) + atan2(a, -b); },
      [](Number a, Number b) {
        return pow(a, 3) + pow(a, b) + hypot(a, b) + min(a, b) * max(a, 0.1);
      },
      [](Number a, Number b) {
        return (Eigen::Vector2<Number>(a, b) - Eigen::Vector2d(1, 2)).normalized().x();
      }};
  for (const auto& f : functions) {
    const Number result = f(Number::variable(0.3, 0), Number::variable(0.7, 1));
    CHECK_NEAR(result.derivatives[0], (f(0.3 + 1e-6, 0.7) - f(0.3 - 1e-6, 0.7)).value / 2e-6, 1e-7);
    CHECK_NEAR(result.derivatives[1], (f(0.3, 0.7 + 1e-6) - f(0.3, 0.7 - 1e-6)).value / 2e-6, 1e-7);
  }
  CHECK(sqrt(Number::variable(0, 0)).derivatives[0] == 0);
}
