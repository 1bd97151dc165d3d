#include "helpers/boxes.hpp"
#include "helpers/guarantee.hpp"

using namespace diffgrid;

TEMPLATE_TEST_CASE("Quads and hexahedra have a grid's simplices, energy, minimum and map", "",
                   Mesh2d, Mesh3f) {
  constexpr int N = TestType::dimension;
  const auto file = make_boxes<TestType>(5);
  TestType mesh(file.positions, file.cells);
  std::array<int, N> resolution{};
  resolution.fill(5);
  DifferentialGrid<N, typename TestType::Scalar> grid(resolution, GridBoundary::fixed);
  REQUIRE(mesh.simplices() == grid.simplices());
  CHECK(mesh.cell_of(mesh.simplices().rows() - 1) == file.cells.rows() - 1);
  for (Index v = 0; v < mesh.vertex_count(); ++v)
    CHECK(mesh.is_on_boundary(v) == grid.is_on_boundary(v));

  const Eigen::VectorXd per_cell = Eigen::VectorXd::LinSpaced(mesh.cell_count(), 0.5, 1.5);
  const auto energy = energies::target_volume(per_cell) + 0.1 * energies::symmetric_dirichlet();
  const Report expected = solve(grid, energy);
  const Report report = solve(mesh, energy);
  CHECK_NEAR(report.initial_loss, expected.initial_loss, 1e-5);
  CHECK_NEAR(report.loss, expected.loss, 1e-4);

  mesh.set_positions(grid.positions());
  std::mt19937 random(1);
  for (int trial = 0; trial < 100; ++trial) {
    const auto point = random_like(typename TestType::Point(), random);
    CHECK((mesh.map(point) - grid.map(point)).norm() < 1e-5);
    CHECK((mesh.inverse_map(mesh.map(point)) - point).norm() < 1e-5);
  }
}

TEMPLATE_TEST_CASE("No step inverts a quad or a hexahedron, of either sign", "", Mesh2d, Mesh3f) {
  std::mt19937 random(2);
  for (const MeshBoundary boundary :
       {MeshBoundary::fixed, MeshBoundary::slide, MeshBoundary::free}) {
    auto file = make_boxes<TestType>(5);
    if (boundary == MeshBoundary::slide) file.positions.col(0) *= -1;
    TestType mesh(bent(file.positions), file.cells, boundary);
    Index resets = 0;
    for (const Vertices vertices : moving_vertices) {
      Optimizer optimizer(
          mesh, {.vertices = vertices,
                 .guard = vertices == Vertices::direct ? Guard::line_search : Guard::reset,
                 .rate = 3});
      for (int step = 0; step < 16; ++step) {
        optimizer.end_step(hostile_gradient(optimizer.begin_step(), random));
        const int flipped = exactly_inverted(mesh);
        REQUIRE(flipped == (boundary == MeshBoundary::slide ? mesh.simplices().rows() : 0));
        REQUIRE(mesh.inverted_simplices().empty());
      }
      resets += optimizer.report().resets;
    }
    CHECK(resets > 0);
  }
}

TEST_CASE("Triangles among quads weigh by their area") {
  const Eigen::MatrixXd points{{0, 0}, {1, 0}, {1, 1}, {0, 1}, {3, 0}};
  for (const int last : {-1, 2, 1}) {
    Mesh2d mesh(points, Eigen::MatrixXi{{0, 1, 2, 3}, {1, 4, 2, last}}, MeshBoundary::free);
    CHECK(mesh.simplices().rows() == 5);
    const double loss =
        Optimizer(mesh).loss(energies::target_volume(Eigen::Vector2d(1, std::exp(1))));
    CHECK_NEAR(loss, 0.5, 1e-12);
  }
}

