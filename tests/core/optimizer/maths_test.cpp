#include "diffgrid/detail/colored_descent/barrier.hpp"
#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/exact.hpp"

using namespace diffgrid;

TEMPLATE_TEST_CASE("Batched functions match the standard library", "", float, double) {
  using L = detail::CpuLanes<TestType>;
  const double tolerance = 8 * std::numeric_limits<TestType>::epsilon();
  for (int i = -400; i <= 400; ++i) {
    const auto x = static_cast<TestType>(i * 0.0997);
    const double softplus = std::log1p(std::exp(double{x}));
    CHECK_NEAR(detail::unpacked(detail::softplus(L(x)))[0] / softplus, 1, tolerance);
    CHECK_NEAR(detail::unpacked(detail::sigmoid(L(x)))[0] * (1 + std::exp(-double{x})), 1,
               tolerance);
    CHECK_NEAR(detail::unpacked(detail::inverse_softplus(L(static_cast<TestType>(softplus))))[0], x,
               100 * tolerance);
  }
}

TEST_CASE("The barrier's slope matches finite differences") {
  const auto barrier = [](double s) {
    return (s < 1 ? -(s - 1) * (s - 1) * std::log(s) : 0) + std::max(2 - s, 0.0);
  };
  for (const double s : {0.01, 0.3, 0.99, 1.5, 2.5})
    CHECK_NEAR(
        (s < 1 ? detail::IpcBarrier::slope(s) : 0) + (s < 2 ? detail::LinearPush::slope(s) : 0),
        (barrier(s + 1e-7) - barrier(s - 1e-7)) / 2e-7, 1e-5);
}

TEMPLATE_TEST_CASE("Orientation is right for almost flat simplices of any size", "", float,
                   double) {
  std::mt19937 random(11);
  int proven = 0;
  for (int trial = 0; trial < 4000; ++trial) {
    Eigen::Matrix<TestType, 4, 3> corners =
        random_like(Eigen::Matrix<TestType, 4, 3>::Zero().eval(), random);
    corners.row(3) = corners.topRows(3).colwise().mean() +
                     corners.row(3) * std::ldexp(TestType(1), -(trial % 60));
    const int reach = trial % 2 == 0 ? 2 : std::numeric_limits<TestType>::max_exponent - 2;
    for (int axis = 0; axis < 3; ++axis)
      corners.col(axis) *= std::ldexp(TestType(1), static_cast<int>(uniform(random) * reach));
    const int sign = exact_sign(corners.template cast<double>());
    REQUIRE(detail::orientation<3>(detail::corners_of<3>(corners, std::array{0, 1, 2, 3})) == sign);
    const auto points = detail::make_vec<4>(
        [&](int k) { return detail::make_vec<3>([&](int axis) { return corners(k, axis); }); });
    const TestType volume =
        determinant(detail::make_vec<3>([&](int k) { return points[k + 1] - points[0]; }));
    if (volume > determinant_error_bound(points)) {
      REQUIRE(sign == 1);
      ++proven;
    }
  }
  CHECK(proven > 200);
}
