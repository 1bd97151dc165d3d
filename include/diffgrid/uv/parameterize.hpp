#pragma once

#include <type_traits>
#include <utility>

#include "diffgrid/uv/detail/colored.hpp"
#include "diffgrid/uv/detail/pipeline.hpp"
#include "diffgrid/uv/result.hpp"
#include "diffgrid/uv/settings.hpp"

namespace diffgrid::uv {

/// A user's own energy; see face_energy().
template <class Lambda>
struct FaceEnergy {
  Lambda lambda;
};

/// The mean by area of lambda(jacobian, face). The Jacobian is an Eigen 2 × 2 matrix of Dual
/// numbers, from the flat shape of the Face to its UVs, scaled so that a rotation is an isometry.
template <class Lambda>
FaceEnergy<Lambda> face_energy(Lambda lambda) {
  return {std::move(lambda)};
}

namespace detail {

template <class Function, class Backend>
Result run(const Mesh& mesh, const Atlas* start, const Function& energy, Settings settings,
           const Backend& backend) {
  validate(mesh);
  if (start != nullptr) validate(*start, mesh);
  diffgrid::detail::validate(settings.optimizer);
  require(settings.optimizer.steps <= 10'000'000, "at most 10000000 sweeps can be run, not ",
          settings.optimizer.steps);
  require(settings.newton_steps >= 0 && settings.tolerance >= 0,
          "newton_steps and tolerance must be 0 or more");
  require(Backend::shares_host_memory || settings.solver == Solver::colored,
          "only Solver::colored runs on a device; choose it, or the CPU back end");
  if (!std::is_same_v<Function, BuiltInEnergy>) settings.energy = Energy::symmetric_dirichlet;
  const auto sweeps = [&](ColoredMesh<2>& chart, const std::vector<Face>& faces, double scale,
                          const Options& options) {
    return sweep_colors(chart, faces, scale, energy, options, backend);
  };
  return Pipeline(mesh, settings, model_of(energy), sweeps, backend.host()).run(start);
}

inline BuiltInEnergy built_in(const Settings& settings) { return {settings.energy, 2e-3}; }

}  // namespace detail

/// Finds texture coordinates for a mesh, with no flipped face and no overlap.
template <class Backend = Cpu>
Result parameterize(const Mesh& mesh, const Settings& settings = {}, const Backend& backend = {}) {
  return detail::run(mesh, nullptr, detail::built_in(settings), settings, backend);
}

/// The same with a user's energy in place of Settings::energy.
template <class Lambda, class Backend = Cpu>
Result parameterize(const Mesh& mesh, const FaceEnergy<Lambda>& energy,
                    const Settings& settings = {}, const Backend& backend = {}) {
  return detail::run(mesh, nullptr, energy.lambda, settings, backend);
}

/// Improves an atlas and keeps its seams. Mirrored charts stay mirrored, and flipped faces are
/// mended.
template <class Backend = Cpu>
Result improve(const Mesh& mesh, const Atlas& start, const Settings& settings = {},
               const Backend& backend = {}) {
  return detail::run(mesh, &start, detail::built_in(settings), settings, backend);
}

template <class Lambda, class Backend = Cpu>
Result improve(const Mesh& mesh, const Atlas& start, const FaceEnergy<Lambda>& energy,
               const Settings& settings = {}, const Backend& backend = {}) {
  return detail::run(mesh, &start, energy.lambda, settings, backend);
}

}  // namespace diffgrid::uv
