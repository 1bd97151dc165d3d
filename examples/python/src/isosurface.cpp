#include "diffgrid/isosurface/field.hpp"
#include "diffgrid/isosurface/reconstruct.hpp"
#include "grid.hpp"

namespace binding {
namespace {

namespace iso = isosurface;

template <class Settings, class Work>
nb::tuple run_for_surface(Call& call, Settings& settings, const Work& work) {
  call.take("resolution", settings.resolution)
      .choose("surface", settings.surface, {"closed", "seen", "automatic"});
  return call.run(work, [](iso::Result&& result) {
    return nb::make_tuple(std::move(result.mesh.vertices), std::move(result.mesh.faces),
                          std::move(result.colors), result.unexplained, to_python(result.report));
  });
}

nb::tuple surface_of_views(const nb::list& given, const nb::dict& keywords) {
  std::vector<iso::View> views;
  for (const nb::handle view : given) {
    const auto depth = nb::cast<iso::DepthImage>(view[0]);
    const auto [fx, fy, cx, cy, scale] = nb::cast<std::array<double, 5>>(view[1]);
    views.push_back({{static_cast<int>(depth.cols()), static_cast<int>(depth.rows()), fx, fy, cx,
                      cy, nb::cast<Eigen::Matrix3d>(view[2]), nb::cast<Eigen::Vector3d>(view[3])},
                     depth,
                     scale});
  }
  Call call(keywords);
  iso::Settings settings = iso::settings(call.preset());
  settings.resolution = 0;
  settings.optimizer.progress = call.progress();
  call.take("max_depth", settings.max_depth).take("trust_poses", settings.trust_poses);
  return run_for_surface(call, settings,
                         [&] { return iso::reconstruct(views, settings, call.cpu); });
}

nb::tuple surface_of_points(Eigen::MatrixXd points, Eigen::MatrixXd normals, Eigen::MatrixXd colors,
                            const nb::dict& keywords) {
  Call call(keywords);
  iso::PointCloud cloud{std::move(points), std::move(normals), std::move(colors)};
  iso::Settings settings{.resolution = 0, .surface = iso::Surface::automatic};
  settings.optimizer.progress = call.progress();
  std::optional<std::array<double, 3>> viewpoint;
  call.take("viewpoint", viewpoint);
  if (viewpoint) cloud.viewpoint = Eigen::Vector3d(viewpoint->data());
  return run_for_surface(call, settings,
                         [&] { return iso::reconstruct_points(cloud, settings, call.cpu); });
}

nb::tuple surface_of_field(const nb::tuple& volume, const nb::dict& keywords) {
  Call call(keywords);
  const auto field = sampler_of<3, float>(volume);
  iso::FieldOptions options{.progress = call.progress()};
  call.take("level", options.level).choose("inside", options.inside, {"below", "above"});
  return run_for_surface(call, options, [&] { return iso::mesh_field(field, options, call.cpu); });
}

}  // namespace

void bind_isosurface_and_3d_grid(nb::module_& module) {
  using Released = nb::call_guard<nb::gil_scoped_release>;
  using Positions = Eigen::MatrixX3d;
  bind_grid<3>(module, "Grid3");
  module.def("reconstruct", surface_of_views)
      .def("reconstruct_points", surface_of_points)
      .def("mesh_field", surface_of_field);
  nb::class_<iso::LevelSet>(module, "LevelSet")
      .def(
          "__init__",
          [](iso::LevelSet* self, const std::array<int, 3>& resolution, const Positions& positions,
             const Eigen::VectorXd& values) {
            new (self) iso::LevelSet(iso::marching_tetrahedra(resolution, positions, values));
          },
          Released())
      .def("mesh",
           [](const iso::LevelSet& self) {
             return nb::make_tuple(Eigen::MatrixXd(self.mesh.vertices),
                                   Eigen::MatrixXi(self.mesh.faces));
           })
      .def("backward", [](const iso::LevelSet& self, const Positions& positions,
                          const Eigen::VectorXd& values, const Eigen::MatrixXd& by_vertices) {
        auto gradient = iso::marching_tetrahedra_backward(positions, values, self, by_vertices);
        return nb::make_tuple(std::move(gradient.positions), std::move(gradient.values));
      });
}

}  // namespace binding
