// Inputs on which a solver is tempted to stop early, or to call a poor state converged.

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/guarantee.hpp"

using namespace diffgrid;

namespace {

/// The least det J of a mesh that is its own rest shape.
double least_area_ratio(const Mesh2d& mesh) {
  double least = INFINITY;
  for (const auto corners : mesh.simplices().rowwise()) {
    const auto area = [&](const Eigen::MatrixX2d& x) {
      const Eigen::RowVector2d a = x.row(corners[1]) - x.row(corners[0]);
      const Eigen::RowVector2d b = x.row(corners[2]) - x.row(corners[0]);
      return a[0] * b[1] - a[1] * b[0];
    };
    least = std::min(least, area(mesh.positions()) / area(mesh.rest_positions()));
  }
  return least;
}

template <class Domain>
Index count_moved(const Domain& domain, const typename Domain::Positions& start) {
  return (domain.positions().array() != start.array()).rowwise().any().count();
}

}  // namespace

TEST_CASE("The guard shortens a step for its worst simplex, not once for each that fails") {
  const Grid3d grid({2, 2, 2}, GridBoundary::free);
  const auto geometry = detail::DomainAccess::geometry(grid);
  detail::Objective<std::remove_const_t<decltype(geometry)>, Cpu> objective(geometry, {}, {});
  const auto mirrored = objective.new_vector();
  Eigen::MatrixX3d positions = grid.positions();
  objective.transfer(detail::rows_of(positions), objective.start);
  positions.col(0) *= -1;
  objective.transfer(detail::rows_of(positions), mirrored);
  // All ten volumes are 1 - 2 t, which is 0.15 at t = 0.425.
  const double length = objective.max_step_length(objective.start, mirrored, 0.15);
  CHECK((length < 0.425 && length > 0.8 * 0.425));
}

TEST_CASE("An image term on a 3D grid falls quickly") {
  constexpr int side = 16;
  Grid3d grid({side, side, side});
  const auto pattern = [](const Eigen::Array3d& p) { return (5 * p + p.reverse()).sin().sum(); };
  std::vector<float> voxels;
  for (Index v = 0; v < grid.vertex_count(); ++v)
    voxels.push_back(static_cast<float>(pattern(grid.positions().row(v) * (side - 1.0) / side)));
  const Sampler<3> volume(voxels.data(), {side, side, side});
  const Eigen::VectorXd wanted = Eigen::VectorXd::NullaryExpr(grid.vertex_count(), [&](Index v) {
    const Eigen::Array3d p = grid.positions().row(v);
    return volume(Eigen::Vector3d(p + 0.15 * (1 - p * p) * (3 * p.reverse()).cos()));
  });
  const auto match = vertex_energy(
      [&](const auto& x, const auto& value) { return square(volume(x) - value); }, wanted);
  const Report report =
      solve(grid, 1.0 / wanted.size() * match + 0.01 * energies::conformal(), {.max_steps = 15});
  CHECK(report.loss < 0.02 * report.initial_loss);
}

TEST_CASE("A vertex that all but touches the boundary is brought back") {
  for (const double height : {1e-6, 1e-9, 1e-12, 1e-15, 1e-18, 1e-40}) {
    INFO("height " << height);
    const auto check = [&](auto domain) {
      Eigen::MatrixX2d start = domain.positions();
      start(41 + 20, 1) *= height;
      domain.set_positions(start);
      const Report report = solve(domain, energies::symmetric_dirichlet());
      CHECK(report.stop == StopReason::converged);
      CHECK_NEAR(report.loss, 4, 2e-3);
    };
    check(make_square(41));
    check(Grid2d({41, 41}, {0, 0}, {1, 1}, GridBoundary::fixed));
  }
}

TEST_CASE("A stiff penalty on a few vertices does not hide the rest of the energy") {
  const auto check = [](auto domain, int kind) {
    INFO("kind " << kind);
    const Eigen::MatrixX2d rest = domain.positions().template cast<double>();
    Eigen::MatrixX2d start = rest;
    start.col(1).array() *= 1 + 2 * rest.col(0).array();
    domain.set_positions(start);
    Eigen::VectorXd weights = Eigen::VectorXd::Zero(rest.rows());
    for (Index v = 0; v < rest.rows(); ++v)
      weights[v] = (kind == 0 ? v == 0 || v + 1 == rest.rows() : rest(v, 0) == 1) ? 1e8 : 0;
    // Points, a line along an axis, and a slanted line. A similarity meets each.
    const auto penalty = vertex_energy([&, kind](const auto& x, int v) {
      const auto off = x[0] - 1.5 * rest(v, 0) + (kind == 2 ? 0.3 : 0) * x[1];
      return weights[v] * (square(off) + (kind == 0 ? 1 : 0) * square(x[1] - 1.5 * rest(v, 1)));
    });
    const Report report = solve(domain, penalty + energies::conformal());
    INFO("loss " << report.loss << " after " << report.steps << ", " << to_string(report.stop));
    CHECK((report.loss < 1e-3 || (kind == 2 && report.stop != StopReason::converged)));
  };
  for (int kind = 0; kind < 3; ++kind) {
    check(make_square(21, MeshBoundary::free), kind);
    check(Grid2d({21, 21}, {0, 0}, {1, 1}, GridBoundary::free), kind);
  }
}

