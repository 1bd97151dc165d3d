#include <atomic>

#include "uv/checks.hpp"

using namespace diffgrid;

namespace {

const auto own_symmetric_dirichlet = uv::face_energy([](const auto& jacobian, const uv::Face&) {
  const auto area = jacobian(0, 0) * jacobian(1, 1) - jacobian(0, 1) * jacobian(1, 0);
  return jacobian.squaredNorm() * (1 + 1 / (area * area));
});

}  // namespace

TEST_CASE("The UV energies have the gradients of their values, and models that are positive") {
  const uv::Face face{0, 1.2, 0.3, 0.8, 0.7};
  const detail::Mat<double, 2> jacobian{{{{0.9, 0.2}}, {{-0.3, 1.4}}}};
  for (const uv::Energy kind : {uv::Energy::symmetric_dirichlet, uv::Energy::angle,
                                uv::Energy::area, uv::Energy::texture}) {
    const uv::detail::BuiltInEnergy energy{kind, 0.01};
    const auto at = [&](const auto& J) { return energy(uv::detail::as_variables(J), face); };
    const auto result = at(jacobian);
    for (int k = 0; k < 4; ++k) {
      auto perturbed = jacobian;
      perturbed[k / 2][k % 2] += 1e-7;
      CHECK_NEAR(result.derivatives[k], (at(perturbed).value - result.value) / 1e-7, 1e-5);
    }
    CHECK(dot(result.derivatives,
              times(approximate_hessian_of(energy, jacobian, face, 0.5), result.derivatives)) > 0);
  }
}

TEST_CASE("Coarse levels serve every energy, and leave pins alone") {
  const uv::Mesh mesh = uv_mesh(make_bump(48, 0.8));
  const uv::Result result = uv::parameterize(mesh);
  check_sound(result);
  CHECK_NEAR(result.report.loss, uv::parameterize(mesh, own_symmetric_dirichlet).report.loss,
             0.003);

  // A coarse level keeps the rows of an eighth of the faces, and evaluates only those.
  std::vector<std::atomic<int>> calls(mesh.faces.rows());
  uv::parameterize(mesh, uv::face_energy([&](const auto& jacobian, const uv::Face& face) {
                     ++calls[face.index];
                     return own_symmetric_dirichlet.lambda(jacobian, face);
                   }));
  const auto [fewest, most] = std::minmax_element(calls.begin(), calls.end());
  CHECK(*fewest > 0);
  CHECK(*most > *fewest);

  const uv::Atlas start =
      uv::parameterize(mesh, {.boundary = uv::Boundary::circle, .newton_steps = 0}).atlas;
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
    CHECK(result.report.steps > 0);
    // Each takes at least a tenth off the distortion.
    const double least = settings.energy == uv::Energy::symmetric_dirichlet ? 4 : 0;
    CHECK(result.report.loss - least < 0.9 * (result.report.initial_loss - least));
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
