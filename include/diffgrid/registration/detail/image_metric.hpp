#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "diffgrid/detail/base/copy_kernels.hpp"
#include "diffgrid/detail/linear/multigrid/lattice_transfer.hpp"
#include "diffgrid/differential_grid.hpp"
#include "diffgrid/registration/detail/grey_image.hpp"
#include "diffgrid/registration/detail/metric_kernels.hpp"
#include "diffgrid/registration/options.hpp"

namespace diffgrid::detail {

/// Two images that have been checked and brought to a variance of about 1, and a mask.
template <int N>
struct ImagePair {
  GreyImage<N> fixed;
  GreyImage<N> moving;
  std::optional<GreyImage<N>> mask;

  template <class Fixed, class Moving, class Backend>
  ImagePair(const Sampler<N, Fixed>& fixed_sampler, const Sampler<N, Moving>& moving_sampler,
            const RegistrationOptions& options, const Backend& backend)
      : fixed(fixed_sampler, "the fixed image", backend),
        moving(moving_sampler, "the moving image", backend) {
    require(!fixed.is_constant(), "the fixed image is constant, so there is nothing to match");
    require(!moving.is_constant(), "the moving image is constant, so there is nothing to match");
    moving.standardize((options.metric == Metric::squared_difference ? fixed : moving).moments());
    fixed.standardize(fixed.moments());
    if (options.mask.empty()) return;
    require(options.mask.size() == fixed.values.size(),
            "the mask needs a value for each of the fixed image's ", fixed.values.size(),
            " pixels, not ", options.mask.size());
    require(std::all_of(options.mask.begin(), options.mask.end(),
                        [](float value) { return value >= 0 && value <= 1; }),
            "the mask's values must be from 0 to 1");
    mask = fixed;
    mask->values = options.mask;
  }
};

/// A function with its own gradient, for a grid of one resolution. Its samples are the vertices, or
/// those of the grid with its cells halved several times.
template <int N, class T, class Backend>
class ImageMetric {
 public:
  using Grid = DifferentialGrid<N, T>;

  /// The images are smoothed as if the samples were `blur` times as far apart.
  ImageMetric(const Grid& grid, ImagePair<N> images, const RegistrationOptions& options,
              int halvings, double blur, const Backend& backend)
      : arena_(backend),
        lattice_{grid.resolution()},
        vertex_count_(grid.vertex_count()),
        radius_(options.metric == Metric::local_correlation ? options.window_radius : 0) {
    for (int level = 0; level < halvings; ++level) halve_cells();
    count_ = round_up_to_block(lattice_.count());

    std::array<double, N> spacing{};
    for (int axis = 0; axis < N; ++axis)
      spacing[axis] = blur * (grid.upper()[axis] - grid.lower()[axis]) / (lattice_.size[axis] - 1);
    for (GreyImage<N>* image :
         {&images.fixed, &images.moving, images.mask ? &*images.mask : nullptr})
      if (image != nullptr) image->reduce_to(spacing, backend.host());
    moving_.emplace(images.moving.sampler(arena_.upload(images.moving.values)));
    arrays_.moving = new_field<1>().data;
    arrays_.slopes = new_field<N>();
    sample_fixed(grid, images);
  }

  template <class Positions, class Gradient>
  double operator()(const Positions& positions, Gradient& gradient) {
    require(positions.rows() == vertex_count_, "an image metric was made for a grid of ",
            vertex_count_, " vertices, not ", positions.rows());
    const Backend& backend = arena_.backend();
    Field<const T, N> samples{Backend::pointer(positions), vertex_count_};
    // Kernels need padding. Each reads a position before it writes a slope in its place.
    if (halvings_.empty())
      backend.for_each(0, vertex_count_, CopyToRows<T, N>{nullptr, samples, arrays_.slopes});
    for (const Halving& step : halvings_) {
      step.transfer.apply(backend, step.interpolation, samples, step.values);
      samples = step.values;
    }
    const double value = evaluate(halvings_.empty() ? Field<const T, N>(arrays_.slopes) : samples);
    const Field<T, N> rows{Backend::pointer(gradient), vertex_count_};
    if (halvings_.empty())
      backend.for_each(0, vertex_count_, CopyToRows<T, N>{nullptr, arrays_.slopes, rows});
    for (Index at = std::ssize(halvings_) - 1; at >= 0; --at) {
      const Halving& step = halvings_[at];
      step.transfer.apply(backend, step.restriction,
                          &step == &halvings_.back() ? arrays_.slopes : step.values,
                          at > 0 ? halvings_[at - 1].values : rows);
    }
    return value;
  }

 private:
  /// From one lattice to that with twice the cells, which has `values`, and its transpose.
  struct Halving {
    LatticeTransfer<N, T> transfer;
    LatticeMap<N, T> interpolation;
    LatticeMap<N, T> restriction;
    Field<T, N> values;
  };

  template <int Columns>
  Field<T, Columns> new_field() {
    const Index margin = round_up_to_block(radius_);
    const Index stride = round_up_to_block(lattice_.count()) + margin;
    return {arena_.template zeros<T>(Columns * stride + margin) + margin, stride};
  }

