#include <random>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"
#include "helpers/exact.hpp"

using namespace diffgrid;

namespace {

/// Two unit squares side by side, 0.5 apart. The first is pinned.
Mesh2d make_two_squares() {
  const Mesh2d square = make_square(5);
  const Index count = square.vertex_count();
  Eigen::MatrixX2d positions(2 * count, 2);
  positions << square.positions(), square.positions().rowwise() + Eigen::RowVector2d(1.5, 0);
  Eigen::MatrixX3i triangles(2 * square.simplices().rows(), 3);
  triangles << square.simplices(), square.simplices().array() + static_cast<int>(count);
  Mesh2d mesh(positions, triangles, MeshBoundary::free);
  for (Index vertex = 0; vertex < count; ++vertex) mesh.pin(vertex);
  return mesh;
}

}  // namespace

TEST_CASE("outline_gap keeps the pieces of a mesh apart") {
  const auto nearest_after = [](const SolveOptions& options) {
    Mesh2d mesh = make_two_squares();
    const Eigen::MatrixX2d targets = mesh.positions().rowwise() - Eigen::RowVector2d(0.8, 0);
    solve(mesh, energies::symmetric_dirichlet() + energies::soft_targets(targets), options);
    return mesh.positions().col(0).tail(mesh.vertex_count() / 2).minCoeff() - 1;
  };
  CHECK(nearest_after({}) < 0);
  const double gap =
      nearest_after({.prevent_overlap = true, .outline_gap = 0.2, .barrier_width = 0.01});
  CHECK((gap > 0.2 && gap < 0.21));
  CHECK(nearest_after({.prevent_overlap = true, .outline_gap = 0.4}) > 0.4);
  CHECK_ERROR("within outline_gap", nearest_after({.prevent_overlap = true, .outline_gap = 0.6}));
  CHECK_ERROR("needs prevent_overlap", nearest_after({.outline_gap = 0.2}));
  CHECK_ERROR("not negative", nearest_after({.barrier_width = -1}));
}

TEST_CASE("A piece cannot jump out of a ring") {
  detail::Outline outline;
  Eigen::MatrixX2d points(12, 2);
  for (int i = 0; i < 12; ++i) {
    const double radius = std::array{1.0, 5.0, 6.0}[i / 4];
    const double angle = (i / 4 == 1 ? -i : i) * std::numbers::pi / 2;
    points.row(i) << radius * std::cos(angle), radius * std::sin(angle);
    outline.edges.push_back({i, i / 4 * 4 + (i + 1) % 4, radius});
  }
  detail::OutlineBarrier<double> barrier(outline, 12, 1);
  CHECK(barrier.update(detail::rows_of(points)));
  points.col(0).head(4).array() += 20;
  CHECK(!barrier.update(detail::rows_of(points)));
}

TEST_CASE("keep_on_circle() holds the rim on its circle, and leaves a hole free") {
  const Mesh2d disk = make_disk(MeshBoundary::free);
  std::vector<int> kept;
  for (int t = 0; t < disk.simplices().rows(); ++t)
    if (disk.simplices().row(t).minCoeff() > 0) kept.push_back(t);
  Mesh2d ring(disk.positions(), disk.simplices()(kept, Eigen::indexing::all), MeshBoundary::free);
  std::vector<Index> rim;
  for (Index vertex = 0; vertex < disk.vertex_count(); ++vertex)
    if (disk.is_on_boundary(vertex)) rim.push_back(vertex);
  CHECK_ERROR("one circle", ring.keep_on_circle({rim[0], rim[3], rim[6], 1}));
  ring.keep_on_circle(rim);
  solve(ring,
        energies::symmetric_dirichlet() + 50 * energies::soft_targets(0.5 * disk.positions()));
  for (const Index vertex : rim) CHECK_NEAR(ring.positions().row(vertex).norm(), 1, 1e-12);
  CHECK(ring.positions().row(1).norm() < 0.9 * disk.positions().row(1).norm());
  CHECK_ERROR("MeshBoundary::free", make_disk(MeshBoundary::fixed).keep_on_circle(rim));
}

TEMPLATE_TEST_CASE("from_tangled() repairs a mesh of either sign, and keeps its boundary", "",
                   Mesh2d, Mesh3f) {
  const auto valid = make_small<TestType>();
  std::mt19937 random(4);
  typename TestType::Positions tangled = random_like(valid.positions(), random);
  for (Index vertex = 0; vertex < valid.vertex_count(); ++vertex)
    if (valid.is_on_boundary(vertex)) tangled.row(vertex) = valid.positions().row(vertex);
  for (int mirror = 0; mirror < 2; ++mirror, tangled.col(0) *= -1) {
    CHECK_ERROR("inverted", TestType(tangled, valid.simplices()));
    const TestType mesh = TestType::from_tangled(tangled, valid.simplices());
    Eigen::MatrixXd upright = mesh.positions().template cast<double>();
    upright.col(0) *= mirror == 0 ? 1 : -1;
    CHECK(count_not_positive(upright, valid.simplices()) == 0);
    CHECK(mesh.rest_positions() == mesh.positions());
    for (Index vertex = 0; vertex < valid.vertex_count(); ++vertex)
      if (valid.is_on_boundary(vertex)) CHECK(mesh.positions().row(vertex) == tangled.row(vertex));
  }
  const auto pin_all = [](TestType& mesh) {
    for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) mesh.pin(vertex);
  };
  CHECK_ERROR("could not be untangled",
              TestType::from_tangled(tangled, valid.simplices(), MeshBoundary::fixed, pin_all));
  CHECK_ERROR("no volume", TestType::from_tangled(0 * tangled, valid.simplices()));
}
