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
};

/// The built-in energies, on a batch of faces at once.
struct BuiltInDensity {
  BuiltInEnergy energy;
  const Face* faces;  ///< in the back end's memory

  template <class L>
  struct Shapes {
    Dual<L, 0> base;
    Dual<L, 0> apex_x;
    Dual<L, 0> apex_y;
  };

  template <class Store>
  BuiltInDensity bind(const Store& /*store*/) const {
    return *this;
  }
  template <class Argument>
  static void require_derivatives() {}

  template <class L, class Simplices>
  DIFFGRID_HOST_DEVICE Dual<L, 4> operator()(const Mat<L, 2>& jacobian, const Simplices& at) const {
    return energy(as_variables(jacobian), shapes<L>(at));
  }

  template <class L, class Simplices>
  Curvature<2, L> approximate_hessian(const Mat<L, 2>& jacobian, const Simplices& at,
                                      double newton_blend) const {
    return model_of(energy, jacobian, shapes<L>(at), L(newton_blend));
  }

  /// Only the energies of angles read them.
  template <class L, class Simplices>
  DIFFGRID_HOST_DEVICE Shapes<L> shapes(const Simplices& at) const {
    if (!is_about_angles(energy.kind)) return {1, 0, 1};
    const auto lanes_of = [&](double Face::*length) {
      return Dual<L, 0>(make_lanes<L>([&](int lane) {
                          return faces[at.label(lane) < 0 ? 0 : at.label(lane)].*length;
                        }),
                        {});
    };
    return {lanes_of(&Face::base), lanes_of(&Face::apex_x), lanes_of(&Face::apex_y)};
  }
};

template <class FaceEnergy>
auto energy_on_faces(const FaceEnergy& energy, const Face* faces) {
  if constexpr (std::is_same_v<FaceEnergy, BuiltInEnergy>) {
    return energy_of_density(BuiltInDensity{energy, faces});
  } else {
    return jacobian_energy(OnFaces<FaceEnergy>{energy, faces});
  }
}

/// All of the UV pipeline that runs on a back end of the user's choice.
template <class FaceEnergy, class Backend>
Report sweep_colors(ColoredMesh<2>& mesh, const std::vector<Face>& faces, const FaceEnergy& energy,
                    const Options& options, const Backend& backend) {
  const auto stored = backend.upload(faces);
  return minimize(mesh, energy_on_faces(energy, Backend::pointer(stored)), options, backend);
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
  using Geometry = MeshGeometry<2, double>;
  const auto sum = energy_on_faces(energy, faces.data());
  Columns positions(uv);
  const Report report = diffgrid::detail::Solver<Geometry, Cpu>(
                            problem.geometry, reference_to<Geometry, Cpu>(sum), cpu)
                            .solve(problem.constraints, options, positions.field());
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
