#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/encode.hpp"
#include "grid.hpp"

namespace binding {
namespace {

nb::tuple encode_picture(const Array<float>& values, int bits, const nb::dict& keywords) {
  if (values.ndim() != 3) throw Error("a picture needs rows, columns and channels");
  image::require_within_limits(values.shape(1), values.shape(0), values.shape(2));
  image::Image picture(values.shape(1), values.shape(0), values.shape(2));
  std::copy_n(values.data(), picture.size(), picture.data());
  Call call(keywords);
  image::Encoding encoding{.settings = image::settings(call.preset()),
                           .bits = bits,
                           .has_alpha = bits != 32 && picture.channels() % 2 == 0};
  encoding.settings.optimizer.progress = call.progress();
  call.take("scale", encoding.settings.scale)
      .choose("fit", encoding.settings.fit, {"pixels", "continuous", "labels"})
      .take("quality", encoding.quality)
      .take("psnr", encoding.psnr)
      .take("bytes", encoding.bytes)
      .take("keeps_hidden_colors", encoding.keeps_hidden_colors)
      .take("missing", encoding.missing)
      .take("peak", encoding.peak);
  return call.run([&] { return image::encode(picture, encoding, call.cpu).bytes; },
                  [](const std::string& bytes) { return nb::bytes(bytes.data(), bytes.size()); });
}

nb::tuple decode_picture(const nb::bytes& bytes, const nb::dict& keywords) {
  const image::Stored stored = image::from_dgi({bytes.c_str(), bytes.size()});
  Call call(keywords);
  int width = stored.image.width();
  int height = stored.image.height();
  call.take("width", width).take("height", height);
  return call.run(
      [&] {
        image::Image picture = decode(stored.image, width, height, call.cpu);
        round_as_original(picture, stored);
        return Eigen::VectorXf(Eigen::VectorXf::Map(picture.data(), picture.size()));
      },
      [&](Eigen::VectorXf&& values) {
        return nb::make_tuple(std::move(values), height, width, stored.bits);
      });
}

}  // namespace

void bind_image_and_2d_grid(nb::module_& module) {
  bind_grid<2>(module, "Grid2");
  module.def("encode", encode_picture).def("decode", decode_picture);
}

}  // namespace binding
