#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/guarantee.hpp"
#include "recipes/bar.hpp"

using namespace diffgrid;

namespace {

const auto elastic = energies::symmetric_dirichlet();

/// Any function of the Jacobian, so that one kernel serves the tests that do not care for speed.
using Number2 = Dual<double, 4>;
using Density2 = std::function<Number2(const Eigen::Matrix2<Number2>&, int)>;

Report solve_cartogram(Grid2d& grid, int threads = 0) {
  const int cells = grid.resolution()[0] - 1;
  std::vector<double> targets;
  for (int row = 0; row < cells; ++row)
    for (int column = 0; column < cells; ++column)
      targets.push_back(1 + 19 * std::exp(-(std::pow((2 * column + 1.0) / cells - 1.3, 2) +
                                            std::pow((2 * row + 1.0) / cells - 1.2, 2)) /
                                          0.08));
  const double mean = std::accumulate(targets.begin(), targets.end(), 0.0) / (cells * cells);
  const auto target = [&](int simplex) { return targets[simplex / 4] / mean; };
  return solve(grid, energies::target_volume(target) + 0.05 * energies::conformal(), {},
               Cpu{threads});
}

/// Pins the near end of a bar, and takes each vertex of the far end to end(its rest position).
template <class Mesh, class End>
void move_end(Mesh& bar, const End& end) {
  for (Index vertex = 0; vertex < bar.vertex_count(); ++vertex) {
    const typename Mesh::Point rest = bar.rest_positions().row(vertex);
    if (rest[0] == 0) bar.pin(vertex);
    if (rest[0] == 4) bar.pin_at(vertex, end(rest));
  }
}

}  // namespace

TEST_CASE("The cartogram reaches its optimum in as many steps on any grid, and on any threads") {
  for (const auto& [side, optimum] : {std::pair{32, 0.061865}, {64, 0.060822}, {65, 0.06081}}) {
    Grid2d grid({side, side});
    Grid2d again = grid;
    const Report report = solve_cartogram(grid, 1);
    CHECK(report.stop == StopReason::converged);
    CHECK_NEAR(report.loss, optimum, 5e-5);
    CHECK(report.evaluations < 45);
    solve_cartogram(again, 3);
    CHECK(grid.positions() == again.positions());
  }
}

TEST_CASE("A grid goes from coarse to fine, with data per cell and around its pins") {
  const auto check = [](auto grid) {
    const Index cells = grid.simplices().rows() / grid.simplices_per_cell;
    const auto energy =
        energies::target_volume(Eigen::VectorXd::LinSpaced(cells, 0.3, 1.7).eval()) +
        0.1 * energies::conformal();
    const Index pin = grid.vertex_count() / 2 + 7;
    grid.pin(pin);
    auto at_full_size = grid;
    const Report report = solve(grid, energy);
    // A term of the vertices rules out coarse levels.
    const Report plain = solve(at_full_size, energy + 0 * gradient_energy(PullToPoint{}));
    CHECK_NEAR(report.loss / plain.loss, 1, 1e-3);
    CHECK(report.evaluations < report.steps);
    CHECK(grid.positions().row(pin) == grid.rest_positions().row(pin));
    CHECK(exactly_inverted(grid) == 0);
  };
  check(Grid2f({90, 41}));
  check(Grid3d({14, 13, 12}));
}

TEMPLATE_TEST_CASE("A free domain that two pins stretch and turn ends where they are", "", Grid2f,
                   Grid3d, Mesh2d, Mesh3f) {
  constexpr int N = TestType::dimension;
  auto domain = [] {
    if constexpr (requires { typename TestType::Coordinates; }) {
      return TestType(make_small<TestType>().resolution(), GridBoundary::free);
    } else {
      return make_bar<N, typename TestType::Scalar>(2, MeshBoundary::free);
    }
  }();
  const Index last = domain.vertex_count() - 1;
  const typename TestType::Point first = domain.positions().row(0);
  typename TestType::Point target = domain.positions().row(last).transpose() - first;
  target.template head<2>() = Eigen::Vector2<typename TestType::Scalar>(-target[1], target[0]);
  target += first;
  domain.pin(0);
  domain.pin_at(last, target);
  const Report report = solve(domain, elastic);
  CHECK(domain.positions().row(0).transpose() == first);
  CHECK(domain.positions().row(last).transpose() == target);
  CHECK_NEAR(report.loss, 2 * N, 1e-3);
  CHECK(exactly_inverted(domain) == 0);
}

