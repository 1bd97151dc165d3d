#include "cuda/problems.hpp"
#include "helpers/boxes.hpp"

using namespace diffgrid;
using namespace device_test;

TEMPLATE_TEST_CASE("Quads and hexahedra slide and improve on the device as on the CPU", "", Mesh2d,
                   Mesh3f) {
  std::mt19937 random(5);
  auto file = make_boxes<TestType>(5);
  shake(file.positions, 0.08, random);
  TestType on_host(bent(file.positions), file.cells, MeshBoundary::slide);
  TestType on_device = on_host;
  const auto energy =
      energies::mesh_motion() + stencil_energy<2>(file.cells.leftCols(2), Springs{});
  const Options options{.steps = 20, .adam = {.epsilon = 1e-2}};
  CHECK_NEAR(
      minimize(on_device, energy, options, Cuda{}).loss / minimize(on_host, energy, options).loss,
      1, 1e-4);
  CHECK(largest_difference(on_device.positions(), on_host.positions()) < 1e-3);
  const Report report = improve(on_device, {.max_steps = 60}, Cuda{});
  CHECK(report.loss < report.initial_loss);
  CHECK_NEAR(report.loss / improve(on_host, {.max_steps = 60}).loss, 1, 1e-2);
  CHECK(exactly_inverted(on_device) == 0);
  CHECK_NOTHROW(on_host.set_positions(on_device.positions()));
}
