#pragma once

#include "diffgrid/registration.hpp"
#include "domain.hpp"

namespace binding {

/// From a tuple of an array with the channels last, and the two corners of its box. The tuple must
/// outlive the sampler.
template <int N, class Value>
Sampler<N, Value> sampler_of(nb::handle image) {
  const auto values = nb::cast<Array<Value>>(image[0], false);
  if (values.ndim() != N + 1 || !std::in_range<int>(values.size()))
    throw Error("the image has the wrong number of axes, or 2^31 values or more");
  std::array<int, N> size{};
  for (int axis = 0; axis < N; ++axis) size[axis] = static_cast<int>(values.shape(N - 1 - axis));
  using Corner = std::array<double, N>;
  return {values.data(), size, static_cast<int>(values.shape(N)), nb::cast<Corner>(image[1]),
          nb::cast<Corner>(image[2])};
}

template <int N>
nb::tuple register_pair(DifferentialGrid<N>& grid, const nb::tuple& fixed, const nb::tuple& moving,
                        const std::optional<Array<float>>& mask, const nb::dict& keywords) {
  Call call(keywords);
  RegistrationOptions options{.progress = call.progress()};
  if (mask) options.mask.assign(mask->data(), mask->data() + mask->size());
  call.choose("metric", options.metric, {"local_correlation", "squared_difference"})
      .take("smoothness", options.smoothness)
      .take("window_radius", options.window_radius)
      .take("steps", options.steps);
  const std::array images{sampler_of<N, float>(fixed), sampler_of<N, float>(moving)};
  return call.run([&] { return register_images(grid, images[0], images[1], options, call.cpu); });
}

template <int N>
nb::tuple warp(const DifferentialGrid<N>& grid, const nb::tuple& image, const nb::tuple& like,
               const nb::dict& keywords) {
  Call call(keywords);
  WarpOptions options;
  call.take("inverse", options.inverse).take("labels", options.labels);
  const std::array images{sampler_of<N, double>(image), sampler_of<N, double>(like)};
  return call.run(
      [&] { return warp_image(grid, images[0], images[1], options, call.cpu); },
      [](const std::vector<double>& values) {
        return nb::cast(Eigen::VectorXd(Eigen::VectorXd::Map(values.data(), std::ssize(values))));
      });
}

template <int N>
void bind_grid(nb::module_& module, const char* name) {
  using Grid = DifferentialGrid<N>;
  bind_domain<Grid>(module, name)
      .def("__init__",
           [](Grid* self, const typename Grid::Coordinates& resolution,
              const Eigen::Vector<float, N>& lower, const Eigen::Vector<float, N>& upper,
              const nb::dict& keywords) {
             GridBoundary boundary = GridBoundary::slide;
             Call(keywords).choose("boundary", boundary, {"slide", "fixed", "free"});
             new (self) Grid(resolution, lower, upper, boundary);
           })
      .def("register_images", register_pair<N>, nb::arg(), nb::arg(), nb::arg().none(), nb::arg())
      .def("warp_image", warp<N>);
}

}  // namespace binding
