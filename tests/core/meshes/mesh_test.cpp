#include <Eigen/Geometry>

#include "helpers/catch.hpp"
#include "helpers/domains.hpp"

using namespace diffgrid;

TEMPLATE_TEST_CASE("No simplex has two vertices of one colour", "", Mesh2d, Mesh3f) {
  const auto mesh = make_small<TestType>();
  for (const auto simplex : mesh.simplices().rowwise())
    for (int i = 0; i < simplex.size(); ++i)
      for (int j = 0; j < i; ++j) REQUIRE(mesh.colors()[simplex[i]] != mesh.colors()[simplex[j]]);
  CHECK(mesh.color_count() <= 8);
}

TEST_CASE("A mesh's boundary stays fixed, or slides on its own circle") {
  const Mesh2d disk = make_disk(MeshBoundary::fixed);
  const Eigen::RowVector2d center(5, -2);
  for (const Vertices vertices : moving_vertices) {
    for (const MeshBoundary boundary : {MeshBoundary::fixed, MeshBoundary::circle}) {
      Mesh2d mesh((3 * disk.positions()).rowwise() + center, disk.simplices(), boundary);
      minimize(mesh, PullToPoint{}, {.steps = 60, .vertices = vertices});
      const auto rim = mesh.positions().bottomRows(12);
      CHECK(((rim.rowwise() - center).rowwise().norm().array() - 3).abs().maxCoeff() < 1e-12);
      CHECK((rim == mesh.rest_positions().bottomRows(12)) == (boundary == MeshBoundary::fixed));
    }
  }
  CHECK(disk.is_on_boundary(37));
  CHECK(!disk.is_on_boundary(36));
}

TEST_CASE("Weights per dimension slide a rim vertex downhill, wherever it is on the circle") {
  for (int vertex = 37; vertex < 49; ++vertex) {
    Mesh2d mesh = make_disk(MeshBoundary::circle);
    for (int other = 0; other < mesh.vertex_count(); ++other) mesh.pin(other, other != vertex);
    const Eigen::Vector2d start = mesh.positions().row(vertex);
    const Eigen::Vector2d goal = (start + 0.1 * start.unitOrthogonal()).normalized();
    const auto pull = [&](const auto& x, auto& gradient) {
      gradient.row(vertex) = x.row(vertex) - goal.transpose();
      return gradient.squaredNorm();
    };
    CHECK(minimize(mesh, pull, {.vertices = Vertices::per_dimension}).loss < 1e-7);
  }
}

TEST_CASE("A vertex that no simplex uses stays where it is") {
  const Mesh2d disk = make_disk(MeshBoundary::fixed);
  Eigen::MatrixXd positions(disk.vertex_count() + 1, 2);
  positions << disk.positions(), 7, 7;
  Mesh2d mesh(positions, disk.simplices());
  const Report report = minimize(mesh, PullToPoint{}, {.steps = 50});
  CHECK(report.loss < report.initial_loss);
  CHECK(mesh.positions().bottomRows(1) == Eigen::RowVector2d(7, 7));
}

TEST_CASE("An invalid mesh is refused with its offending elements") {
  const Mesh2d disk = make_disk(MeshBoundary::fixed);
  Eigen::MatrixXi triangles = disk.simplices();
  triangles.row(5).reverseInPlace();
  triangles(9, 1) = triangles(9, 0);
  try {
    const Mesh2d mesh(disk.positions(), triangles);
    FAIL("an inverted mesh was accepted");
  } catch (const ElementError& error) {
    CHECK(error.elements() == std::vector<Index>{5, 9});
    CHECK(std::string(error.what()).find("2 in all, first 5, 9") != std::string::npos);
  }
  triangles = disk.simplices();
  triangles.row(3) = triangles.row(2);
  CHECK_ERROR("overlap a neighbour", Mesh2d(disk.positions(), triangles));
  triangles(3, 0) = 1000;
  CHECK_ERROR("does not exist: 1 in all, first 3", Mesh2d(disk.positions(), triangles));
  CHECK_ERROR("2 columns", Mesh2d(Eigen::MatrixXd::Zero(4, 3), triangles));
  CHECK_ERROR("at least one", Mesh2d(disk.positions(), Eigen::MatrixXi(0, 3)));
  Eigen::MatrixXd oval = disk.positions();
  oval.col(0) *= 2;
  CHECK_ERROR("one circle", Mesh2d(oval, disk.simplices(), MeshBoundary::circle));
}
