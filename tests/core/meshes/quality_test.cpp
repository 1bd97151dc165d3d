#include "helpers/boxes.hpp"
#include "helpers/guarantee.hpp"

using namespace diffgrid;

TEST_CASE("The quality of cells whose quality is known") {
  const Eigen::MatrixXd plane{{0, 0}, {2, 0}, {3, 1}, {1, 1}, {0, -2}};
  const Eigen::VectorXd flat =
      cell_quality(Mesh2d(plane, Eigen::MatrixXi{{0, 1, 2, 3}, {0, 4, 1, -1}}));
  CHECK_NEAR(flat[0], std::sqrt(0.5), 1e-14);
  CHECK_NEAR(flat[1], std::sqrt(0.75), 1e-14);
  auto cube = make_boxes<Mesh3f>(2);
  CHECK_NEAR(cell_quality(Mesh3f(cube.positions, Eigen::MatrixXi{{0, 5, 3, 6}}))[0], 1, 1e-14);
  CHECK_NEAR(cell_quality(Mesh3f(cube.positions, Eigen::MatrixXi{{0, 1, 2, 4}}))[0],
             std::cbrt(16.0) / 3, 1e-14);
  cube.positions.col(0) = -100 * (cube.positions.col(0) + cube.positions.col(2) / 100);
  CHECK_NEAR(cell_quality(Mesh3f(cube.positions, cube.cells))[0], std::sqrt(0.5), 1e-7);
}

TEST_CASE("The energy of quality has the right value and gradient") {
  std::mt19937 random(8);
  struct {
    int label(int /*lane*/) const { return 0; }
  } const at;
  for (const double in_box : {0.0, 1.0}) {
    const auto J =
        detail::make_mat<3>([&](int i, int j) { return (i == j ? 1 : 0) + 0.3 * uniform(random); });
    const int number = in_box > 0 ? 0 : -1;
    const auto edges = detail::regular_simplex<3>(1, 1, number);
    const detail::Vec<detail::Point3, 4> corners{
        {{}, times(J, edges[0]), times(J, edges[1]), times(J, edges[2])}};
    const double quality = detail::simplex_quality<3>(corners, 1, number);
    CHECK_NEAR((detail::QualityEnergy<double>{3, 0, 0, 1, &in_box}(J, at).value),
               std::pow(quality, -3), 1e-12);
    const detail::QualityEnergy<double> energy{3, -0.1, 0.2, 0.5, &in_box};
    for (int k = 0; k < 9; ++k) {
      auto above = J;
      auto below = J;
      above[k / 3][k % 3] += 1e-6;
      below[k / 3][k % 3] -= 1e-6;
      CHECK_NEAR(energy(J, at).derivatives[k],
                 (energy(above, at).value - energy(below, at).value) / 2e-6, 1e-6);
    }
  }
}

TEMPLATE_TEST_CASE("improve() restores shaken boxes, and never lowers the worst quality", "",
                   Mesh2d, Mesh3f) {
  std::mt19937 random(5);
  auto file = make_boxes<TestType>(6);
  shake(file.positions, 0.08, random);
  const TestType shaken(file.positions, file.cells);
  TestType mesh = shaken;
  const Report report = improve(mesh);
  CHECK(report.initial_loss == 1 / cell_quality(shaken).minCoeff());
  CHECK(report.loss < 1 / 0.98);
  CHECK(mesh.rest_positions() == file.positions);

  const TestType simplices = make_deformed<TestType>();
  for (const TestType& start : {shaken, mesh, simplices})
    for (const int steps : {0, 1, 3, 2000}) {
      TestType own = start;
      own.pin(own.vertex_count() / 2);
      int calls = 0;
      improve(own, {.max_steps = steps, .progress = [&](const Progress&) { return ++calls < 50; }});
      CHECK(cell_quality(own).minCoeff() >= cell_quality(start).minCoeff());
      CHECK(own.positions().row(own.vertex_count() / 2) ==
            start.positions().row(own.vertex_count() / 2));
      CHECK(exactly_inverted(own) == 0);
    }
}

TEMPLATE_TEST_CASE("from_tangled() leaves shaken boxes of a usable quality", "", Mesh2d, Mesh3f) {
  std::mt19937 random(6);
  const auto file = make_boxes<TestType>(7);
  auto tangled = file.positions;
  shake(tangled, 0.25, random);
  CHECK_ERROR("from_tangled()", TestType(tangled, file.cells));
  const TestType mesh = TestType::from_tangled(tangled, file.cells);
  CHECK(mesh.simplices().rows() == TestType(file.positions, file.cells).simplices().rows());
  CHECK(exactly_inverted(mesh) == 0);
  CHECK(cell_quality(mesh).minCoeff() >= 0.2);
  for (Index v = 0; v < mesh.vertex_count(); ++v)
    if (mesh.is_on_boundary(v)) CHECK(mesh.positions().row(v) == file.positions.row(v));

  // A corner that is pushed through its cell's diagonal cannot be repaired.
  tangled = file.positions;
  tangled.row(0).array() += 0.3F;
  CHECK_ERROR("cells could not be untangled: 1 in all, first 0",
              TestType::from_tangled(tangled, file.cells));
}

TEMPLATE_TEST_CASE("untangle() holds a free boundary if it fails with that moving", "", Mesh2d,
                   Mesh3f) {
  const auto [positions, cells] = make_boxes<TestType>(TestType::dimension == 2 ? 8 : 4);
  for (unsigned seed = 0; seed < 6; ++seed) {
    std::mt19937 random(seed);
    TestType mesh(positions, cells, MeshBoundary::free);
    auto tangled = positions;
    shake(tangled, 1, random);
    untangle(mesh, tangled, {.max_steps = 100});
    CHECK(exactly_inverted(mesh) == 0);
  }
}

TEST_CASE("from_tangled() moves few vertices for a stray one, also in thin layers") {
  const auto quads = make_boxes<Mesh2d>(41);
  for (const Eigen::MatrixXi& cells : {quads.cells, Eigen::MatrixXi(make_square(41).simplices())})
    for (const bool is_graded : {false, true})
      for (const double distance : {0.1, 1.0, 60.0}) {
        Mesh2d::Positions points = quads.positions;
        if (is_graded) points.col(1) = (4.6 * points.col(1)).array().exp() / 50;
        const double thickness = points(6 * 41, 1) - points(5 * 41, 1);
        Mesh2d::Positions tangled = points;
        tangled.row(5 * 41 + 20) += distance * Eigen::RowVector2d(1, 0.6);
        const Mesh2d::Positions change = Mesh2d::from_tangled(tangled, cells).positions() - points;
        INFO(cells.cols() << " corners, graded " << is_graded << ", distance " << distance);
        CHECK((change.rowwise().norm().array() > 0).count() < 50);
        CHECK(change.col(1).cwiseAbs().maxCoeff() < 4 * thickness);
      }
}
