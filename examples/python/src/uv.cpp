#include "diffgrid/uv/parameterize.hpp"
#include "mesh.hpp"

namespace binding {
namespace {

nb::tuple parameterize_mesh(Eigen::MatrixXd vertices, Eigen::MatrixXi faces,
                            const nb::dict& keywords) {
  Call call(keywords);
  uv::Settings settings = uv::settings(call.preset());
  settings.optimizer.progress = call.progress();
  call.choose("energy", settings.energy,
              {"symmetric_dirichlet", "angle", "area", "equilateral", "equiareal"})
      .choose("boundary", settings.boundary, {"free", "circle", "fixed"});
  if (settings.boundary == uv::Boundary::free) settings.seams = uv::Seams::automatic;
  call.choose("seams", settings.seams, {"needed", "automatic"})
      .take("max_distortion", settings.max_distortion)
      .take("crease_angle", settings.crease_angle)
      .take("seam_edges", settings.seam_edges)
      .take("weld_tolerance", settings.weld_tolerance)
      .take("texture_size", settings.texture_size)
      .take("padding", settings.padding);
  const uv::Mesh mesh{std::move(vertices), std::move(faces)};
  return call.run([&] { return uv::parameterize(mesh, settings, call.cpu); },
                  [](uv::Result&& result) {
                    return nb::make_tuple(std::move(result.atlas.uv), std::move(result.atlas.faces),
                                          result.reversed_faces, result.quality.charts,
                                          result.quality.energy, result.quality.fill,
                                          to_python(result.report));
                  });
}

}  // namespace

void bind_uv_and_2d_mesh(nb::module_& module) {
  bind_mesh<2>(module, "Mesh2");
  module.def("parameterize", parameterize_mesh);
}

}  // namespace binding
