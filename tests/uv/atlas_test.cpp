#include "uv/checks.hpp"

using namespace diffgrid;

namespace {

constexpr uv::Seams automatic = uv::Seams::automatic;

Triangles make_tube(int around, int along, double length) {
  return make_patch(around, along, true, false, [&](double s, double t) {
    return Eigen::RowVector3d(std::cos(2 * std::numbers::pi * s),
                              std::sin(2 * std::numbers::pi * s), length * t);
  });
}

/// The least distance from a vertex to an edge of another chart, or twice that to the square's
/// edge.
double narrowest_gutter(const uv::Atlas& atlas) {
  detail::DisjointSets charts(atlas.uv.rows());
  for (Index i = 0; i < atlas.faces.size(); ++i)
    charts.join(atlas.faces(i), atlas.faces(i % atlas.faces.rows()));
  const auto point = [&](int row) { return detail::Point2{{atlas.uv(row, 0), atlas.uv(row, 1)}}; };
  double least = 2 * std::min(atlas.uv.minCoeff(), 1 - atlas.uv.maxCoeff());
  for (int corner = 0; corner < atlas.faces.size(); ++corner) {
    const int from = atlas.faces(corner / 3, corner % 3);
    const detail::Point2 edge = point(atlas.faces(corner / 3, (corner + 1) % 3)) - point(from);
    for (int row = 0; row < atlas.uv.rows(); ++row) {
      if (charts.find(row) == charts.find(from)) continue;
      const detail::Point2 arm = point(row) - point(from);
      least = std::min(least,
                       norm(arm - edge * std::clamp(dot(arm, edge) / dot(edge, edge), 0.0, 1.0)));
    }
  }
  return least;
}

uv::Result unwrapped(const uv::Mesh& mesh, uv::Settings settings = {.seams = automatic}) {
  uv::Result result = uv::parameterize(mesh, settings);
  check_sound(result);
  CHECK(result.padding == settings.padding);
  CHECK(narrowest_gutter(result.atlas) * settings.texture_size >= settings.padding);
  return result;
}

}  // namespace

TEST_CASE("Surfaces that can be unfolded are, without distortion") {
  CHECK_NEAR(unwrapped(uv_mesh(make_cube())).report.loss, 4, 1e-6);
  const uv::Result tube = unwrapped(uv_mesh(make_tube(12, 2, 3)));
  CHECK_NEAR(tube.report.loss, 4, 1e-6);
  CHECK(tube.quality.charts == 1);
  const uv::Result rod = unwrapped(uv_mesh(make_tube(8, 40, 100)));
  CHECK_NEAR(rod.report.loss, 4, 1e-6);
  CHECK(rod.quality.fill > 0.6);
}

TEST_CASE("A narrow ring and a long strip still fill the atlas") {
  const Triangles ring = make_patch(100, 1, true, false, [](double s, double t) {
    return Eigen::RowVector3d((1 + 0.03 * t) * std::cos(2 * std::numbers::pi * s),
                              (1 + 0.03 * t) * std::sin(2 * std::numbers::pi * s), 0);
  });
  CHECK(unwrapped(uv_mesh(ring)).quality.fill > 0.4);
  const Triangles strip = make_patch(
      100, 1, false, false, [](double s, double t) { return Eigen::RowVector3d(100 * s, t, 0); });
  CHECK(unwrapped(uv_mesh(strip)).quality.fill > 0.6);
}

TEST_CASE("Seams follow the bound on distortion, and the atlas is full and padded") {
  const uv::Mesh mesh = uv_mesh(joined(make_torus(), make_bump(10, 1)));
  const uv::Result tight = unwrapped(mesh, {.seams = automatic, .texture_size = 256, .padding = 3});
  CHECK(tight.report.loss <= 4.075);
  CHECK(tight.quality.fill > 0.62);
  const uv::Result loose = unwrapped(mesh, {.seams = automatic, .max_distortion = 4.6});
  CHECK(loose.report.loss <= 4.6);
  CHECK(loose.atlas.uv.rows() < tight.atlas.uv.rows());
  CHECK(uv::parameterize(mesh, {.seams = automatic}, Cpu{1}).atlas.uv ==
        uv::parameterize(mesh, {.seams = automatic}, Cpu{3}).atlas.uv);
}

TEST_CASE("Seams run where they are asked for") {
  uv::Mesh cube = uv_mesh(make_cube());
  CHECK(unwrapped(cube, {.crease_angle = 1}).quality.charts == 6);
  uv::Mesh sheet = uv_mesh(make_bump(2, 0));
  CHECK(unwrapped(sheet, {.seam_edges = {{1, 4}, {7, 4}}}).quality.charts == 2);
  unwrapped(uv_mesh(make_bump(3)), {.seam_edges = {{5, 6}}, .padding = 0});
  sheet.corner_labels.setZero(8, 3);
  sheet.corner_labels.topRows(4).setOnes();
  CHECK(unwrapped(sheet, {}).quality.charts == 2);
  CHECK_ERROR("does not exist", uv::parameterize(sheet, {.seam_edges = {{0, 9}}}));
}

TEST_CASE("Patches are welded within a tolerance, on request") {
  Triangles beside = make_bump(2, 0);
  beside.vertices.col(0).array() += 1 + 1e-7;
  const uv::Mesh mesh = uv_mesh(joined(make_bump(2, 0), beside));
  CHECK(unwrapped(mesh, {}).quality.charts == 2);
  CHECK(unwrapped(mesh, {.weld_tolerance = 1e-6}).quality.charts == 1);
}

TEST_CASE("A small chart is packed into a large one's hole") {
  const Triangles ring = make_patch(24, 1, true, false, [](double s, double t) {
    return Eigen::RowVector3d((2 + t) * std::cos(2 * std::numbers::pi * s),
                              (2 + t) * std::sin(2 * std::numbers::pi * s), 0);
  });
  Triangles square = make_bump(1, 0);
  square.vertices *= 2.5;
  CHECK(unwrapped(uv_mesh(joined(ring, square)), {}).quality.fill > 0.59);
}

TEST_CASE("Padding that cannot be kept is reported") {
  const uv::Result result =
      uv::parameterize(uv_mesh(make_cube()), {.crease_angle = 1, .texture_size = 16, .padding = 8});
  check_sound(result);
  CHECK(result.padding < 8);
  CHECK(narrowest_gutter(result.atlas) * 16 >= result.padding);
}

TEST_CASE("An atlas keeps its tiles, and on request its densities") {
  const uv::Mesh mesh = uv_mesh(joined(make_bump(1, 0), make_bump(1, 0)));
  uv::Atlas start{0.2 * mesh.vertices.leftCols(2), mesh.faces};
  start.uv.bottomRows(4) *= 3;
  start.uv.col(0).tail(4).array() += 0.3;
  const auto side = [](const uv::Atlas& atlas, int face) {
    return (atlas.uv.row(atlas.faces(face, 0)) - atlas.uv.row(atlas.faces(face, 1))).norm();
  };
  const uv::Atlas kept = uv::improve(mesh, start, {.keep_density = true}).atlas;
  CHECK_NEAR(side(kept, 2) / side(kept, 0), 3, 1e-6);
  start.uv.col(0).tail(4).array() += 2;
  const uv::Atlas tiled = uv::improve(mesh, start).atlas;
  CHECK_NEAR(side(tiled, 2) / side(tiled, 0), 1, 1e-6);
  for (int corner = 0; corner < 12; ++corner)
    CHECK(std::floor(tiled.uv(tiled.faces(corner / 3, corner % 3), 0)) == (corner < 6 ? 0 : 2));
}
