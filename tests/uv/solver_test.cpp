#include <Eigen/Cholesky>

#include "helpers/domains.hpp"
#include "uv/checks.hpp"

using namespace diffgrid;

namespace {

const auto own_symmetric_dirichlet = uv::face_energy([](const auto& jacobian, const uv::Face&) {
  const auto area = jacobian(0, 0) * jacobian(1, 1) - jacobian(0, 1) * jacobian(1, 0);
  return jacobian.squaredNorm() * (1 + 1 / (area * area));
});

}  // namespace

TEST_CASE("The sparse Cholesky solver matches a dense one, on any number of threads") {
  const Triangles mesh = joined(make_torus(), make_bump(9));
  const auto vertices = static_cast<int>(mesh.vertices.rows());
  uv::detail::BlockMatrix matrix(vertices, [&](auto add) {
    for (const auto face : mesh.faces.rowwise())
      for (int k = 0; k < 3; ++k) add(face[k], face[(k + 1) % 3]);
  });
  std::mt19937 random(4);
  Eigen::MatrixXd dense = Eigen::MatrixXd::Zero(Index{2} * vertices, Index{2} * vertices);
  for (const auto face : mesh.faces.rowwise()) {
    const Eigen::MatrixXd root = random_like(Eigen::MatrixXd(6, 6), random);
    const Eigen::MatrixXd local = root * root.transpose();
    for (Index i = 0; i < 3; ++i)
      for (Index j = 0; j < 3; ++j)
        dense.block<2, 2>(Index{2} * face[i], Index{2} * face[j]) = matrix(face[i], face[j]) +=
            local.block<2, 2>(2 * i, 2 * j);
  }
  const uv::detail::Points right = random_like(uv::detail::Points(2, vertices), random);
  const auto solve = [&](int threads) {
    uv::detail::Cholesky cholesky(matrix.graph(), Cpu{threads});
    REQUIRE(cholesky.factorize(matrix));
    return cholesky.solve(right);
  };
  CHECK((dense * solve(1).reshaped() - right.reshaped()).norm() < 1e-9);
  CHECK(solve(1) == solve(3));
  matrix(5, 5) *= -1;
  CHECK(!uv::detail::Cholesky(matrix.graph(), {}).factorize(matrix));
}

TEST_CASE("The UV energies and the barrier have the gradients of their values") {
  const std::vector<uv::Face> faces{{0, 1.2, 0.3, 0.8, 0.7}};
  const std::vector<uv::detail::Triangle> triangles{{0, 1, 2}};
  uv::detail::Points points(2, 3);
  points << 0, 0.9, 0.1, 0.1, -0.2, 1.4;
  const auto check = [&](const auto& energy) {
    const uv::detail::FaceModel model = uv::detail::model_of(energy);
    uv::detail::FaceTerms terms(triangles, faces, model, {});
    terms.scale = 1.3;
    terms.barrier_weight = 0.2;
    std::vector<uv::detail::Quadratic> expansion;
    terms.expand_energy(points, 0.5, expansion);
    terms.add_barrier_and_damping(terms.jacobian(points, 0), 1, expansion[0]);
    CHECK(expansion[0].curvature.llt().info() == Eigen::Success);
    const uv::detail::Chart chart{triangles, {0}, {0, 1, 2}, points};
    uv::detail::NewtonSystem system(chart, {});
    system.assemble(faces, expansion, terms.scale, {}, 0);
    for (int i = 0; i < 6; ++i) {
      uv::detail::Points nudge = 0 * points;
      nudge(i) = 1e-6;
      const auto value = [&](const uv::detail::Points& at) {
        return terms.energy(at) + terms.barrier(at);
      };
      CHECK_NEAR(system.gradient(i), (value(points + nudge) - value(points - nudge)) / 2e-6, 1e-6);
    }
  };
  for (const uv::Energy kind :
       {uv::Energy::symmetric_dirichlet, uv::Energy::angle, uv::Energy::area})
    check(uv::detail::BuiltInEnergy{kind, 0.01});
  check([](const auto& jacobian, const uv::Face&) {
    return exp(jacobian(0, 1)) * jacobian.squaredNorm();
  });
}

TEST_CASE("The outline barrier has the gradient of its value") {
  uv::detail::Chart chart{
      {{0, 1, 2}, {3, 4, 5}}, {0, 1}, std::vector<int>(6), uv::detail::Points(2, 6)};
  chart.uv << 0, 1, 0.5, 0.4, 0, 1, 0, 0, 1, -0.05, -1, -1;
  const uv::detail::OutlineBarrier barrier(chart, [](int, int) { return 1.0; });
  const auto contacts = barrier.contacts(chart.uv, 2);
  REQUIRE(contacts.size() == 1);
  for (int k = 0; k < 3; ++k) {
    uv::detail::Points nudge = 0 * chart.uv;
    nudge(1, contacts[0].vertices[k]) = 1e-7;
    const double change = barrier.contacts(chart.uv + nudge, 2)[0].energy -
                          barrier.contacts(chart.uv - nudge, 2)[0].energy;
    CHECK_NEAR(contacts[0].slope * contacts[0].shares[k] * contacts[0].direction[1], change / 2e-7,
               1e-6);
  }
}