  void halve_cells() {
    const Lattice<N> coarse = lattice_;
    for (int& along : lattice_.size) along = 2 * along - 1;
    const auto restriction = [&](int axis) {
      return AxisMap<T>::restriction(lattice_.size[axis], coarse.size[axis], arena_);
    };
    halvings_.push_back({{lattice_, coarse, arena_},
                         interpolation<T>(coarse, lattice_, arena_),
                         make_vec<N>(restriction),
                         new_field<N>()});
  }

  /// Replaces `sums_` by its sums over the windows.
  void sum_over_windows() {
    const Index width = lattice_.size[0];
    const auto size = make_vec<N>([&](int axis) { return lattice_.size[axis]; });
    for (int axis = 0; axis < N; ++axis) {
      arena_.backend().template for_each_in_rows<T>(
          lattice_.count() / width, BoxSum<N, T>{sums_, spare_, width, size, axis, radius_});
      std::swap(sums_, spare_);
    }
  }

  /// The same for three arrays in host memory.
  void sum_over_windows(std::vector<T>& arrays) {
    for (int k = 0; k < 3; ++k)
      arena_.backend().copy(&arrays[k * count_], count_, sums_.data + k * sums_.stride);
    sum_over_windows();
    for (int k = 0; k < 3; ++k)
      arena_.backend().copy(sums_.data + k * sums_.stride, count_, &arrays[k * count_]);
  }

  /// A sample has no weight outside the fixed image.
  void sample_fixed(const Grid& grid, const ImagePair<N>& images) {
    const Sampler<N> fixed = images.fixed.sampler(images.fixed.values.data());
    const Sampler<N> mask = images.mask ? images.mask->sampler(images.mask->values.data()) : fixed;
    const Eigen::Array<double, N, 1> lower = grid.lower().template cast<double>();
    const Eigen::Array<double, N, 1> extent = grid.upper().template cast<double>().array() - lower;
    std::vector<T> values(count_);
    std::vector<T> weights(count_);
    arena_.backend().host().for_each(0, lattice_.count(), [&](Index sample) {
      const auto at = lattice_.coordinates(sample);
      Eigen::Matrix<double, N, 1> point;
      bool is_inside = true;
      for (int axis = 0; axis < N; ++axis) {
        point[axis] = lower[axis] + extent[axis] * at[axis] / (lattice_.size[axis] - 1);
        const double slack = fixed.spacing(axis) / 4;
        is_inside = is_inside && point[axis] > fixed.lower(axis) - slack &&
                    point[axis] < fixed.upper(axis) + slack;
      }
      values[sample] = static_cast<T>(fixed(point));
      const double weight = !is_inside ? 0 : images.mask ? std::clamp(mask(point), 0.0, 1.0) : 1;
      weights[sample] = static_cast<T>(weight / static_cast<double>(lattice_.count()));
    });
    arrays_.fixed = arena_.upload(values);
    if (radius_ > 0) prepare_windows(values, weights);
    arrays_.weight = arena_.upload(weights);
    if (radius_ == 0) arrays_.reach = arrays_.weight;
  }

  /// A window in which the fixed image is flat loses its weight, so a background costs no time.
  void prepare_windows(const std::vector<T>& values, std::vector<T>& weights) {
    sums_ = new_field<3>();
    spare_ = new_field<3>();
    std::vector<T> arrays(3 * count_);
    const Field<T, 3> table{arrays.data(), count_};
    for (Index at = 0; at < lattice_.count(); ++at)
      table.set(at, Vec<T, 3>{{1, values[at], square(values[at])}});
    sum_over_windows(arrays);
    for (Index at = 0; at < lattice_.count(); ++at) {
      const Vec<T, 3> sums = table.template get<T>(at);
      const T mean = sums[1] / sums[0];
      const T variance = sums[2] / sums[0] - mean * mean;
      if (variance < T(tuning::variance_floor / 100)) weights[at] = 0;
      table.set(at, Vec<T, 3>{{1 / sums[0], mean,
                               1 / (std::max(variance, T(0)) + T(tuning::variance_floor))}});
    }
    of_fixed_ = {arena_.upload(arrays), count_};
    std::copy(weights.begin(), weights.end(), arrays.begin());
    sum_over_windows(arrays);
    arrays_.reach = arena_.upload(arrays.data(), count_);
  }

  double evaluate(Field<const T, N> positions) {
    const Backend& backend = arena_.backend();
    const Range all{0, count_};
    backend.template for_each_batch<T>(all, SampleMoving<N, T>{arrays_, *moving_, positions, sums_},
                                       256);
    if (radius_ == 0)
      return backend.template reduce_batches<T>(all, SquaredDifferenceTerm<N, T>{arrays_}, Sum{});
    sum_over_windows();
    const double value = backend.template reduce_batches<T>(
        all, CorrelationTerm<N, T>{arrays_, of_fixed_, sums_, T(tuning::variance_floor)}, Sum{});
    sum_over_windows();
    backend.template for_each_batch<T>(all, CorrelationGradient<N, T>{arrays_, sums_});
    return value;
  }

  Arena<Backend> arena_;
  Lattice<N> lattice_;  ///< of the samples
  Index vertex_count_;
  Index count_ = 0;  ///< of the samples, with padding
  int radius_;       ///< 0 for squared differences
  std::vector<Halving> halvings_;

  std::optional<Sampler<N>> moving_;
  MetricArrays<N, T> arrays_{};
  Field<const T, 3> of_fixed_;
  Field<T, 3> sums_;
  Field<T, 3> spare_;
};

}  // namespace diffgrid::detail
