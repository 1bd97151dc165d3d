#include <Eigen/LU>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/exact.hpp"

using namespace diffgrid;

TEST_CASE("A grid numbers its vertices with x fastest, and colours them by parity") {
  const Grid2d grid({3, 2}, {0, 10}, {4, 11});
  CHECK(grid.vertex({2, 1}) == 5);
  CHECK(grid.coordinates(4) == std::array{1, 1});
  CHECK(grid.positions().row(4) == Eigen::RowVector2d(2, 11));
  CHECK(grid.colors() == (Eigen::VectorXi(6) << 0, 1, 0, 1, 0, 1).finished());
  CHECK(grid.simplices().rows() == 8);
  CHECK(Grid3f({2, 2, 2}).simplices().rows() == 10);
  CHECK(Grid4f({2, 2, 2, 2}).simplices().rows() == 16 + 24);
  CHECK(exactly_inverted(Grid4f({2, 3, 2, 2})) == 0);
}

TEMPLATE_TEST_CASE("Boundary vertices slide in their faces, unless fixed or pinned", "", Grid2f,
                   Grid3d, Grid4f) {
  for (const Vertices vertices : moving_vertices) {
    for (const GridBoundary boundary : {GridBoundary::slide, GridBoundary::fixed}) {
      TestType grid(make_small<TestType>().resolution(), boundary);
      typename TestType::Coordinates inner;
      inner.fill(1);
      grid.pin(grid.vertex(inner));
      minimize(grid, PullToPoint{}, {.steps = 20, .vertices = vertices});
      const auto rest = grid.rest_positions().array().eval();
      const auto moved = (grid.positions().array() != rest).eval();
      CHECK(!(moved && rest.abs() == 1).any());
      CHECK(!moved.row(grid.vertex(inner)).any());
      CHECK((moved.rowwise().any() && (rest.abs() == 1).rowwise().any()).any() ==
            (boundary == GridBoundary::slide));
    }
  }
}

TEST_CASE("Grids of every small shape optimise") {
  for (int shape = 0; shape < 27; ++shape) {
    Grid3f grid({2 + shape % 3, 2 + shape / 3 % 3, 2 + shape / 9});
    const Report report =
        minimize(grid, PullToPoint{}, {.steps = 40, .vertices = moving_vertices[shape % 5]});
    CHECK(exactly_inverted(grid) == 0);
    CHECK((report.loss < report.initial_loss) == (shape > 0));
  }
}

TEST_CASE("A wrong grid is refused with the cause") {
  CHECK_ERROR("at least 2 vertices", Grid2f({1, 5}));
  CHECK_ERROR("over the limit", Grid3f({2000, 2000, 2000}));
  CHECK_ERROR("lower < upper", Grid2f({4, 4}, {0, 1}, {1, 1}));
  CHECK_ERROR("lower < upper", Grid2f({4, 4}, {0, 0}, {1, NAN}));
  CHECK_ERROR("distinct coordinates", Grid2f({100, 4}, {1e7F, 0}, {1e7F + 4, 1}));
  Grid2f grid({3, 3});
  CHECK_ERROR("no vertex 9", grid.pin(9));
  CHECK_ERROR("outside", grid.vertex({3, 0}));
  CHECK_ERROR("must be 9 x 2", grid.set_positions(Eigen::MatrixXf::Zero(9, 3)));
  CHECK_ERROR("off their face", grid.set_positions(0.5F * grid.positions()));
  Grid2f::Positions folded = grid.positions();
  folded(4, 0) = 2;
  CHECK_ERROR("inverted or flat", grid.set_positions(folded));
  folded(4, 0) = NAN;
  CHECK_ERROR("not finite", grid.set_positions(folded));
  CHECK(grid.positions() == grid.rest_positions());
}