TEST_CASE("A stretched bar has the energy of a uniform stretch, whichever way it is wound") {
  for (const bool mirrored : {false, true}) {
    const Mesh2d straight = make_bar<2>(3, MeshBoundary::free);
    Eigen::MatrixXi triangles = straight.simplices();
    if (mirrored) triangles.col(1).swap(triangles.col(2));
    Mesh2d bar(straight.positions(), triangles, MeshBoundary::free);
    move_end(bar, [](const Mesh2d::Point& rest) { return Mesh2d::Point(8, rest[1]); });
    CHECK_NEAR(solve(bar, elastic).loss, 4 + 0.25 + 2, 1e-3);
    CHECK(bar.map({1, 0.5}).isApprox(Mesh2d::Point(2, 0.5), 1e-2));
    CHECK(minimize(bar, elastic, {.steps = 60}).smallest_volume > 1.5);
    CHECK(bar.inverted_simplices().empty());
  }
}

TEST_CASE("Coarse levels give any energy of the Jacobian the optimum of full-size steps") {
  Mesh2d bar = make_bar<2>(24, MeshBoundary::free);
  Eigen::MatrixX2d start = bar.positions();
  start.col(1) = start.col(1).cwiseProduct((1 + start.col(0).array()).matrix());
  bar.set_positions(start);
  // Its minimum is a stretch by 2 along the rest shape's x.
  const Density2 density = [](const auto& J, int) {
    const auto area = (J(0, 0) * J(1, 1) - J(0, 1) * J(1, 0)) / 2;
    return (J.col(0).squaredNorm() / 4 + J.col(1).squaredNorm()) * (1 + 1 / (area * area));
  };
  const Report report = solve(bar, jacobian_energy(density), {}, Cpu{1});
  CHECK_NEAR(report.loss, 4, 1e-3);
  CHECK(report.evaluations < report.steps);  // which is possible only with a coarse level
  CHECK_NEAR((bar.positions().row(96) - bar.positions().row(0)).norm(), 8, 0.05);
}

TEST_CASE("An energy that crushes cells gets a barrier, and ends near its lower bound") {
  Grid2f grid({24, 24}, GridBoundary::free);
  const auto ring = vertex_energy([](const auto& x, int) { return square(x.norm() - 0.5); });
  const Report report = solve(grid, ring);
  CHECK(report.loss < 0.02 * report.initial_loss);
  CHECK(exactly_inverted(grid) == 0);

  auto disk = make_small<Mesh2d>();
  auto by_steps = disk;
  CHECK(solve(disk, PullToPoint{}).loss <= minimize(by_steps, PullToPoint{}).loss);
}

TEST_CASE("Soft targets are met, in double on a grid of floats") {
  Grid2f grid({9, 9}, GridBoundary::free);
  const Eigen::MatrixXd targets = 3 * grid.positions().cast<double>().array() + 1;
  solve(grid, energies::soft_targets(targets));
  CHECK(largest_difference(grid.positions(), targets.cast<float>()) < 1e-3);
  const auto mixed = vertex_energy(
      [&](const auto& x, int v) { return (x - targets.row(v).transpose()).squaredNorm(); });
  CHECK(Optimizer(grid).loss(mixed) < 1e-4);
}

