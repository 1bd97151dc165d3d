#pragma once

// The level set of a signed distance or a density, with its sharp edges.

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "diffgrid/isosurface/detail/field/field_surface.hpp"
#include "diffgrid/sampler.hpp"

namespace diffgrid::isosurface {

inline constexpr Index largest_field = Index{1} << 30;  ///< in samples

enum class Inside {
  below,  ///< the level, as for a signed distance
  above,  ///< as for a density
};

struct FieldOptions {
  double level = 0;
  Inside inside = Inside::below;
  /// The grid has up to resolution³ vertices. 0 takes one for each sample, or 64 for a function.
  int resolution = 0;
  /// Surface::closed caps the mesh where it reaches the box; otherwise it has rims there.
  Surface surface = Surface::automatic;
  bool moves_grid = true;       ///< towards the surface, which gives it about twice the faces
  ProgressCallback progress{};  ///< return false to skip what is left of the finishing
};

namespace detail {

/// `voxels` are the samples along each axis, or zeros for a function.
inline Result mesh_field_in(const Eigen::AlignedBox3d& box, const Eigen::Array3i& voxels,
                            const FieldOptions& options, const FrameField& field, const Cpu& cpu) {
  Settings settings{.resolution = options.resolution, .surface = options.surface};
  settings.optimizer.progress = options.progress;
  if (!options.moves_grid) settings.optimizer.vertices = Vertices::fixed;
  validate(settings);
  Scene scene;
  scene.set_frame(box);
  scene.half_extent = (box.sizes() / (2 * scene.size)).cast<float>();
  const double samples = voxels.cast<double>().prod();
  const int by_default =
      samples > 0
          ? static_cast<int>(std::clamp<double>(std::cbrt(samples), min_resolution, max_resolution))
          : tuning::usual_resolution;
  const Eigen::Array3f spacing = scene.half_extent.array() / voxels.cast<float>();
  const bool keeps_lattice = options.resolution == 0 && samples > 0 &&
                             samples <= std::pow(max_resolution, 3) &&
                             spacing.maxCoeff() < tuning::max_voxel_aspect * spacing.minCoeff();
  const Eigen::Array3i vertices =
      keeps_lattice ? voxels
                    : vertices_per_axis(options.resolution > 0 ? options.resolution : by_default,
                                        scene.half_extent, 0);
  return mesh_frame_field(field, std::move(scene), vertices.max(3), settings, cpu);
}

inline double outward_sign(const FieldOptions& options) {
  require(std::isfinite(options.level), "the level must be finite");
  return options.inside == Inside::below ? 1 : -1;
}

}  // namespace detail

/// The surface on which a function takes the level, within a box. The function is called from
/// several threads at once. The mesh is manifold, faces outwards and does not intersect itself.
inline Result mesh_field(const std::function<double(const Eigen::Vector3d&)>& function,
                         const Box& box, const FieldOptions& options = {}, const Cpu& cpu = {}) {
  const Eigen::AlignedBox3d bounds(Eigen::Vector3d(box.lower.data()),
                                   Eigen::Vector3d(box.upper.data()));
  detail::require((bounds.sizes().array() > 0).all(),
                  "the box's lower corner must be under its upper one on every axis");
  const double sign = detail::outward_sign(options);
  const double size = bounds.sizes().maxCoeff() / 2;
  const auto field = [&](const Eigen::Vector3f& point, bool needs_gradient) {
    constexpr double step = 1e-6;  // in the frame
    const Eigen::Vector3d place = bounds.center() + size * point.cast<double>();
    const double value = function(place);
    // The limit keeps a product of two values within floats.
    detail::Tangent result{
        static_cast<float>(std::clamp(sign * (value - options.level), -1e18, 1e18))};
    for (int axis = 0; axis < 3 && needs_gradient; ++axis)
      result.gradient[axis] = static_cast<float>(
          sign * (function(place + step * size * Eigen::Vector3d::Unit(axis)) - value) / step);
    return result;
  };
  return detail::mesh_field_in(bounds, Eigen::Array3i::Zero(), options, field, cpu);
}

/// The same for the first channel of a volume in host memory, between the centres of its outer
/// voxels.
template <class Value>
Result mesh_field(const Sampler<3, Value>& volume, const FieldOptions& options = {},
                  const Cpu& cpu = {}) {
  const detail::Lattice<3> lattice{{volume.size(0), volume.size(1), volume.size(2)}};
  const Eigen::Array3i voxels(lattice.size.data());
  detail::require(voxels.minCoeff() >= 2 && lattice.count() <= largest_field,
                  "a field needs 2 samples or more along each axis, and at most ", largest_field,
                  " in all");
  const double sign = detail::outward_sign(options);
  double lowest = detail::largest<double>;
  double highest = -lowest;
  for (Index i = 0; i < lattice.count(); ++i) {
    const auto value = static_cast<double>(volume.data()[i * volume.channels()]);
    detail::require(std::isfinite(value), "sample ", i, " of the field is ", value,
                    "; replace values that are not finite");
    lowest = std::min(lowest, value);
    highest = std::max(highest, value);
  }
  detail::require(lowest < options.level && options.level < highest, "the field runs from ", lowest,
                  " to ", highest, ", so it does not cross the level ", options.level,
                  "; choose a level between those");
  std::vector<float> values(lattice.count());
  for (Index i = 0; i < lattice.count(); ++i) {
    // A sparse signed distance marks what is far away by a huge number, so the scale is not the
    // range.
    const double offset = static_cast<double>(volume.data()[i * volume.channels()]) - options.level;
    values[i] = static_cast<float>(std::clamp(
        sign * offset / std::min(options.level - lowest, highest - options.level), -1e9, 1e9));
  }
  const detail::SharpInterpolant interpolant(lattice, std::move(values), cpu);

  Eigen::AlignedBox3d box;
  for (int axis = 0; axis < 3; ++axis) {
    box.min()[axis] = volume.lower(axis) + volume.spacing(axis) / 2;
    box.max()[axis] = volume.upper(axis) - volume.spacing(axis) / 2;
  }
  const Eigen::Array3f middle = (voxels - 1).cast<float>() / 2;
  const Eigen::Array3f per_length =
      middle * (box.sizes().maxCoeff() / box.sizes().array()).cast<float>();
  const auto field = [&](const Eigen::Vector3f& point, bool /*needs_gradient*/) {
    detail::Tangent result = interpolant(middle + per_length * point.array());
    result.gradient.array() *= per_length;
    return result;
  };
  return detail::mesh_field_in(box, voxels, options, field, cpu);
}

}  // namespace diffgrid::isosurface
