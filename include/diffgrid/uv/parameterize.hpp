#pragma once

#include <type_traits>
#include <utility>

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
  if (!std::is_same_v<Function, BuiltInEnergy>) settings.energy = Energy::symmetric_dirichlet;
  validate(mesh, settings.energy);
  if (start != nullptr) validate(*start, mesh);
  validate(settings, mesh);
  return Pipeline(mesh, start, settings, chart_energy(energy, backend), backend.host()).run();
}

inline BuiltInEnergy built_in(const Settings& settings) {
  return {settings.energy, tuning::angle_rounding};
}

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
