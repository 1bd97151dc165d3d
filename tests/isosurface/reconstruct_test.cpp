#include "diffgrid/isosurface/reconstruct.hpp"

#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "helpers/domains.hpp"
#include "isosurface/checks.hpp"

using namespace diffgrid;

namespace {

iso::Settings quick(int resolution = 16, Preset preset = Preset::standard) {
  iso::Settings settings = iso::settings(preset);
  settings.resolution = resolution;
  settings.optimizer.steps = 100;
  return settings;
}

/// Returns the Chamfer distance.
double check_shape(const iso::Mesh& target, const std::vector<iso::View>& views,
                   const iso::Settings& settings, Index genus) {
  const iso::Mesh mesh = iso::reconstruct(views, settings).mesh;
  check_closed_and_outward(mesh);
  CHECK(iso::topology(mesh).components == 1);
  CHECK(iso::topology(mesh).genus == genus);
  return iso::distances(target, mesh, 3000).chamfer;
}

}  // namespace

TEST_CASE("A solid comes back in its own units and place") {
  iso::Mesh torus = iso_mesh(unwelded(make_torus()));
  torus.vertices = 1e-9 * torus.vertices.array() + 3e-6;
  CHECK(check_shape(torus, iso::scan(torus, 20, 128), quick(), 1) < 2e-3);
}

TEST_CASE("An open sheet comes back with no pinholes") {
  const iso::Mesh sheet = iso_mesh(make_bump());
  CHECK(check_shape(sheet, iso::scan(sheet, 20, 128), quick(), 0) < 4e-3);
}

TEST_CASE("A flat square comes back in one piece") {
  const iso::Mesh square = iso_mesh(make_bump(1, 0));
  CHECK(check_shape(square, iso::scan(square, 12, 96), quick(), 0) < 4e-3);
}

TEST_CASE("A wire ring 0.4 cell thick comes out whole") {
  // Tilted so that the grid's box is a cube, 13 cells of 1.63 / 13 across.
  iso::Mesh ring = iso_mesh(make_torus(0.2 * 1.63 / 13, 64, 8));
  ring.vertices *=
      Eigen::Quaterniond::FromTwoVectors(Eigen::Vector3d::Ones(), Eigen::Vector3d::UnitZ())
          .matrix();
  CHECK(check_shape(ring, iso::scan(ring, 20, 256), quick(), 1) < 4e-3);
}

TEST_CASE("Noise, missing pixels and views from one side still give a sound mesh") {
  const iso::Mesh torus = iso_mesh(make_torus());
  std::vector<iso::View> views = iso::scan(torus, 20, 128);
  std::mt19937 random(3);
  for (iso::View& view : views) {
    for (float& depth : view.depth.reshaped())
      if (depth > 0)
        depth =
            random() % 5 == 0
                ? 0
                : depth + static_cast<float>(uniform(random) * (random() % 500 == 0 ? 2 : 0.02));
    view.depth.block(60, 10, 12, 30) = NAN;
  }
  CHECK(check_shape(torus, views, quick(), 1) < 5e-3);
  std::erase_if(views, [](const iso::View& view) { return view.camera.position().z() < 2; });
  check_closed_and_outward(iso::reconstruct(views, quick()).mesh);
}

TEST_CASE("The paper's route carves a cube down to the shape") {
  iso::Mesh box = iso_mesh(make_cube());
  box.vertices *= Eigen::AngleAxisd(0.4, Eigen::Vector3d::UnitZ()).matrix();
  iso::Settings settings = quick(16, Preset::paper);
  settings.optimizer.steps = 400;
  settings.paper.first_view_size = 48;
  CHECK(check_shape(box, iso::scan(box, 20, 96), settings, 0) < 3e-3);
}

TEST_CASE(
    "A reconstruction has the same bits on any number of threads, and stays sound when cancelled") {
  const std::vector<iso::View> views = iso::scan(iso_mesh(make_torus()), 8, 64);
  iso::Settings settings = quick(12);
  settings.optimizer.progress = [](const Progress& now) { return now.step < 10; };
  const iso::Result result = iso::reconstruct(views, settings, Cpu{1});
  CHECK(result.report.stop == StopReason::cancelled);
  CHECK(exact_piercings(result.mesh) == 0);
  CHECK(result.mesh.vertices == iso::reconstruct(views, settings, Cpu{3}).mesh.vertices);
}

TEST_CASE("Useless views are refused with the cause") {
  std::vector<iso::View> views = iso::scan(iso_mesh(make_cube()), 2, 16);
  CHECK_ERROR("no views", iso::reconstruct({}));
  CHECK_ERROR("resolution", iso::reconstruct(views, quick(1000)));
  views[0].depth = 0;
  views[1].depth = NAN;
  CHECK_ERROR("no view has valid depth", iso::reconstruct(views, quick()));
  views[1].camera.rotation *= 2;
  CHECK_ERROR("view 1: a camera's pose", iso::reconstruct(views, quick()));
}

TEST_CASE("Normal forces and surface tension match finite differences") {
  iso::detail::Volume volume(8, Eigen::Vector3f::Ones(), 1.5F);
  const iso::detail::Tetrahedron corners =
      volume.tetrahedra.corners(5 * static_cast<int>(volume.grid.vertex({3, 3, 3})) + 4);
  volume.values(corners) = Eigen::Vector4f(-0.3F, 0.5F, -0.6F, 0.8F);
  const iso::detail::Slice& slice = iso::detail::slices[5];
  const iso::detail::SliceTriangle triangle(volume, corners, slice, 1);
  iso::FieldGradient of_area{0 * volume.values, 0 * volume.grid.positions()};
  iso::FieldGradient of_height = of_area;
  triangle.add_area_gradient(volume, 1, of_area);
  const Eigen::Vector3f place(0.2F, 0.3F, 0.5F);
  iso::detail::NormalForce{
      corners, triangle.barycentric * place,
      iso::detail::Barycentric(volume.grid.positions(), corners).slope(volume.values_at(corners)),
      1}
      .add_to(of_height, 0);
  for (int variable = 0; variable < 16; ++variable) {
    const int vertex = corners[variable / 4];
    const int axis = variable % 4;
    iso::detail::Volume moved = volume;
    Eigen::MatrixX3f positions = volume.grid.positions();
    (axis < 3 ? positions(vertex, axis) : moved.values[vertex]) += 1e-3F;
    moved.grid.set_positions(positions);
    const iso::detail::SliceTriangle after(moved, corners, slice, 1);
    const auto entry = [&](const iso::FieldGradient& gradient) {
      return axis < 3 ? gradient.positions(vertex, axis) : gradient.values[vertex];
    };
    CHECK_NEAR(entry(of_area), (after.area - triangle.area) / 1e-3, 2e-3);
    CHECK_NEAR(entry(of_height),
               triangle.normal.dot((after.points - triangle.points) * place) / 1e-3, 2e-3);
  }
}
