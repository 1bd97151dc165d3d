#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/reconstruct.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "helpers/domains.hpp"
#include "isosurface/checks.hpp"

using namespace diffgrid;

namespace {

/// Without symmetry, so that only the true poses agree.
iso::Mesh lumpy_torus() {
  iso::Mesh torus = iso_mesh(make_torus());
  torus.vertices.col(2).array() +=
      0.3 * torus.vertices.col(0).array().square() + 0.2 * torus.vertices.col(1).array();
  return torus;
}

iso::detail::Scene scene_of(const std::vector<iso::View>& views,
                            const iso::Settings& settings = {.resolution = 12}) {
  return iso::detail::ViewSceneBuilder(settings, Cpu{}).build(views);
}

iso::PointCloud sphere_cloud(int count) {
  std::mt19937 random(5);
  std::normal_distribution<double> normal;
  Eigen::MatrixXd points = Eigen::MatrixXd::NullaryExpr(count, 3, [&] { return normal(random); });
  points.rowwise().normalize();
  return {points.array() + 7, points};
}

}  // namespace

TEST_CASE("A far speck does not size the grid, and a box does") {
  std::vector<iso::View> views = iso::scan(lumpy_torus(), 12, 64);
  const double size = scene_of(views).size;
  views[3].depth.block(2, 2, 2, 2) = 400;
  CHECK_NEAR(scene_of(views).size, size, 1e-3);
  const iso::Settings boxed{.resolution = 12, .box = iso::Box{{0.5, -0.5, -0.3}, {1.5, 0.5, 0.7}}};
  CHECK_NEAR(scene_of(views, boxed).size, 0.5, 0.02);
  CHECK_ERROR("widen them", scene_of(views, {.max_depth = 0.1}));
}

TEST_CASE("Views with a wrong or a lost pose are left out") {
  std::vector<iso::View> views = iso::scan(lumpy_torus(), 16, 64);
  CHECK(scene_of(views).left_out.empty());
  views[2].camera.rotation = views[9].camera.rotation;
  views[11].camera.translation[0] = NAN;
  CHECK(scene_of(views).left_out == std::vector<Index>{2, 11});
}

TEST_CASE("Views in another convention are refused with the one under which they agree") {
  const std::vector<iso::View> views = iso::scan(lumpy_torus(), 16, 96);
  for (const iso::Convention& wrong : {iso::Convention{.inverted_poses = true},
                                       {.opengl_axes = true},
                                       {.depth_scale = 5},
                                       {.intrinsics_scale = 2}}) {
    std::vector<iso::View> given;
    given.reserve(views.size());
    for (const iso::View& view : views) given.push_back(iso::converted(view, wrong));
    try {
      scene_of(given);
      FAIL("the views were taken");
    } catch (const iso::ConventionError& error) {
      const iso::View mended = iso::converted(given[5], error.convention);
      CHECK(mended.camera.rotation.isApprox(views[5].camera.rotation));
      CHECK_NEAR(mended.camera.fx, views[5].camera.fx, 1e-9);
      CHECK_NEAR(mended.depth_scale, 1, 1e-9);
    }
  }
}

TEST_CASE("Poses that are a little off are refined") {
  const std::vector<iso::View> views = iso::scan(lumpy_torus(), 12, 128);
  std::vector<iso::View> given = views;
  std::mt19937 random(2);
  for (iso::View& view : given) {
    const Eigen::Matrix3d turn =
        Eigen::AngleAxisd(0.005, random_like(Eigen::Vector3d(), random).normalized()).matrix();
    view.camera.rotation = (turn * view.camera.rotation).eval();
    view.camera.translation = (turn * view.camera.translation).eval();
  }
  CHECK(scene_of(given).noise <
        0.3 * scene_of(given, {.resolution = 12, .trust_poses = true}).noise);
}

TEST_CASE("A film's noise is judged from frames that were taken apart") {
  std::vector<iso::View> views = iso::scan(lumpy_torus(), 8, 48);
  std::vector<iso::View> film;
  for (std::size_t i = 0; i < views.size(); ++i) {
    views[i].depth *= 1 + 0.004F * static_cast<float>(i % 3);
    film.insert(film.end(), 25, views[i]);
  }
  const iso::Settings trusting{.resolution = 12, .trust_poses = true};
  CHECK_NEAR(scene_of(film, trusting).noise / scene_of(views, trusting).noise, 1, 0.3);
}