TEST_CASE("With prevent_overlap, a bar that is curled past a full circle does not cross itself") {
  for (const bool prevents : {false, true}) {
    Mesh2d bar = make_bar<2>(6, MeshBoundary::free);
    const Density2 curl = [&](const auto& J, int simplex) {
      const double length = 0.5 + 2 * bar.rest_positions()(bar.simplices()(simplex, 0), 1);
      const auto area = (J(0, 0) * J(1, 1) - J(0, 1) * J(1, 0)) / length;
      return (J.col(0).squaredNorm() / (length * length) + J.col(1).squaredNorm()) *
             (1 + 1 / (area * area));
    };
    solve(bar, jacobian_energy(curl), {.prevent_overlap = prevents});
    Mesh2d fixed(bar.rest_positions(), bar.simplices());
    const std::string error = error_of([&] { fixed.set_positions(bar.positions()); });
    CHECK((error.find("crosses another") == std::string::npos) == prevents);
  }
}

TEST_CASE("Mistakes get answers, and change nothing") {
  Mesh2d bar = make_bar<2>(2, MeshBoundary::free);
  const auto with = [&](const Density2& density) { return solve(bar, jacobian_energy(density)); };
  CHECK_ERROR("nan at the start", with([](const auto& J, int) { return sqrt(J(0, 0) - 2) * NAN; }));
  CHECK_ERROR("no lower bound", with([](const auto& J, int) { return -J.squaredNorm(); }));
  const auto falling = [](const auto& x, auto& gradient) {
    gradient.col(1).setOnes();
    return x.col(1).sum();
  };
  CHECK_ERROR("pin a vertex", solve(bar, elastic + gradient_energy(falling)));
  CHECK_ERROR("plain number",
              solve(bar, vertex_energy([](const auto& x, int) { return x[0].value; })));
  CHECK(bar.positions() == bar.rest_positions());

  Mesh2d boxed = make_bar<2>(2, MeshBoundary::fixed);
  boxed.pin_at(13, {2, 5});
  CHECK_ERROR("without inverting a simplex: 1 in all, first 13", solve(boxed, elastic));
  CHECK(boxed.positions() == boxed.rest_positions());
  auto grid = make_small<Grid2f>();
  CHECK_ERROR("off their face", grid.pin_at(0, {0, 0}));
}

TEST_CASE("solve() says why it stopped, and never ends above its start") {
  auto grid = make_deformed<Grid2f>();
  const auto start = grid.positions();
  CHECK(solve(grid, elastic, {.max_steps = 1}).stop == StopReason::out_of_steps);
  const Report cancelled =
      solve(grid, elastic, {.progress = [](const Progress&) { return false; }});
  CHECK((cancelled.stop == StopReason::cancelled && cancelled.steps == 1));
  CHECK_NEAR(solve(grid, elastic).loss, 4, 1e-4);
  const Report again = solve(grid, elastic);
  CHECK((again.stop == StopReason::converged && again.loss <= again.initial_loss));
  const auto lying = [](const auto& x, auto& gradient) { return -PullToPoint{}(x, gradient); };
  CHECK(solve(grid, lying).stop == StopReason::stalled);
}

TEMPLATE_TEST_CASE("No step of solve() inverts a simplex, whatever the energy says", "", Grid2f,
                   Grid3d, Mesh2d, Mesh3f) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 6; ++trial) {
    auto domain = make_small<TestType>();
    if (trial % 2 == 1) make_nearly_flat(domain, random);
    const auto simplices = domain.simplices();
    double loss = 0;
    const auto hostile = [&](const auto& x, auto& gradient) {
      REQUIRE(count_not_positive(x.template cast<double>(), simplices) == 0);
      gradient = trial < 4 ? random_like(x, random) : hostile_gradient(x, random);
      return loss -= 100;
    };
    const auto start = domain.positions();
    CHECK(error_of([&] { solve(domain, hostile, {.max_steps = 8}); }) == "nothing was thrown");
    if (trial == 0 || trial == 2) CHECK(domain.positions() != start);
    CHECK(exactly_inverted(domain) == 0);
  }
}

