#include "diffgrid/isosurface/distance.hpp"
#include "diffgrid/isosurface/losses.hpp"
#include "diffgrid/isosurface/marching_tetrahedra.hpp"
#include "diffgrid/isosurface/scan.hpp"
#include "helpers/domains.hpp"
#include "isosurface/checks.hpp"

using namespace diffgrid;

TEST_CASE("Marching tetrahedra gives a sound surface for any signs on a deformed grid") {
  std::mt19937 random(1);
  Grid3f grid({6, 5, 6});
  minimize(
      grid,
      [&](const auto& x, auto& gradient) { return (gradient = random_like(x, random)).sum(); },
      {.steps = 20, .vertices = Vertices::direct_all, .rate = 0.5, .barrier = {.strength = 0}});
  for (int trial = 0; trial < 3; ++trial) {
    Eigen::VectorXf values = random_like(Eigen::VectorXf(grid.vertex_count()), random);
    for (Index vertex = 0; vertex < values.size(); ++vertex)
      if (vertex % 7 == trial || grid.rest_positions().row(vertex).cwiseAbs().maxCoeff() == 1)
        values[vertex] = 0;
    const iso::Mesh mesh = iso::marching_tetrahedra(grid, values).mesh;
    check_closed_and_outward(mesh);
    CHECK(exact_piercings(mesh) == 0);
  }
  CHECK_ERROR("needs 180 values", iso::marching_tetrahedra(grid, Eigen::VectorXf::Zero(3)));
}

TEST_CASE("Marching tetrahedra's gradients match finite differences") {
  Grid3f grid({5, 5, 5});
  Eigen::VectorXf values = grid.positions().rowwise().norm().array() - 0.6F;
  const iso::LevelSet surface = iso::marching_tetrahedra(grid, values);
  std::mt19937 random(2);
  const Eigen::MatrixXd weights = random_like(surface.mesh.vertices, random);
  const iso::FieldGradient gradient =
      iso::marching_tetrahedra_backward(grid, values, surface, weights);
  const auto loss = [&](Index vertex, int axis, float nudge) {
    Grid3f moved = grid;
    Eigen::MatrixX3f positions = grid.positions();
    Eigen::VectorXf changed = values;
    (axis < 3 ? positions(vertex, axis) : changed[vertex]) += nudge;
    moved.set_positions(positions);
    return iso::marching_tetrahedra(moved, changed).mesh.vertices.cwiseProduct(weights).sum();
  };
  for (const Index vertex :
       {grid.vertex({1, 2, 2}), grid.vertex({1, 3, 2}), grid.vertex({2, 2, 2})})
    for (int axis = 0; axis < 4; ++axis)
      CHECK_NEAR(axis < 3 ? gradient.positions(vertex, axis) : gradient.values[vertex],
                 (loss(vertex, axis, 1e-3F) - loss(vertex, axis, -1e-3F)) / 2e-3, 2e-3);
}

TEST_CASE("The rasteriser matches ray casting, from outside and from inside a mesh") {
  const iso::Mesh torus = iso_mesh(make_torus(0.4, 10, 6));
  iso::Camera camera{40,
                     35,
                     30,
                     33,
                     19.3,
                     17.1,
                     Eigen::AngleAxisd(1, Eigen::Vector3d(1, 2, 3).normalized()).matrix()};
  for (const Eigen::Vector3d& eye :
       {Eigen::Vector3d(-3 * camera.rotation.row(2)), Eigen::Vector3d(1, 0.1, 0)}) {
    camera.translation = -camera.rotation * eye;
    const iso::Rendering rendering = iso::render_depth(torus, camera, Cpu{2});
    REQUIRE((rendering.depth > 0).count() > 200);
    for (int pixel = 0; pixel < 40 * 35; ++pixel) {
      const int row = pixel / 40;
      double nearest = 0;
      for (Index face = 0; face < torus.faces.rows(); ++face) {
        const Eigen::Matrix3d corners = iso::detail::face_corners(torus, face).colwise() - eye;
        const Eigen::Vector3d shares =
            corners.inverse() * camera.rotation.transpose() * camera.ray(pixel % 40, row);
        if (shares.minCoeff() >= 0 && (nearest == 0 || 1 / shares.sum() < nearest))
          nearest = 1 / shares.sum();
      }
      CHECK_NEAR(rendering.depth(pixel), nearest, 1e-5);
    }
  }
}

TEST_CASE("The rasteriser's gradient matches finite differences") {
  const iso::Mesh mesh = iso_mesh(make_bump(3));
  const iso::Camera camera = iso::scan(mesh, 5, 32)[2].camera;
  const iso::Rendering rendering = iso::render_depth(mesh, camera);
  for (Index i = 0; i < mesh.vertices.size(); i += 5) {
    std::array moved{mesh, mesh};
    moved[0].vertices(i) += 1e-3;
    moved[1].vertices(i) -= 1e-3;
    const std::array seen{iso::render_depth(moved[0], camera), iso::render_depth(moved[1], camera)};
    const iso::DepthImage weights = (seen[0].faces == seen[1].faces).cast<float>() / 100;
    CHECK_NEAR(iso::render_depth_backward(mesh, camera, rendering, weights)(i),
               (weights * (seen[0].depth - seen[1].depth)).sum() / 2e-3, 1e-3);
  }
}

TEST_CASE("The depth loss is a mean over its mask, and has the gradient of its value") {
  iso::DepthImage rendered(2, 3);
  iso::DepthImage target(2, 3);
  rendered << 1, 2, 0, 3, 3, 1;
  target << 2, 1.5, 4, 0, NAN, 1.25;
  CHECK_NEAR(iso::masked_depth_loss(rendered, target).value, 1.75 / 3, 1e-6);
  CHECK_NEAR(
      iso::masked_depth_loss(rendered, target, {.background = 5, .divide_by_mask = false}).value,
      3.75 / 6, 1e-6);
  for (const double blur : {0.0, 0.8}) {
    const iso::DepthLossOptions options{5, blur};
    for (const int pixel : {0, 1, 3, 4, 5}) {
      iso::DepthImage nudge = 0 * rendered;
      nudge(pixel) = 1e-2F;
      const double change = iso::masked_depth_loss(rendered + nudge, target, options).value -
                            iso::masked_depth_loss(rendered - nudge, target, options).value;
      CHECK_NEAR(iso::masked_depth_loss(rendered, target, options).gradient(pixel), change / 2e-2,
                 1e-4);
    }
  }
}

TEST_CASE("Distances between nested cubes are the known ones") {
  const iso::Mesh cube = iso_mesh(make_cube());
  const iso::Distances found = iso::distances(cube, {1.01 * cube.vertices, cube.faces}, 5000);
  CHECK_NEAR(found.chamfer, 0.02 / std::sqrt(12.0), 2e-5);
  CHECK_NEAR(found.hausdorff, 0.005, 1e-9);
  CHECK(iso::topology(iso_mesh(joined(make_torus(), make_cube()))).genus == 1);
  CHECK(iso::topology(iso_mesh(joined(make_torus(), make_cube()))).components == 2);
}
