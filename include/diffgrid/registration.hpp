#pragma once

// Deformable registration of pictures and volumes, with no fold.

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "diffgrid/energies.hpp"
#include "diffgrid/refinement.hpp"
#include "diffgrid/registration/detail/image_metric.hpp"
#include "diffgrid/registration/detail/stages.hpp"
#include "diffgrid/registration/options.hpp"
#include "diffgrid/registration/warp.hpp"
#include "diffgrid/solve.hpp"

namespace diffgrid {
namespace detail {

template <int N, class T>
void require_overlap(const DifferentialGrid<N, T>& grid, const ImagePair<N>& images) {
  for (int axis = 0; axis < N; ++axis) {
    const auto meets = [&](const GreyImage<N>& image, double low, double high) {
      return image.lower[axis] < high && low < image.upper[axis];
    };
    require(meets(images.fixed, grid.lower()[axis], grid.upper()[axis]),
            "the grid and the fixed image do not overlap along axis ", axis,
            "; give the grid the image's box");
    const double shift = double{grid.positions().col(axis).mean()} -
                         (double{grid.lower()[axis]} + grid.upper()[axis]) / 2;
    require(
        meets(images.moving, std::max<double>(images.fixed.lower[axis], grid.lower()[axis]) + shift,
              std::min<double>(images.fixed.upper[axis], grid.upper()[axis]) + shift),
        "the images do not overlap along axis ", axis, "; align them roughly first");
  }
  require(
      !images.mask || *std::max_element(images.mask->values.begin(), images.mask->values.end()) > 0,
      "the mask is zero everywhere");
}

template <int N, class T, class Backend>
auto metric_energy(const DifferentialGrid<N, T>& grid, const ImagePair<N>& images,
                   const RegistrationOptions& options, int halvings, double blur,
                   const Backend& backend) {
  return gradient_energy(
      [metric = std::make_shared<ImageMetric<N, T, Backend>>(
           grid, images, options, halvings, blur, backend)](const auto& positions, auto& gradient) {
        return (*metric)(positions, gradient);
      });
}

/// Symmetric Dirichlet, less its value at rest, which would swamp the metric's rounding and
/// tolerance.
struct Strain {
  template <class Invariants>
  DIFFGRID_HOST_DEVICE auto operator()(const Invariants& J) const {
    return J.squared_norm + J.inverse_squared_norm - 2 * Invariants::dimension;
  }
};

}  // namespace detail

inline namespace DIFFGRID_EIGEN_ABI {

/// A grid with a vertex at the centre of each pixel of an image.
template <class Scalar = float, int N, class Value>
DifferentialGrid<N, Scalar> grid_on_pixels(const Sampler<N, Value>& image,
                                           GridBoundary boundary = GridBoundary::slide) {
  std::array<int, N> resolution{};
  Eigen::Matrix<Scalar, N, 1> lower;
  Eigen::Matrix<Scalar, N, 1> upper;
  for (int axis = 0; axis < N; ++axis) {
    resolution[axis] = image.size(axis);
    lower[axis] = static_cast<Scalar>(image.lower(axis) + image.spacing(axis) / 2);
    upper[axis] = static_cast<Scalar>(image.upper(axis) - image.spacing(axis) / 2);
  }
  return {resolution, lower, upper, boundary};
}

/// How badly moving(grid.map(p)) matches fixed(p), as an energy for this grid and this back end, to
/// add to your own. It reads the options `metric`, `window_radius` and `mask`, and copies the
/// images. Copies of the energy share working memory, so use them on one thread at a time.
template <int N, class Scalar, class Fixed, class Moving, class Backend = Cpu>
auto image_metric(const DifferentialGrid<N, Scalar>& grid, const Sampler<N, Fixed>& fixed,
                  const Sampler<N, Moving>& moving, const RegistrationOptions& options = {},
                  const Backend& backend = {}) {
  detail::validate(options);
  const detail::ImagePair<N> images(fixed, moving, options, backend);
  detail::require_overlap(grid, images);
  return detail::metric_energy(grid, images, options,
                               detail::halvings_to_pixels(grid, images.fixed), 1, backend);
}

/// Deforms the grid so that moving(grid.map(p)) matches fixed(p). The images must be roughly
/// aligned, and lie in the back end's memory; their channels are averaged. The report's losses are
/// the metric and the strain together, at the start of the coarsest level and at the end of the
/// last.
///
/// A grid at rest and without pins is solved from coarse to fine. Any other is solved at its own
/// resolution, on images that go from smooth to sharp. A cancel keeps what was reached.
template <int N, class Scalar, class Fixed, class Moving, class Backend = Cpu>
Report register_images(DifferentialGrid<N, Scalar>& grid, const Sampler<N, Fixed>& fixed,
                       const Sampler<N, Moving>& moving, const RegistrationOptions& options = {},
                       const Backend& backend = {}) {
  namespace tuning = detail::tuning;
  using Grid = DifferentialGrid<N, Scalar>;
  detail::validate(options);
  const detail::ImagePair<N> images(fixed, moving, options, backend);
  detail::require_overlap(grid, images);
  bool coarsens = grid.positions() == grid.rest_positions();
  for (Index vertex = 0; vertex < grid.vertex_count() && coarsens; ++vertex)
    coarsens = !grid.is_pinned(vertex);

  const int default_steps = N <= 2 ? tuning::finest_steps_2d : tuning::finest_steps_3d;
  const auto stages = detail::registration_stages<N>(
      grid.resolution(), detail::halvings_to_pixels(grid, images.fixed), coarsens,
      options.steps > 0 ? options.steps : default_steps);
  const double weight = options.metric == Metric::local_correlation ? tuning::correlation_smoothness
                                                                    : tuning::difference_smoothness;
  const auto strain = options.smoothness * weight * isotropic_energy(detail::Strain{});

  Grid current = coarsens
                     ? Grid(stages.front().resolution, grid.lower(), grid.upper(), grid.boundary())
                     : grid;
  Report report;
  int later_stages = static_cast<int>(stages.size());
  for (const auto& stage : stages) {
    --later_stages;
    if (current.resolution() != stage.resolution)
      current = refined(current, stage.resolution, backend.host());
    SolveOptions own{.tolerance = tuning::registration_tolerance, .max_steps = stage.steps};
    if (options.progress)
      own.progress = [&](const Progress& now) {
        // Each stage counts for as much as all before it.
        const double done =
            std::ldexp(1 + static_cast<double>(now.step) / now.steps, -later_stages - 1);
        return options.progress({static_cast<int>(1000 * done), 1000, now.loss});
      };
    const auto metric =
        detail::metric_energy(current, images, options, stage.halvings, stage.blur, backend);
    const Report one = solve(current, metric + strain, own, backend);
    if (&stage == &stages.front()) report.initial_loss = one.initial_loss;
    report.steps += one.steps;
    report.evaluations += one.evaluations;
    report.loss = one.loss;
    report.smallest_volume = one.smallest_volume;
    report.stop = one.stop == StopReason::out_of_steps ? StopReason::finished : one.stop;
    if (one.stop == StopReason::cancelled) break;
  }
  grid = current.resolution() == grid.resolution()
             ? std::move(current)
             : refined(current, grid.resolution(), backend.host());
  return report;
}

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
