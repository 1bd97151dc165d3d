#include "recipes/cartogram.hpp"

#include "helpers/catch.hpp"

TEST_CASE("A cartogram reaches its areas at a contrast of 1000 to 1") {
  // Three squares in a row.
  std::vector<Ring> rings;
  rings.reserve(3);
  for (const double x : {0, 1, 2})
    rings.push_back(
        {Eigen::MatrixX2d{{x, 0}, {x + 1, 0}, {x + 1, 1}, {x, 1}}, static_cast<int>(x)});
  const Eigen::Array3d values(30, 1000, 1);
  CHECK(make_cartogram(rings, values, 0.01).stop == diffgrid::StopReason::converged);
  const Eigen::ArrayXd areas = region_areas(rings, 3);
  CHECK_NEAR(areas[1] / areas[2], 1000, 20);
  CHECK_NEAR(areas[0] / areas[2], 30, 0.6);
  CHECK_ERROR("positive value", make_cartogram(rings, Eigen::Array3d(1, 0, 1)));
}
