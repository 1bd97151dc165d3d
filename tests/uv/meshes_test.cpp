#include <random>

#include "uv/checks.hpp"

using namespace diffgrid;

namespace {

uv::Result sound_result(const Triangles& mesh, Index charts, const uv::Settings& settings = {}) {
  uv::Result result = uv::parameterize(uv_mesh(mesh), settings);
  check_sound(result);
  CHECK(result.quality.charts == charts);
  return result;
}

}  // namespace

TEST_CASE("Untidy copies of a mesh get the layout of the tidy one") {
  Triangles mesh = make_bump();
  const double tidy = sound_result(mesh, 1).report.loss;
  SECTION("unwelded") { mesh = unwelded(mesh); }
  SECTION("tiny") { mesh.vertices *= 1e-200; }
  SECTION("huge") { mesh.vertices *= 1e200; }
  SECTION("far away") { mesh.vertices.array() += 1e9; }
  SECTION("with unused vertices") {
    mesh = joined({Eigen::MatrixXd::Constant(3, 3, 1e30), Eigen::MatrixXi(0, 3)}, mesh);
  }
  SECTION("with mixed winding") {
    for (int face = 0; face < mesh.faces.rows(); face += 3) mesh.faces.row(face).reverseInPlace();
    CHECK(sound_result(mesh, 1).reversed_faces.size() == 96);
  }
  CHECK_NEAR(sound_result(mesh, 1).report.loss, tidy, 2e-3);
}

TEST_CASE("Faces with no area get a positive one") {
  Triangles mesh = make_bump();
  mesh.vertices.row(40) = mesh.vertices.row(41);
  mesh.vertices.row(3) = mesh.vertices.row(4);
  mesh.vertices.row(100) = (mesh.vertices.row(101) + mesh.vertices.row(87)) / 2;
  CHECK(sound_result(mesh, 1).report.loss < 4.1);
  sound_result(mesh, 1, {.energy = uv::Energy::angle});
  sound_result(mesh, 1, {.energy = uv::Energy::area});
  mesh.faces(150, 1) = mesh.faces(150, 0);
  CHECK(sound_result(mesh, 2).report.loss < 4.1);
}

TEST_CASE("Pieces become charts at one scale, whether apart, sharing a vertex or sharing an edge") {
  Triangles small = make_bump(4, 0);
  small.vertices.leftCols(2) = 0.3 * small.vertices.leftCols(2).array() - 0.3;
  Triangles mesh = joined(make_bump(4, 0), small);
  CHECK_NEAR(sound_result(mesh, 2).report.loss, 4, 1e-3);
  mesh.faces = (mesh.faces.array() == 49).select(0, mesh.faces);
  CHECK_NEAR(sound_result(mesh, 2).report.loss, 4, 1e-3);
  mesh.faces.conservativeResize(65, 3);
  mesh.faces.row(64) << 6, 12, 25;
  CHECK_NEAR(sound_result(mesh, 3).report.loss, 4, 1e-3);
}

TEST_CASE("A chart keeps its holes") {
  const Triangles ring = make_patch(24, 4, true, false, [](double s, double t) {
    return Eigen::RowVector3d((1 + t) * std::cos(2 * std::numbers::pi * s),
                              (1 + t) * std::sin(2 * std::numbers::pi * s), 0);
  });
  const uv::Result result = sound_result(ring, 1);
  CHECK(result.cut_pieces == 0);
  CHECK_NEAR(result.report.loss, 4, 1e-3);
  sound_result(ring, 1, {.boundary = uv::Boundary::circle});
  sound_result(ring, 1, uv::settings(Preset::paper));
}

TEST_CASE("A tube on which Tutte's start underflows is laid out uncut") {
  Triangles tube = make_patch(8, 150, true, false, [](double s, double t) {
    return Eigen::RowVector3d(std::cos(2 * std::numbers::pi * s),
                              std::sin(2 * std::numbers::pi * s), 100 * t);
  });
  const uv::Result result = sound_result(tube, 1, {.newton_steps = 40});
  CHECK(result.atlas.uv.rows() == tube.vertices.rows());
  CHECK(result.report.loss < 1000);
}