TEST_CASE("A hexahedron whose middle is inverted loads without it, and improves") {
  auto file = make_boxes<Mesh3f>(2);
  std::mt19937 random(4);
  for (int attempt = 0;; ++attempt) {
    REQUIRE(attempt < 100'000);
    const Mesh3f::Positions points = file.positions + 1.2F * random_like(file.positions, random);
    if (count_not_positive(points.cast<double>(), Grid3f({2, 2, 2}).simplices().topRows(8)) > 0 ||
        count_not_positive(points.cast<double>(), Grid3f({2, 2, 2}).simplices()) != 1)
      continue;
    Mesh3f mesh(points, file.cells, MeshBoundary::free);
    CHECK(mesh.simplices().rows() == 9);
    CHECK(Mesh3f::from_tangled(points, file.cells).positions() == points);
    improve(mesh);
    CHECK(cell_quality(mesh)[0] > 0.99);
    return;
  }
}

TEST_CASE("Bad cells get an error that names the cause") {
  const auto file = make_boxes<Mesh3f>(3);
  const auto with = [&](const auto& change) {
    Eigen::MatrixXi cells = file.cells;
    change(cells);
    return Mesh3f(file.positions, cells);
  };
  CHECK_ERROR("or 8 for hexahedra, not 6", Mesh3f(file.positions, file.cells.leftCols(6)));
  CHECK_ERROR("prisms and pyramids", with([](auto& cells) { cells.row(1).tail(2).fill(-1); }));
  CHECK_ERROR("repeat a vertex or lack one: 1 in all, first 2",
              with([](auto& cells) { cells(2, 3) = cells(2, 2); }));
  CHECK_ERROR("does not exist: 1 in all, first 4", with([](auto& cells) { cells(4, 0) = 27; }));
  CHECK_ERROR("overlap a neighbour", with([](auto& cells) { cells.row(0) = cells.row(7); }));
  const auto mirror = [](auto& cells) { cells.row(5).head(4).swap(cells.row(5).tail(4)); };
  CHECK_ERROR("at a corner: 1 in all, first 5", with(mirror));
  Eigen::MatrixXi cells = file.cells;
  mirror(cells);
  CHECK_ERROR("wind all cells the same way", Mesh3f::from_tangled(file.positions, cells));
  const auto quads = make_boxes<Mesh2d>(3);
  CHECK_ERROR("corners are in VTK's order",
              Mesh2d::from_tangled(quads.positions, Eigen::MatrixXi{{0, 1, 3, 4}}));
  CHECK_ERROR("quads repeat a vertex", Mesh2d(quads.positions, Eigen::MatrixXi{{0, 1, 1, 3}}));

  // Vertices that no cell uses stay where they are.
  Mesh3f part(file.positions, file.cells.topRows(1), MeshBoundary::slide);
  improve(part);
  CHECK(part.positions() == file.positions);
}

TEST_CASE("mesh_motion() turns a boundary layer with its wall") {
  constexpr int around = 40;
  constexpr int rings = 24;
  Eigen::MatrixX2d points(around * rings, 2);
  Eigen::MatrixXi quads(around * (rings - 1), 4);
  for (int v = 0; v < points.rows(); ++v) {
    const int ring = v / around;
    const double height = 1e-3 * (std::pow(1.45, ring) - 1);
    const double angle = 2 * std::numbers::pi * v / around;
    points.row(v) << (1 + height) * std::cos(angle), (0.3 + height) * std::sin(angle);
    const int next = ring * around + (v + 1) % around;
    if (v < quads.rows()) quads.row(v) << v, v + around, next + around, next;
  }
  // On a sliding boundary, pins may take the wall away from it.
  for (const MeshBoundary boundary : {MeshBoundary::fixed, MeshBoundary::slide}) {
    Mesh2d mesh(points, quads, boundary);
    const Eigen::Matrix2d pitch = std::sqrt(0.5) * Eigen::Matrix2d{{1, 1}, {-1, 1}};
    for (int v = 0; v < around; ++v) mesh.pin_at(v, pitch * points.row(v).transpose());
    solve(mesh, energies::mesh_motion());
    CHECK(exactly_inverted(mesh) == 0);
    for (int v = 0; v < around; ++v) {
      const Eigen::Vector2d before = points.row(v + around) - points.row(v);
      const Eigen::Vector2d after = mesh.positions().row(v + around) - mesh.positions().row(v);
      CHECK((after - pitch * before).norm() < 0.1 * before.norm());
    }
  }
}
