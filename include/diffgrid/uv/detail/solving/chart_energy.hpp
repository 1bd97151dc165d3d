#pragma once

// A face energy as the core takes it, and the two ways to lower it on a chart.

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "diffgrid/incremental_solver.hpp"
#include "diffgrid/optimizer.hpp"
#include "diffgrid/uv/detail/solving/chart_mesh.hpp"
#include "diffgrid/uv/detail/solving/hessian_approximations.hpp"

namespace diffgrid::uv {
namespace detail {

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
  DIFFGRID_HOST_DEVICE Hessian<2, L> approximate_hessian(const Mat<L, 2>& jacobian,
                                                         const Simplices& at,
                                                         double newton_blend) const {
    return approximate_hessian_of(energy, jacobian, shapes<L>(at), L(newton_blend));
  }

  /// Only the energies of angles read them.
  template <class L, class Simplices>
  DIFFGRID_HOST_DEVICE Shapes<L> shapes(const Simplices& at) const {
    if (!measures_angles(energy.kind)) return {1, 0, 1};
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

/// The paper's sweeps.
template <class FaceEnergy, class Backend>
Report sweep_colors(ColoredMesh<2>& mesh, const std::vector<Face>& faces, const FaceEnergy& energy,
                    const Options& options, const Backend& backend) {
  const auto stored = backend.upload(faces);
  return minimize(mesh, energy_on_faces(energy, Backend::pointer(stored)), options, backend);
}

/// One call of an IncrementalSolver, whatever its energy.
using SolveChart = std::function<Report(const SolveOptions&)>;

/// The mesh and the faces must outlive the result.
template <class FaceEnergy, class Backend>
SolveChart incremental_solver(ColoredMesh<2>& mesh, const std::vector<Face>& faces,
                              const FaceEnergy& energy, const Backend& backend) {
  const auto arena = std::make_shared<Arena<Backend>>(backend);
  const auto sum = energy_on_faces(energy, arena->mirror(faces));
  using Incremental =
      IncrementalSolver<ColoredMesh<2>, std::remove_const_t<decltype(sum)>, Backend>;
  return [arena, solver = std::make_shared<Incremental>(mesh, sum, SolveOptions{}, backend)](
             const SolveOptions& options) {
    solver->set_options(options);
    return solver->solve();
  };
}

}  // namespace detail

/// The code of the pipeline that runs on a back end, for the built-in energies. To pass Cuda to the
/// pipeline in a .cpp file, declare `extern template struct BackendCode<Cuda>;` there, and
/// instantiate it in a .cu file. Its members are not part of the interface.
template <class Backend>
struct BackendCode {
  static Report sweep(ColoredMesh<2>& mesh, const std::vector<Face>& faces,
                      const detail::BuiltInEnergy& energy, const Options& options,
                      const Backend& backend);
  static detail::SolveChart solver(ColoredMesh<2>& mesh, const std::vector<Face>& faces,
                                   const detail::BuiltInEnergy& energy, const Backend& backend);
};

template <class Backend>
detail::SolveChart BackendCode<Backend>::solver(ColoredMesh<2>& mesh,
                                                const std::vector<Face>& faces,
                                                const detail::BuiltInEnergy& energy,
                                                const Backend& backend) {
  return detail::incremental_solver(mesh, faces, energy, backend);
}

template <class Backend>
Report BackendCode<Backend>::sweep(ColoredMesh<2>& mesh, const std::vector<Face>& faces,
                                   const detail::BuiltInEnergy& energy, const Options& options,
                                   const Backend& backend) {
  return detail::sweep_colors(mesh, faces, energy, options, backend);
}

namespace detail {

/// Both ways with an energy and a back end bound, so that the pipeline is compiled once.
struct ChartEnergy {
  std::function<SolveChart(ColoredMesh<2>&, const std::vector<Face>&)> solver;
  std::function<Report(ColoredMesh<2>&, const std::vector<Face>&, const Options&)> sweep;
  bool is_built_in = false;
};

/// The energy and the back end must outlive the result.
template <class FaceEnergy, class Backend>
ChartEnergy chart_energy(const FaceEnergy& energy, const Backend& backend) {
  return {[&](ColoredMesh<2>& mesh, const std::vector<Face>& faces) {
            if constexpr (std::is_same_v<FaceEnergy, BuiltInEnergy>) {
              return BackendCode<Backend>::solver(mesh, faces, energy, backend);
            } else {
              return incremental_solver(mesh, faces, energy, backend);
            }
          },
          [&](ColoredMesh<2>& mesh, const std::vector<Face>& faces, const Options& options) {
            if constexpr (std::is_same_v<FaceEnergy, BuiltInEnergy>) {
              return BackendCode<Backend>::sweep(mesh, faces, energy, options, backend);
            } else {
              return sweep_colors(mesh, faces, energy, options, backend);
            }
          },
          std::is_same_v<FaceEnergy, BuiltInEnergy>};
}

}  // namespace detail
}  // namespace diffgrid::uv