TEST_CASE("One vertex's Newton step has the derivatives of the symmetric Dirichlet energy") {
  const Triangles mesh{Eigen::MatrixXd{{0, 0, 0.4}, {1, 0, 0}, {-0.3, 1.2, 0.1}, {-0.5, -0.8, 0}},
                       Eigen::MatrixXi{{0, 1, 2}, {0, 2, 3}, {0, 3, 1}}};
  const uv::Mesh surface_mesh = uv_mesh(mesh);
  const uv::detail::Surface surface(surface_mesh);
  uv::detail::Chart chart{{{0, 1, 2}, {0, 2, 3}, {0, 3, 1}}, {0, 1, 2}, {0, 1, 2, 3}, {}};
  chart.uv = uv::detail::Points{{0.1, 1, -0.5, -0.4}, {0.2, 0, 1, -1}};
  Eigen::Matrix3Xd points(3, 4);
  for (int vertex = 0; vertex < 4; ++vertex) points.col(vertex) = surface.edge(0, vertex);
  const std::vector<uv::Face> faces = surface.faces(chart, uv::Energy::symmetric_dirichlet);
  const uv::detail::BuiltInEnergy energy{uv::Energy::symmetric_dirichlet, 0};
  const uv::detail::FaceModel model = uv::detail::model_of(energy);
  uv::detail::FaceTerms terms(chart.triangles, faces, model, {});
  terms.scale = 0.7;
  const uv::detail::Link link{{1, 2}, {2, 3}, {3, 1}};
  const auto at = [&](const uv::detail::Points& layout) {
    return uv::detail::SurfaceStar(points, 0, link).derivatives(layout, terms.scale);
  };
  for (int axis = 0; axis < 2; ++axis) {
    uv::detail::Points nudge = 0 * chart.uv;
    nudge(axis, 0) = 1e-6;
    const double slope = (terms.energy(chart.uv + nudge) - terms.energy(chart.uv - nudge)) / 2e-6;
    CHECK_NEAR(at(chart.uv).gradient[axis] * terms.scale * terms.scale / 2, slope, 1e-5);
    const Eigen::Vector2d change = at(chart.uv + nudge).gradient - at(chart.uv - nudge).gradient;
    CHECK(at(chart.uv).hessian.col(axis).isApprox(change / 2e-6, 1e-5));
  }
}

TEST_CASE("Coarse levels reach the energy of full-size steps, and leave pins alone") {
  const uv::Mesh mesh = uv_mesh(make_bump(60));
  const uv::Result result = uv::parameterize(mesh);
  check_sound(result);
  // A user's energy takes no coarse level.
  CHECK_NEAR(result.report.loss, uv::parameterize(mesh, own_symmetric_dirichlet).report.loss,
             0.003);

  const uv::Atlas start = uv::parameterize(mesh, {.newton_steps = 0}).atlas;
  const int pin = start.faces(3000, 0);
  const uv::Result pinned = uv::improve(mesh, start, {.pinned = {pin}});
  CHECK(pinned.atlas.uv.row(pinned.atlas.faces(3000, 0)) == start.uv.row(pin));
  CHECK(count_not_positive(pinned.atlas.uv, pinned.atlas.faces) == 0);
  CHECK_NEAR(pinned.report.loss, result.report.loss, 0.01);

  uv::Settings cancelled;
  cancelled.optimizer.progress = [](const Progress&) { return false; };
  check_sound(uv::parameterize(mesh, cancelled));
}

TEST_CASE("A developable surface is unrolled without distortion") {
  const uv::Result result =
      uv::parameterize(uv_mesh(make_patch(12, 8, false, false, [](double s, double t) {
        return Eigen::RowVector3d(std::cos(4 * s), std::sin(4 * s), t);
      })));
  check_sound(result);
  CHECK_NEAR(result.report.loss, 4, 1e-3);
}

TEST_CASE("Both solvers lower every energy under every boundary") {
  const uv::Mesh mesh = uv_mesh(make_bump(8));
  for (int variant = 0; variant < 30; ++variant) {
    uv::Settings settings{.energy = static_cast<uv::Energy>(variant % 5),
                          .boundary = static_cast<uv::Boundary>(variant / 5 % 3),
                          .solver = static_cast<uv::Solver>(variant / 15)};
    settings.optimizer.steps = 60;
    const uv::Result result = uv::parameterize(mesh, settings);
    INFO("variant " << variant);
    check_sound(result);
    CHECK(result.report.loss < result.report.initial_loss);
  }
}

TEST_CASE("A user's energy reaches what the built-in one does") {
  const uv::Mesh mesh = uv_mesh(make_bump());
  const uv::Result result = uv::parameterize(mesh, own_symmetric_dirichlet);
  check_sound(result);
  CHECK_NEAR(result.report.loss, uv::parameterize(mesh).report.loss, 0.005);
  check_sound(uv::parameterize(mesh, uv::face_energy([](const auto& jacobian, const uv::Face&) {
                                 return log(-jacobian.squaredNorm());
                               })));
  check_sound(uv::parameterize(
      mesh, uv::face_energy([](const auto& jacobian, const uv::Face&) { return jacobian(0, 0); })));
}

TEST_CASE("A ramp that would unroll onto itself does not overlap") {
  const uv::Result result =
      uv::parameterize(uv_mesh(make_patch(48, 3, false, false, [](double s, double t) {
        return Eigen::RowVector3d((1 + t) * std::cos(9 * s), (1 + t) * std::sin(9 * s), 0.3 * s);
      })));
  check_sound(result);
  CHECK(result.report.loss < 4.3);
}

TEST_CASE("A cancelled UV run gives a sound atlas") {
  uv::Settings settings;
  settings.optimizer.progress = [](const Progress&) { return false; };
  const uv::Result result = uv::parameterize(uv_mesh(joined(make_bump(), make_torus())), settings);
  check_sound(result);
  CHECK(result.report.stop == StopReason::cancelled);
  CHECK(result.report.steps == 1);
}
