#pragma once

// Optimizer divides the energy's gradient by its mean size, so that scaling the energy changes
// nothing. That size stays in the back end's memory, and a step never waits for it.

#include "diffgrid/detail/base/totals.hpp"
#include "diffgrid/detail/colored_descent/update.hpp"
#include "diffgrid/options.hpp"

namespace diffgrid::detail {

/// It is measured anew when the gradient has outgrown it, so a start with almost no gradient does
/// not leave the barrier with almost no strength. It starts as zeros.
template <class T>
struct GradientScale {
  double mean;         ///< of the 1-norms of the vertices that have a gradient
  double largest_sum;  ///< of those norms, among all measurements
  T gain;              ///< as in StepGradient
  T barrier_stiffness;
  bool is_current;
};

/// `factor` times the 1-norm of a vertex's gradient, or 1 if `factor` is 0. It is zero where the
/// gradient is zero or not finite.
template <int N, class T>
struct GradientSize {
  Field<const T, N> gradient;
  T factor;

  DIFFGRID_HOST_DEVICE T operator()(Index slot) const {
    const auto slope = gradient.template get<T>(slot);
    T size = 0;
    unrolled<N>([&](int axis) { size += abs(slope[axis]) * (factor > 0 ? factor : T(1) / N); });
    if (!is_finite(size) || size == 0) return 0;
    return factor > 0 ? size : 1;
  }
};

/// Counts and clears the marks that StepGradient has left in the gradient.
template <class T>
struct CountIgnored {
  T* marks;

  DIFFGRID_HOST_DEVICE T operator()(Index slot) const {
    const T mark = marks[slot];
    marks[slot] = 0;
    return mark;
  }
};

/// The update of a step, as a fused program. descent(loops, a StepGradient, slots) takes the
/// gradient of each slot once, and returns the sum of their sizes.
template <class Topology, class Descent>
struct FollowGradient {
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  State<Topology> state;
  Range moving;
  GradientScale<T>* scale;
  Barrier barrier;
  T barrier_threshold;
  Descent descent;
  Total ignored_gradients;

  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void operator()(Loops& loops) const {
    if (!scale->is_current) measure_scale(loops);
    const T size = descent(
        loops,
        StepGradient<Topology>{state, scale->gain, scale->barrier_stiffness, barrier_threshold},
        moving);
    const auto ignored =
        is_finite(size)
            ? 0
            : loops.reduce(moving.begin, moving.end, CountIgnored<T>{state.gradient.data}, Sum{});
    if (!is_first_thread()) return;
    ignored_gradients.add(ignored);
    scale->is_current =
        scale->mean > 0 && size * scale->mean <= tuning::gradient_scale_growth * scale->largest_sum;
  }

  DIFFGRID_HOST_DEVICE static T narrowed(double value) {
    return static_cast<T>(lesser(value, double{largest<T>}));
  }

  DIFFGRID_ANY_LOOPS
  template <class Loops>
  DIFFGRID_HOST_DEVICE void measure_scale(Loops& loops) const {
    // With this factor, no sum of finite sizes overflows.
    const T factor = 1 / static_cast<T>(2 * N * (moving.end - moving.begin) + 1);
    const auto scaled_sum =
        loops.reduce(moving.begin, moving.end, GradientSize<N, T>{state.gradient, factor}, Sum{});
    const auto count =
        loops.reduce(moving.begin, moving.end, GradientSize<N, T>{state.gradient, 0}, Sum{});
    if (is_first_thread()) set_scale(double{scaled_sum} / factor, count);
    loops.synchronize();
  }

  DIFFGRID_HOST_DEVICE void set_scale(double sum, double count) const {
    if (is_finite(sum / count)) {
      if (sum / count > tuning::gradient_scale_growth * scale->mean) scale->mean = sum / count;
      scale->largest_sum = greater(scale->largest_sum, sum);
    }
    const double unit = scale->mean > 0 ? scale->mean : 1;
    scale->gain = narrowed(1 / unit);
    scale->barrier_stiffness =
        narrowed(barrier.relative ? barrier.strength : barrier.strength / (unit * state.length));
  }
};

}  // namespace diffgrid::detail