TEST_CASE("Floats that are too coarse for the cells are named as the cause") {
  Eigen::VectorXd targets(32 * 32);
  for (Index cell = 0; cell < targets.size(); ++cell) targets[cell] = cell < 512 ? 0.5 : 1.5;
  const auto energy = energies::target_volume(targets) + 0.05 * energies::conformal();
  Grid2f far_away({33, 33}, {5e6F, 5e6F}, {5e6F + 100, 5e6F + 100});
  CHECK_ERROR("use double", solve(far_away, energy));
  CHECK(far_away.positions() == far_away.rest_positions());
  Grid2f at_origin({33, 33}, {0, 0}, {100, 100});
  Grid2d in_double({33, 33}, {5e6, 5e6}, {5e6 + 100, 5e6 + 100});
  CHECK_NEAR(solve(in_double, energy).loss, solve(at_origin, energy).loss, 1e-5);
}

TEST_CASE("Convergence does not depend on the size of the domain or of the energy") {
  Eigen::VectorXd targets = Eigen::VectorXd::LinSpaced(12 * 12, 0.5, 1.5);
  const auto energy = energies::target_volume(targets) + 0.05 * energies::conformal();
  Grid2f plain({13, 13});
  const double optimum = solve(plain, 1.0 * energy).loss;
  for (const float size : {1e-9F, 1e9F})
    for (const double weight : {1e-12, 1e12}) {
      Grid2f grid({13, 13}, {-size, -size}, {size, size});
      const Report report = solve(grid, weight * energy);
      CHECK(report.stop == StopReason::converged);
      CHECK_NEAR(report.loss / weight / optimum, 1, 1e-3);
    }
}

TEST_CASE("untangle() leaves no triangle flat to rounding") {
  for (const bool is_tangled : {false, true}) {
    Mesh2d mesh = make_square(21);
    Eigen::MatrixX2d start = mesh.positions();
    start(21 + 10, 1) *= 3e-18;
    if (is_tangled) start(21 * 15 + 5, 0) += 0.2;
    untangle(mesh, start);
    CHECK(least_area_ratio(mesh) > 1e-2);
    CHECK_NEAR(solve(mesh, energies::symmetric_dirichlet()).loss, 4, 1e-3);
  }
}

TEST_CASE("untangle() spreads vertices that all start at one point") {
  for (const int side : {10, 31}) {
    const auto check = [](auto domain) {
      auto start = domain.positions();
      for (Index vertex = 0; vertex < start.rows(); ++vertex)
        if (!domain.is_on_boundary(vertex)) start.row(vertex).setConstant(0.5);
      untangle(domain, start);
      CHECK(exactly_inverted(domain) == 0);
    };
    check(make_square(side));
    check(Grid2f({side, side}, {0, 0}, {1, 1}, GridBoundary::fixed));
    check(make_block(side / 3));
  }
}

TEST_CASE("untangle() moves only the neighbourhood of a stray vertex") {
  const auto check = [](auto domain, Index stray, Index most_moved) {
    auto start = domain.positions();
    start.row(stray) += 1.7F * (start.row(stray + 1) - start.row(stray));
    CHECK(untangle(domain, start).smallest_volume > 0.05);
    CHECK(exactly_inverted(domain) == 0);
    CHECK(count_moved(domain, start) <= most_moved);
  };
  check(make_square(41), 41 * 20 + 20, 10);
  check(Grid3d({20, 20, 20}), 4210, 30);
  check(make_block(12), 12 * 12 * 6 + 12 * 6 + 6, 30);
}

TEST_CASE("The corner tetrahedra of hexahedra are refused by name") {
  const Grid3f lattice({4, 4, 4});
  Eigen::MatrixXi corners(27 * 8, 4);
  for (int cell = 0; cell < 27; ++cell)
    corners.middleRows(8 * cell, 8) = lattice.simplices().middleRows(10 * cell, 8);
  Mesh3f mesh(lattice.positions(), corners);
  CHECK_ERROR("the hexahedra themselves", solve(mesh, energies::symmetric_dirichlet()));
  Mesh3f one_cube = make_block(2);
  CHECK(solve(one_cube, energies::symmetric_dirichlet()).stop == StopReason::converged);
}