TEST_CASE("A seen surface has only what the cameras saw, and does not intersect itself") {
  const iso::Mesh cube = iso_mesh(make_cube());
  std::vector<iso::View> views = iso::scan(cube, 24, 64);
  std::erase_if(views, [](const iso::View& view) { return view.camera.position().z() < 2; });
  std::mt19937 random(4);
  for (iso::View& view : views)
    for (float& depth : view.depth.reshaped())
      depth += depth > 0 ? static_cast<float>(0.03 * uniform(random)) : 0;
  const iso::Mesh mesh =
      iso::reconstruct(views, {.resolution = 18, .surface = iso::Surface::seen}).mesh;
  const auto radius = mesh.vertices.leftCols<2>().cwiseAbs().rowwise().maxCoeff().array();
  CHECK(((radius < 0.5) && (mesh.vertices.col(2).array() < 0.9)).count() == 0);
  CHECK(((radius < 0.5) && (mesh.vertices.col(2).array() > 0.98)).count() > 10);
  CHECK(exact_piercings(mesh) == 0);
}

TEST_CASE("A needle that the cameras see through is drawn back") {
  iso::Mesh mesh = lumpy_torus();
  const iso::detail::Scene scene = scene_of(iso::scan(mesh, 12, 96));
  mesh.vertices = (mesh.vertices.rowwise() - scene.center.transpose()) / scene.size;
  Index tip = 0;
  const double top = mesh.vertices.col(2).maxCoeff(&tip);
  mesh.vertices(tip, 2) += 0.15;
  iso::detail::GuardedMesh guarded(mesh, 1e-9);
  iso::detail::retract(guarded, scene, Cpu{});
  CHECK_NEAR(guarded.points()[tip][2], top, 0.04);
}

TEST_CASE("A point cloud gives its surface, with normals or without") {
  iso::PointCloud cloud = sphere_cloud(3000);
  for (int trial = 0; trial < 2; ++trial) {
    const iso::Mesh mesh = iso::reconstruct_points(cloud).mesh;
    check_closed_and_outward(mesh);
    CHECK(iso::topology(mesh).components == 1);
    CHECK(((mesh.vertices.array() - 7).matrix().rowwise().norm().array() - 1).abs().maxCoeff() <
          0.02);
    cloud.normals.resize(0, 0);
  }
  CHECK_ERROR("distinct points", iso::reconstruct_points(sphere_cloud(10)));
  cloud.points.rightCols<2>().setZero();
  CHECK_ERROR("along a curve", iso::reconstruct_points(cloud));
}

TEST_CASE("The point tree finds what a search of all points does") {
  std::mt19937 random(6);
  std::vector<Eigen::Vector3f> given(300);
  for (Eigen::Vector3f& point : given) point = random_like(point, random);
  std::vector<Eigen::Vector3f> points;
  for (const int i : detail::PointTree::order_of(given)) points.push_back(given[i]);
  for (int trial = 0; trial < 20; ++trial) {
    const Eigen::Vector3f place = random_like(given[0], random);
    std::vector<float> squares(given.size());
    for (std::size_t i = 0; i < given.size(); ++i) squares[i] = (place - given[i]).squaredNorm();
    std::sort(squares.begin(), squares.end());
    const auto found = detail::PointTree(points).nearest(place);
    for (std::size_t k = 0; k < found.size(); ++k) CHECK_NEAR(found[k].first, squares[k], 1e-6);
  }
}

TEST_CASE("A hinge's gradient matches finite differences") {
  std::mt19937 random(7);
  const auto corners = detail::make_vec<4>(
      [&](int) { return detail::make_vec<3>([&](int) { return uniform(random); }); });
  const iso::detail::Hinge hinge(corners);
  for (int variable = 0; variable < 12; ++variable) {
    auto moved = corners;
    moved[variable / 3][variable % 3] += 1e-7;
    CHECK_NEAR(hinge.gradient[variable / 3][variable % 3],
               (iso::detail::Hinge(moved).bend - hinge.bend) / 1e-7, 1e-4);
  }
}

TEST_CASE("No moves make a guarded mesh intersect itself") {
  iso::detail::GuardedMesh mesh(iso_mesh(make_torus(0.4, 10, 6)), 1e-7);
  std::mt19937 random(8);
  int taken = 0;
  for (int move = 0; move < 1500; ++move) {
    const auto step = detail::make_vec<3>([&](int) { return 0.5 * uniform(random); });
    taken += int{mesh.try_move(move % 60, mesh.points()[move % 60] + step)};
  }
  CHECK(taken > 100);
  CHECK(taken < 1400);
  CHECK(exact_piercings(mesh.mesh()) == 0);
}
