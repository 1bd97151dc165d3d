#include "diffgrid/cuda/backend.hpp"
#include "diffgrid/image/compact.hpp"
#include "helpers/catch.hpp"
#include "helpers/pictures.hpp"

TEST_CASE("Image compaction on the device agrees with the CPU") {
  using namespace diffgrid;
  const image::Image picture = make_picture(61, 40, 4);
  for (const Preset preset : {Preset::fast, Preset::paper}) {
    image::Settings settings = image::settings(preset);
    settings.optimizer.steps = 100;
    if (preset == Preset::fast) settings.fit = image::Fit::continuous;
    const Report on_host = compact(picture, settings).report;
    const Report on_device = compact(picture, settings, Cuda{}).report;
    CHECK_NEAR(on_device.initial_loss / on_host.initial_loss, 1, 1e-4);
    CHECK_NEAR(std::log(on_device.loss / on_host.loss), 0, 0.4);
    CHECK(on_device.loss < on_device.initial_loss);
  }
}
