#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/guarantee.hpp"
#include "recipes/bar.hpp"

using namespace diffgrid;

namespace {

/// A bar from 0 to 4, as any type of domain.
template <class Domain>
Domain make_free_bar() {
  constexpr int N = Domain::dimension;
  if constexpr (requires { typename Domain::Coordinates; }) {
    typename Domain::Coordinates size{};
    size.fill(4);
    size[0] = 13;
    using Point = typename Domain::Point;
    return {size, Point::Zero(), Point::Ones() + 3 * Point::UnitX(), GridBoundary::free};
  } else {
    return make_bar<N, typename Domain::Scalar>(3, MeshBoundary::free);
  }
}

template <class Domain>
void drag_end(Domain& bar, double across) {
  const auto rest = bar.rest_positions();
  for (Index vertex = 0; vertex < bar.vertex_count(); ++vertex) {
    typename Domain::Point target = rest.row(vertex);
    target[1] += static_cast<typename Domain::Scalar>(across);
    if (target[0] == 0) bar.pin(vertex);
    if (target[0] == 4) bar.pin_at(vertex, target);
  }
}

}  // namespace

TEMPLATE_TEST_CASE("Each frame of a drag ends where a fresh solve does", "", Grid2f, Grid3d, Mesh2d,
                   Mesh3f) {
  constexpr int N = TestType::dimension;
  auto bar = make_free_bar<TestType>();
  IncrementalSolver solver(bar, energies::symmetric_dirichlet());
  for (const double across : {0.3, 0.6, 0.9, 1.2, 0.9, 2.5}) {
    INFO("at " << across);
    drag_end(bar, across);
    auto fresh = bar;
    const double excess = solve(fresh, energies::symmetric_dirichlet()).loss - 2 * N;
    const Report report = solver.solve();
    CHECK(report.stop == StopReason::converged);
    CHECK_NEAR(report.loss - 2 * N, excess, 0.01 * excess);
    CHECK(bar.positions().bottomRows(1) == fresh.positions().bottomRows(1));
    CHECK(exactly_inverted(bar) == 0);
  }
  const auto last = bar.positions();
  drag_end(bar, 2.5);
  const Report idle = solver.solve();
  CHECK((idle.evaluations == 1 && idle.steps == 0 && idle.stop == StopReason::converged));
  CHECK(bar.positions() == last);
}

TEST_CASE("An incremental solver notices whatever changes between its calls") {
  auto bar = make_free_bar<Mesh2d>();
  double length = 1;
  IncrementalSolver moved_from(bar, jacobian_energy([&](const auto& J, int) {
                                 const auto F = (J / length).eval();
                                 return F.squaredNorm() + F.inverse().squaredNorm();
                               }));
  const auto span = [&] { return (bar.positions().row(12) - bar.positions().row(0)).norm(); };
  drag_end(bar, 1);
  CHECK(moved_from.solve().loss > 4.01);
  auto solver = std::move(moved_from);

  for (Index vertex = 0; vertex < bar.vertex_count(); ++vertex) bar.pin(vertex, false);
  CHECK_NEAR(solver.solve().loss, 4, 1e-4);
  length = 2;
  solver.solve();
  CHECK_NEAR(span(), 8, 0.02);
  bar.set_positions(bar.rest_positions());
  solver.solve();
  CHECK_NEAR(span(), 8, 0.02);
  bar.set_rest_shapes([&](int s) {
    Mesh2d::Edges edges;
    for (int k = 0; k < 2; ++k)
      edges.col(k) = bar.rest_positions().row(bar.simplices()(s, k + 1)) -
                     bar.rest_positions().row(bar.simplices()(s, 0));
    return Mesh2d::Edges(edges / 4);
  });
  solver.solve();
  CHECK_NEAR(span(), 2, 0.02);

  bar = make_bar<2>(2, MeshBoundary::fixed);
  bar.pin_at(13, {2, 5});
  CHECK_ERROR("cannot reach their targets", solver.solve());
  CHECK(bar.positions() == bar.rest_positions());
  bar.pin_at(13, {2.1, 0.5});
  CHECK(solver.solve().stop == StopReason::converged);
  CHECK(bar.positions()(13, 0) == 2.1);
}