TEMPLATE_TEST_CASE("untangle() finds valid positions and holds the boundary", "", Grid2f, Mesh3f) {
  auto domain = make_small<TestType>();
  std::mt19937 random(2);
  typename TestType::Positions tangled = random_like(domain.positions(), random);
  for (Index vertex = 0; vertex < domain.vertex_count(); ++vertex) {
    if (domain.is_on_boundary(vertex)) tangled.row(vertex) = domain.positions().row(vertex);
    domain.pin(vertex, domain.is_on_boundary(vertex));
  }
  CHECK(untangle(domain, tangled).stop == StopReason::converged);
  CHECK(exactly_inverted(domain) == 0);
  CHECK(domain.positions().row(1) == tangled.row(1));

  const auto valid = domain.positions();
  const Index inner = domain.vertex_count() / 2 - 11;
  REQUIRE(!domain.is_on_boundary(inner));
  domain.pin(inner);
  tangled(inner, 0) = 3;
  CHECK_ERROR("could not be untangled", untangle(domain, tangled));
  CHECK(domain.positions() == valid);
}

TEST_CASE("An optimiser with whole-domain reach converges in as many steps on a finer grid") {
  for (const int side : {12, 40}) {
    Grid2f grid({side, side});
    Eigen::MatrixX2f start = grid.positions();
    start.col(0).array() += 0.3F * (1 - start.col(0).array().square());
    grid.set_positions(start);
    CHECK(minimize(grid, elastic, {.steps = 80, .reach = whole_domain(grid)}).loss < 4.002);
  }
  auto disk = make_deformed<Mesh2d>();
  CHECK(minimize(disk, elastic, {.steps = 300, .reach = whole_domain(disk)}).loss < 4.002);
  Grid2f other({4, 4});
  CHECK_ERROR("whole_domain()", Optimizer(other, {.reach = whole_domain(disk)}));
}

TEST_CASE("minimize() goes back to a start that its steps only worsen, and says so") {
  auto grid = make_small<Grid2f>();
  const Report report =
      minimize(grid, elastic + 1e-3 * gradient_energy(PullToPoint{}), {.steps = 3, .rate = 2});
  CHECK(report.stop == StopReason::worsened);
  CHECK(report.loss == report.initial_loss);
  CHECK(grid.positions() == grid.rest_positions());
}

TEST_CASE("The barrier is as strong after a start with almost no gradient") {
  const auto smallest_volume = [](float first_gain) {
    auto grid = make_small<Grid2f>();
    Optimizer optimizer(grid);
    for (int step = 0; step < 400; ++step)
      optimizer.end_step((step < 2 ? first_gain : 1) * optimizer.begin_step());
    return optimizer.report().smallest_volume;
  };
  CHECK_NEAR(smallest_volume(1e-9F) / smallest_volume(1), 1, 0.3);
}

TEST_CASE("A sampler passes through its pixels, and has the gradient of its value") {
  const std::vector<float> values{1, 9, 2, 8, 4, 7, 3, 5, 0, 1, 6, 2};
  const Sampler<2> picture(values.data(), {3, 2}, 2);
  CHECK_NEAR(picture(Eigen::Vector2d(0, -0.5), 1), 8, 1e-9);
  CHECK_NEAR(picture(Eigen::Vector2d(40, 40)), 6, 1e-9);
  using Number = Dual<double, 2>;
  const Number result =
      picture(Eigen::Vector2<Number>(Number::variable(0.2, 0), Number::variable(0.1, 1)));
  CHECK_NEAR(result.derivatives[0],
             (picture(Eigen::Vector2d(0.2 + 1e-7, 0.1)) - result.value) / 1e-7, 1e-4);
  CHECK_NEAR(result.derivatives[1],
             (picture(Eigen::Vector2d(0.2, 0.1 + 1e-7)) - result.value) / 1e-7, 1e-4);
}
