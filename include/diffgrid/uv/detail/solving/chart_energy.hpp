#pragma once

// A face energy as the core takes it, and the two ways to lower it on a chart.

#include <Eigen/Core>
#include <algorithm>
#include <functional>
#include <vector>

#include "diffgrid/colored_mesh.hpp"
#include "diffgrid/optimizer.hpp"
#include "diffgrid/solve.hpp"
#include "diffgrid/uv/detail/solving/models.hpp"
#include "diffgrid/uv/detail/surface.hpp"

namespace diffgrid::uv::detail {

/// The chart's rest shapes are its faces' flat shapes, so the core's Jacobian is the face's.
template <class FaceEnergy>
struct OnFaces {
  FaceEnergy energy;
  const Face* faces;  ///< in the back end's memory

  template <class Jacobian>
  DIFFGRID_HOST_DEVICE auto operator()(const Jacobian& jacobian, int triangle) const {
    return energy(jacobian, faces[triangle]);
  }

  Curvature<2> curvature(const Mat<double, 2>& jacobian, int triangle,
                         double boldness) const requires std::is_same_v<FaceEnergy, BuiltInEnergy> {
    return model_of(energy, jacobian, faces[triangle], boldness);
  }
};

/// All of the UV pipeline that runs on a back end of the user's choice.
template <class FaceEnergy, class Backend>
Report sweep_colors(ColoredMesh<2>& mesh, const std::vector<Face>& faces, const FaceEnergy& energy,
                    const Options& options, const Backend& backend) {
  const auto stored = backend.upload(faces);
  return minimize(mesh, jacobian_energy(OnFaces<FaceEnergy>{energy, Backend::pointer(stored)}),
                  options, backend);
}

/// A chart as the core's solver takes it.
struct CoreProblem {
  MeshGeometry<2, double> geometry;
  Constraints<2, double> constraints;
};

/// Takes whole-chart steps on the host.
template <class FaceEnergy>
Report solve_chart(const CoreProblem& problem, const std::vector<Face>& faces, Points& uv,
                   const FaceEnergy& energy, const SolveOptions& options, const Cpu& cpu) {
  auto sum = jacobian_energy(OnFaces<FaceEnergy>{energy, faces.data()});
  Columns positions(uv);
  const Report report =
      Problem<MeshGeometry<2, double>, Cpu>{problem.geometry, problem.constraints,
                                            reference_to<ListedCells<2, double>, Cpu>(sum), options,
                                            cpu}
          .solve(positions.field());
  uv = positions.points();
  return report;
}

/// Those two with an energy and a back end bound, so that the pipeline is compiled once.
struct ChartEnergy {
  std::function<Report(const CoreProblem&, const std::vector<Face>&, Points&, const SolveOptions&)>
      solve;
  std::function<Report(ColoredMesh<2>&, const std::vector<Face>&, const Options&)> sweep;
  bool is_built_in = false;
};

/// The energy and the back end must outlive the result.
template <class FaceEnergy, class Backend>
ChartEnergy chart_energy(const FaceEnergy& energy, const Backend& backend) {
  return {[&](const CoreProblem& problem, const std::vector<Face>& faces, Points& uv,
              const SolveOptions& options) {
            return solve_chart(problem, faces, uv, energy, options, backend.host());
          },
          [&](ColoredMesh<2>& mesh, const std::vector<Face>& faces, const Options& options) {
            return sweep_colors(mesh, faces, energy, options, backend);
          },
          std::is_same_v<FaceEnergy, BuiltInEnergy>};
}

}  // namespace diffgrid::uv::detail
