#include <random>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/exact.hpp"

using namespace diffgrid;

TEMPLATE_TEST_CASE("A refined grid follows the coarse one, and never folds", "", Grid2f, Grid3d) {
  TestType coarse = make_deformed<TestType>();
  auto nested = coarse.resolution();
  for (int& count : nested) count = 2 * count - 1;
  const TestType fine = refined(coarse, nested);
  for (Index vertex = 0; vertex < coarse.vertex_count(); ++vertex) {
    auto at = coarse.coordinates(vertex);
    for (int& along : at) along *= 2;
    CHECK((fine.positions().row(fine.vertex(at)) - coarse.positions().row(vertex)).norm() < 1e-6);
  }
  CHECK(largest_difference(refined(coarse, coarse.resolution()).positions(), coarse.positions()) <
        1e-6);

  // Cells that are nearly flat at a corner fold when a finer cell straddles them.
  std::mt19937 random(1);
  const auto noise = [&](const auto& x, auto& gradient) {
    return (gradient = random_like(x, random)).sum();
  };
  Optimizer optimizer(coarse,
                      {.vertices = Vertices::direct_all, .rate = 0.5, .barrier = {.strength = 0}});
  for (int step = 0; step < 100; ++step) optimizer.step(noise);
  for (int& count : nested) count += 3;
  const TestType straddling = refined(coarse, nested);
  CHECK(exactly_inverted(straddling) == 0);
  const auto displacement = [](const TestType& grid) {
    return (grid.positions() - grid.rest_positions()).rowwise().norm().mean();
  };
  CHECK(displacement(straddling) > 0.6 * displacement(coarse));
  CHECK_ERROR("cannot be refined", refined(fine, coarse.resolution()));
}

TEMPLATE_TEST_CASE("A density along one axis is equidistributed", "", Grid2f, Grid3d) {
  typename TestType::Coordinates resolution;
  resolution.fill(7);
  resolution[0] = 24;
  TestType grid(resolution);
  const Eigen::ArrayXd x = grid.rest_positions().col(0).template cast<double>();
  adapt_to_density(grid, 1e-20 * (2 + x));
  CHECK(exactly_inverted(grid) == 0);
  // ∫ (2 + x) dx from -1 to the vertex is the fraction (1 + its rest position) / 2 of the total, 4.
  const Eigen::ArrayXd expected = (5 + 4 * x).sqrt() - 2;
  CHECK((grid.positions().col(0).template cast<double>().array() - expected).abs().maxCoeff() <
        0.005);
  CHECK((grid.positions().col(1) - grid.rest_positions().col(1)).cwiseAbs().maxCoeff() < 0.005);

  CHECK_ERROR("must be positive", adapt_to_density(grid, x));
  CHECK_ERROR("must be positive", adapt_to_density(grid, x.sqrt() + 1));
  CHECK_ERROR("the density must be", adapt_to_density(grid, Eigen::VectorXd::Ones(5)));
  grid.pin(3);
  CHECK_ERROR("pins", adapt_to_density(grid, 2 + x));
}

TEST_CASE("A density for one axis shortens only the edges along it, whatever its contrast") {
  Grid2f grid({33, 33}, GridBoundary::free);
  const Eigen::ArrayXf x = grid.rest_positions().col(0);
  Eigen::ArrayX2f density = Eigen::ArrayX2f::Ones(x.size(), 2);
  density.col(1) += 5 * (x.abs() < 0.2F).cast<float>();
  adapt_to_density(grid, density);
  CHECK(largest_difference(grid.positions(), grid.rest_positions()) < 1e-3);
  adapt_to_density(grid, density.rowwise().reverse());
  CHECK((grid.positions().col(0).array().abs() < 0.2F).count() > 15 * 33);
  adapt_to_density(grid, (density.col(1) * x.abs().max(0.01F)).pow(10));
  CHECK(exactly_inverted(grid) == 0);
}

TEST_CASE("The edge springs have the gradient of their energy") {
  Grid3d grid = make_deformed<Grid3d>();
  std::mt19937 random(2);
  const Eigen::MatrixX3d stiffness =
      random_like(Eigen::MatrixX3d(grid.vertex_count() + detail::block_size, 3), random).cwiseAbs();
  const auto energy = detail::energy_of_density(
      detail::EdgeSprings<3, double>{detail::rows_of(stiffness), {{1, 2, 0.5}}});
  using Geometry = detail::GeometryOf<Grid3d>;
  const Geometry geometry = detail::DomainAccess::geometry(grid);
  detail::Objective objective(geometry, detail::reference_to<Geometry, Cpu>(energy), Cpu{});
  const auto gradient = objective.new_vector();
  objective.transfer(detail::rows_of(grid.positions()), objective.start);
  const auto at = [&] {
    objective.queue_energy(detail::all_terms, objective.start, gradient);
    return objective.take_value().total;
  };
  for (Index vertex = 0; vertex < grid.vertex_count(); vertex += 7) {
    const Index entry = vertex % 3 * gradient.stride + vertex;
    const double before = at();
    const double slope = gradient.data[entry];
    objective.start.data[entry] += 1e-7;
    CHECK_NEAR((at() - before) / 1e-7, slope, 1e-5);
  }
}
