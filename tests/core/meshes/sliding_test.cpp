#include "helpers/boxes.hpp"
#include "helpers/guarantee.hpp"

using namespace diffgrid;

namespace {

/// The distance of a point from the polygon through a row of a bent box's vertices, seen along z.
template <class Point>
double distance_from_arc(const Point& point, double radius, int side) {
  double least = 1e9;
  for (int k = 0; k + 1 < side; ++k) {
    const auto at = [&](int i) -> Eigen::Vector2d {
      const double angle = -1 + 2.0 * i / (side - 1);
      return radius * Eigen::Vector2d(std::cos(angle), std::sin(angle));
    };
    const Eigen::Vector2d offset = Eigen::Vector2d(point[0], point[1]) - at(k);
    const Eigen::Vector2d edge = at(k + 1) - at(k);
    least = std::min(
        least,
        (offset - std::clamp(offset.dot(edge) / edge.squaredNorm(), 0.0, 1.0) * edge).norm());
  }
  return least;
}

}  // namespace

TEMPLATE_TEST_CASE("Sliding vertices stay on every face that they start on, and corners hold", "",
                   Mesh2d, Mesh3f) {
  constexpr int N = TestType::dimension;
  constexpr int side = 7;
  constexpr double rounding = N == 2 ? 1e-14 : 1e-5;
  const auto file = make_boxes<TestType>(side);
  const TestType start(bent(file.positions), file.cells, MeshBoundary::slide);
  const Eigen::VectorXd targets = Eigen::VectorXd::LinSpaced(start.cell_count(), 0.3, 1.7);
  const auto energy = energies::target_volume(targets) + 0.05 * energies::symmetric_dirichlet();
  TestType fixed(start.positions(), file.cells);
  const double loss_if_fixed = solve(fixed, energy).loss;
  for (int way = 0; way < 4; ++way) {
    INFO("way " << way);
    TestType mesh = start;
    Options options{.steps = 400, .vertices = way == 1 ? Vertices::convex : Vertices::direct_all};
    if (way == 2) options.rate = 0.03;
    if (way == 3) options = {.steps = 100, .reach = whole_domain(mesh)};
    CHECK((way == 0 ? solve(mesh, energy) : minimize(mesh, energy, options)).loss < loss_if_fixed);
    CHECK(exactly_inverted(mesh) == 0);
    for (Index v = 0; v < mesh.vertex_count(); ++v) {
      const auto box = file.positions.row(v);
      const auto now = mesh.positions().row(v);
      if (std::abs(box[0]) == 1) CHECK(distance_from_arc(now, 2 + box[0], side) < rounding);
      if (std::abs(box[1]) == 1) CHECK_NEAR(std::atan2(now[1], now[0]), box[1], rounding);
      if (N == 3 && std::abs(box[N - 1]) == 1) CHECK(now[N - 1] == box[N - 1]);
      if (box.cwiseAbs().minCoeff() == 1) CHECK(now == start.positions().row(v));
    }
  }
}

TEMPLATE_TEST_CASE("On a box, a sliding mesh has a sliding grid's minimum", "", Mesh2d, Mesh3f) {
  const auto file = make_boxes<TestType>(5);
  TestType mesh(file.positions, file.cells, MeshBoundary::slide);
  std::array<int, TestType::dimension> resolution{};
  resolution.fill(5);
  DifferentialGrid<TestType::dimension, typename TestType::Scalar> grid(resolution);
  const Eigen::VectorXd targets = Eigen::VectorXd::LinSpaced(mesh.cell_count(), 0.3, 1.7);
  const auto energy = energies::target_volume(targets) + 0.1 * energies::symmetric_dirichlet();
  CHECK_NEAR(solve(mesh, energy).loss / solve(grid, energy).loss, 1, 1e-3);
}

TEMPLATE_TEST_CASE("The foot of a gentle ramp does not slide along the ramp", "", Mesh2d, Mesh3f) {
  auto file = make_boxes<TestType>(7);
  for (auto row : file.positions.rowwise())
    if (row[0] > 1e-3) row[1] += 0.1F * row[0] * (1 - row[1]);
  TestType mesh(file.positions, file.cells, MeshBoundary::slide);
  Eigen::VectorXd targets(mesh.cell_count());
  for (Index cell = 0; cell < targets.size(); ++cell) targets[cell] = cell % 6 < 3 ? 0.5 : 1.5;
  solve(mesh, energies::target_volume(targets) + 0.05 * energies::symmetric_dirichlet());
  const Index foot = TestType::dimension == 2 ? 3 : 3 + 3 * 49;
  CHECK(mesh.positions().row(foot).head(2) == file.positions.row(foot).head(2));
  CHECK(mesh.positions()(foot + 6 * 7, 0) < -0.1);
}

TEST_CASE("Positions and pins on a sliding boundary") {
  const auto file = make_boxes<Mesh2d>(5);
  Mesh2d mesh(file.positions, file.cells, MeshBoundary::slide);
  Mesh2d::Positions moved = file.positions;
  moved(2, 0) += 0.1;
  mesh.set_positions(moved);
  moved(2, 1) += 0.1;
  CHECK_ERROR("off their part of the rest boundary: 1 in all, first 2", mesh.set_positions(moved));

  mesh.pin_at(2, {0.7, -1});
  solve(mesh, energies::symmetric_dirichlet());
  CHECK(mesh.positions()(3, 0) > 0.7);
  CHECK(mesh.positions()(3, 1) == -1);

  mesh.pin_at(2, {0.7, -1.1});
  solve(mesh, energies::symmetric_dirichlet());
  mesh.pin(2, false);
  solve(mesh, energies::symmetric_dirichlet());
  CHECK(mesh.positions().row(2) == Eigen::RowVector2d(0.7, -1.1));
}
