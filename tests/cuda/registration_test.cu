#include "diffgrid/cuda/backend.hpp"
#include "helpers/catch.hpp"
#include "helpers/image_pairs.hpp"

TEST_CASE("A registration on the device finds the CPU's warp") {
  using namespace diffgrid;
  const Cuda gpu;
  const std::array<int, 3> size{13, 12, 11};
  const auto fixed = make_pattern<3>(size, true);
  const auto moving = make_pattern<3>(size, false);
  const auto fixed_there = gpu.upload(fixed);
  const auto moving_there = gpu.upload(moving);
  for (const Metric metric : {Metric::local_correlation, Metric::squared_difference}) {
    const int side = metric == Metric::local_correlation ? 6 : 12;
    DifferentialGrid<3> on_host({side, side, side});
    auto on_device = on_host;
    const RegistrationOptions options{.metric = metric, .steps = 6};
    const Report expected = register_images(on_host, Sampler<3>(fixed.data(), size),
                                            Sampler<3>(moving.data(), size), options);
    const Report found =
        register_images(on_device, Sampler<3>(fixed_there.device_pointer(), size),
                        Sampler<3>(moving_there.device_pointer(), size), options, gpu);
    CHECK_NEAR(found.initial_loss / expected.initial_loss, 1, 1e-3);
    CHECK(found.loss < found.initial_loss / 2);
    CHECK((on_device.positions() - on_host.positions()).cwiseAbs().mean() < 0.005);
  }
}
