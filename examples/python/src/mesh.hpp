#pragma once

#include "domain.hpp"

namespace binding {

template <int N>
void bind_mesh(nb::module_& module, const char* name) {
  using Mesh = ColoredMesh<N>;
  bind_domain<Mesh>(module, name)
      .def_static("make",
                  [](const Eigen::MatrixXd& positions, const Eigen::MatrixXi& cells,
                     bool is_tangled, const nb::dict& keywords) {
                    Call call(keywords);
                    MeshBoundary boundary = MeshBoundary::fixed;
                    call.choose("boundary", boundary, {"fixed", "circle", "free", "slide"});
                    return call.run(
                        [&] {
                          return is_tangled ? Mesh::from_tangled(positions, cells, boundary, {},
                                                                 call.cpu, call.progress())
                                            : Mesh(positions, cells, boundary);
                        },
                        [](Mesh&& mesh) { return nb::cast(std::move(mesh)); });
                  })
      .def("cell_quality", [](const Mesh& self) { return cell_quality(self); })
      .def("improve", [](Mesh& self, const nb::dict& keywords) {
        Call call(keywords);
        const SolveOptions options = solve_options(call);
        return call.run([&] { return improve(self, options, call.cpu); });
      });
}

}  // namespace binding