TEST_CASE("Closed and one-sided surfaces are cut open") {
  CHECK(sound_result(make_torus(), 1).cut_pieces == 1);
  CHECK(sound_result(make_torus(), 1).report.loss < 4.3);
  CHECK(sound_result(make_cube(), 1).cut_pieces == 1);
  Triangles moebius = make_patch(12, 1, true, false, [](double s, double t) {
    const double angle = 2 * std::numbers::pi * s;
    const double radius = 2 + (t - 0.5) * std::cos(angle / 2);
    return Eigen::RowVector3d(radius * std::cos(angle), radius * std::sin(angle),
                              (t - 0.5) * std::sin(angle / 2));
  });
  moebius.faces.bottomRows(2) << 11, 12, 0, 11, 0, 23;
  sound_result(moebius, 1);
}

TEST_CASE("No seam runs through a polygon") {
  uv::Mesh mesh = uv_mesh(joined(make_torus(), make_cube()));
  mesh.polygons = Eigen::VectorXi::NullaryExpr(
      mesh.faces.rows(), [](Index face) { return static_cast<int>(face / 2); });
  const uv::Result result = uv::parameterize(mesh);
  check_sound(result);
  for (Index face = 0; face < mesh.faces.rows(); face += 2) {
    REQUIRE(result.atlas.faces(face, 0) == result.atlas.faces(face + 1, 0));
    REQUIRE(result.atlas.faces(face, 2) == result.atlas.faces(face + 1, 1));
  }
}

TEST_CASE("Random heaps of triangles get sound atlases") {
  std::mt19937 random(9);
  for (int trial = 0; trial < 100; ++trial) {
    const int vertices = 3 + trial % 7;
    Triangles heap{Eigen::MatrixXd::NullaryExpr(vertices, 3,
                                                [&] { return static_cast<double>(random() % 4); }),
                   Eigen::MatrixXi::NullaryExpr(
                       2 + trial % 13, 3, [&] { return static_cast<int>(random() % vertices); })};
    INFO("trial " << trial);
    check_sound(uv::parameterize(uv_mesh(joined(heap, make_bump(1))),
                                 {.energy = static_cast<uv::Energy>(trial % 5),
                                  .newton_steps = 15,
                                  .seams = static_cast<uv::Seams>(trial % 4 / 3)}));
  }
}

TEST_CASE("An atlas with a mirrored chart and a flipped face is improved within its seams") {
  const uv::Mesh mesh = uv_mesh(joined(make_bump(6), make_bump(6, 0.6)));
  uv::Atlas start{0.4 * mesh.vertices.leftCols(2), mesh.faces};
  start.uv.col(0).tail(49) = 1 - start.uv.col(0).tail(49).array();
  start.uv(24, 0) += 0.1;
  const uv::Quality before = uv::measure(mesh, start);
  REQUIRE(before.flipped > 0);
  const auto check = [&](const uv::Settings& settings) {
    uv::Result result = uv::improve(mesh, start, settings);
    CHECK(result.atlas.uv.rows() == start.uv.rows());
    CHECK(count_not_positive(result.atlas.uv, result.atlas.faces) == 72);
    CHECK(result.quality.flipped == 0);
    CHECK(exact_crossings(result.atlas) == 0);
    CHECK(result.report.loss < before.energy);
    return result.atlas;
  };
  const auto stays = [&](const uv::Atlas& atlas, int face, int k) {
    return atlas.uv.row(atlas.faces(face, k)) == start.uv.row(start.faces(face, k));
  };
  check({});
  const uv::Atlas fixed = check({.boundary = uv::Boundary::fixed});
  CHECK((stays(fixed, 2, 0) && stays(fixed, 74, 1) && !stays(fixed, 2, 2)));
  const uv::Atlas pinned = check({.pinned = {mesh.faces(2, 2)}});
  CHECK((stays(pinned, 2, 2) && !stays(pinned, 2, 0)));
  start.uv(0, 1) = 0.3;
  CHECK_ERROR("cannot be mended", uv::improve(mesh, start, {.boundary = uv::Boundary::fixed}));
}

TEST_CASE("A mesh that cannot be repaired is refused with the cause") {
  uv::Mesh mesh = uv_mesh(make_bump(2));
  CHECK_ERROR("need an atlas", uv::parameterize(mesh, {.pinned = {0}}));
  CHECK_ERROR("no area", uv::parameterize({0 * mesh.vertices, mesh.faces}));
  CHECK_ERROR("no faces", uv::parameterize({mesh.vertices, {}}));
  mesh.vertices(4, 1) = NAN;
  CHECK_ERROR("not finite: 1 in all, first 4", uv::parameterize(mesh));
  mesh.faces(7, 0) = -1;
  CHECK_ERROR("does not exist: 1 in all, first 7", uv::parameterize(mesh));
}
