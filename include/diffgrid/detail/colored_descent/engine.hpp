#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include <utility>
#include <vector>

#include "diffgrid/detail/assembly/user_matrices.hpp"
#include "diffgrid/detail/base/copy_kernels.hpp"
#include "diffgrid/detail/colored_descent/gradient_scale.hpp"
#include "diffgrid/detail/colored_descent/guard_rounds.hpp"
#include "diffgrid/detail/colored_descent/layout/layout.hpp"
#include "diffgrid/detail/colored_descent/placement.hpp"
#include "diffgrid/options.hpp"

namespace diffgrid::detail {

/// See whole_domain().
template <class Engine>
class WholeDomainSteps {
 public:
  virtual ~WholeDomainSteps() = default;
  /// Takes the engine's gradient, and sets its offsets.
  virtual void update(Engine& engine, const AdamOptions& adam, double rate) = 0;
};

enum class StepTotal { loss, smallest_volume, resets, backtracks, ignored_gradients, count };

/// The state of an optimisation in a back end's memory, and the stages of a step on it. Between
/// calls the positions are valid unless the guard is off.
template <class TopologyType, class Backend>
class Engine {
 public:
  using Topology = TopologyType;
  using T = typename Topology::Scalar;
  static constexpr int N = Topology::dimension;
  using Positions = Eigen::Matrix<T, Eigen::Dynamic, N>;

  /// Starts at `positions`, to which it also publishes. The parameters leave every vertex in
  /// place, unless `weights` gives one group of them.
  DIFFGRID_NOINLINE Engine(Arena<Backend> arena, Layout<Topology> layout, Positions& positions,
                           const Options& options, const std::vector<T>& weights = {})
      : arena_(std::move(arena)),
        layout_(std::move(layout)),
        options_(options),
        user_(positions, backend()),
        totals_(backend()),
        color_steps_(layout_.colors.size()) {
    allocate_positions();
    allocate_parameters(weights);
    scale_ = arena_.template zeros<GradientScale<T>>(1);
    run_guard({}, Guard::none);
    smallest_volume_ = totals_.take(StepTotal::smallest_volume);
  }

  Totals<StepTotal, Backend>& totals() { return totals_; }
  const Backend& backend() const { return arena_.backend(); }
  const Layout<Topology>& layout() const { return layout_; }
  const State<Topology>& state() const { return state_; }
  bool has_weights() const { return state_.kind == Parameters::weights; }
  double initial_smallest_volume() const { return smallest_volume_; }

  /// The number of steps in which every vertex moves once.
  int sweep_length() const {
    const bool by_color = has_weights() || options_.vertices == Vertices::direct;
    return by_color ? static_cast<int>(layout_.colors.size()) : 1;
  }

  Range slots_of(int color) const {
    return sweep_length() == 1 ? layout_.vertices() : layout_.colors[color];
  }

  /// Moves a colour to where its parameters put it, as far as the guard allows.
  void place(int color) {
    const Range moving = slots_of(color);
    backend().template for_each_batch<T>(moving, Place<Topology>{state_});
    mark_unpublished(moving);
    has_moved_ = true;
    run_guard(moving, options_.guard);
  }

  /// To be called before an energy adds to the gradient. An update leaves the gradient zero, so it
  /// is cleared only if an energy has thrown halfway.
  void open_gradient() {
    if (gradient_is_open_) fill(state_.gradient.data, N * layout_.slot_count, 0);
    gradient_is_open_ = true;
  }

  /// Calls a user's function(positions, gradient), adds that gradient, and returns its loss.
  template <class Function>
  double add_gradient_of(Function& function, Range moving, double weight) {
    const auto& positions = published_positions();
    auto& gradient = user_.zeroed_gradient();
    const double loss = function(positions, gradient);
    add_gradient(gradient, moving, weight);
    return loss;
  }

  template <class Matrix>
  void add_gradient(const Matrix& gradient, Range moving, double weight) {
    add_rows(user_.checked_rows(gradient), state_.gradient, moving, static_cast<T>(weight));
  }

  /// Takes one step of Adam on a colour's parameters, or else has `whole_domain` set the offsets.
  void update(int color, double rate, WholeDomainSteps<Engine>* whole_domain) {
    if (whole_domain != nullptr) return whole_domain->update(*this, options_.adam, rate);
    const AdamStep<T> adam =
        adam_step(options_.adam, ++color_steps_[color], rate, first_moments_, second_moments_);
    follow_gradient(slots_of(color), AdamDescent<T>{adam, normalizer()});
  }

  /// See FollowGradient.
  template <class Descent>
  void follow_gradient(Range moving, const Descent& descent) {
    using Program = FollowGradient<Topology, Descent>;
    backend().run_fused(Program{state_, moving, scale_, options_.barrier,
                                Program::narrowed(options_.barrier.threshold), descent,
                                totals_.add_to(StepTotal::ignored_gradients)},
                        moving.end - moving.begin);
    gradient_is_open_ = false;
  }

  /// Brings the report up to date, and returns the loss that has gone to totals(). Nothing else in
  /// a step waits for a device.
  double collect(Report& report) {
    const auto count = [&](StepTotal name) { return static_cast<Index>(totals_.take(name)); };
    report.resets += count(StepTotal::resets);
    report.backtracks += count(StepTotal::backtracks);
    report.ignored_gradients += count(StepTotal::ignored_gradients);
    if (std::exchange(has_moved_, false))
      report.smallest_volume = totals_.take(StepTotal::smallest_volume);
    return totals_.take(StepTotal::loss);
  }

  /// The positions in the user's order, in the back end's memory.
  const auto& published_positions() {
    backend().for_each(unpublished_.begin, unpublished_.end,
                       CopyToRows<T, N>{state_.vertex_of, state_.position, user_.position_rows()});
    unpublished_ = {};
    return user_.positions();
  }

  Field<const T, N> published_rows() { return user_.checked_rows(published_positions()); }

  /// Brings the matrix given to the constructor up to date.
  void publish_to_host() {
    published_positions();
    user_.copy_to_host();
  }

 private:
  Normalizer normalizer() const {
    if (options_.method == Method::adam) return Normalizer::own;
    return options_.method == Method::vector_adam ? Normalizer::vertex : Normalizer::all_vertices;
  }

  Field<T, N> new_field() {
    return {arena_.template zeros<T>(N * layout_.slot_count), layout_.slot_count};
  }

  void fill(T* array, Index count, T value) { backend().for_each(0, count, Fill<T>{array, value}); }

  void add_rows(Field<const T, N> rows, Field<T, N> slots, Range range, T weight) {
    backend().for_each(range.begin, range.end,
                       AddFromRows<T, N>{state_.vertex_of, slots, rows, weight});
  }

  void load_positions(Field<T, N> slots) {
    add_rows(user_.checked_rows(user_.positions()), slots, layout_.vertices(), 1);
  }

  void allocate_positions() {
    state_.topology = layout_.topology;
    state_.vertex_of = layout_.vertex_of;
    state_.unit = layout_.unit;
    state_.length = layout_.length;
    state_.position = new_field();
    state_.previous = new_field();
    state_.gradient = new_field();
    state_.motion = arena_.template zeros<T>(layout_.slot_count);
    state_.cell_volume = arena_.template zeros<T>(layout_.cell_slot_count);
    fill(state_.cell_volume, layout_.cell_slot_count, largest<T>);
    load_positions(state_.position);
    slide_on_boundary(backend(), state_, layout_.vertices(), false);
  }

  void allocate_parameters(const std::vector<T>& weights) {
    Index count = N * layout_.slot_count;
    state_.kind = Parameters::offsets;
    if (options_.vertices == Vertices::half_cell) {
      state_.kind = Parameters::bounded_offsets;
      state_.anchor = new_field();
      load_positions(state_.anchor);
    } else if (uses_weights(options_.vertices)) {
      state_.kind = Parameters::weights;
      state_.groups = options_.vertices == Vertices::convex ? 1 : N;
      state_.group_stride = layout_.weight_count;
      state_.inverse_totals = arena_.template zeros<T>(state_.groups * layout_.slot_count);
      count = state_.groups * layout_.weight_count;
    }
    first_moments_ = arena_.template zeros<T>(count);
    second_moments_ = arena_.template zeros<T>(count);
    if (has_weights() && !weights.empty()) {
      std::vector<T> all;
      for (int group = 0; group < state_.groups; ++group)
        all.insert(all.end(), weights.begin(), weights.end());
      state_.parameters = arena_.upload(all);
      return;
    }
    state_.parameters = arena_.template zeros<T>(count);
    if (has_weights())
      backend().template for_each_batch<T>(layout_.vertices(), Refit<Topology>{state_});
  }

  void run_guard(Range moving, Guard guard) {
    backend().run_fused(GuardRounds<Topology>{state_, moving, layout_.cells, guard,
                                              options_.refit_on_reset ? first_moments_ : nullptr,
                                              totals_.replace(StepTotal::smallest_volume),
                                              totals_.add_to(StepTotal::resets),
                                              totals_.add_to(StepTotal::backtracks)},
                        layout_.cells.end - layout_.cells.begin);
  }

  void mark_unpublished(Range moved) {
    if (unpublished_.begin == unpublished_.end) unpublished_ = moved;
    unpublished_ = {std::min(unpublished_.begin, moved.begin),
                    std::max(unpublished_.end, moved.end)};
  }

  Arena<Backend> arena_;
  Layout<Topology> layout_;
  Options options_;
  UserMatrices<T, N, Backend> user_;
  Totals<StepTotal, Backend> totals_;
  State<Topology> state_;
  T* first_moments_ = nullptr;
  T* second_moments_ = nullptr;
  std::vector<Index> color_steps_;  ///< Adam's bias correction counts per colour
  GradientScale<T>* scale_ = nullptr;
  double smallest_volume_ = 0;  ///< at the start
  bool has_moved_ = false;      ///< since the last collect()
  bool gradient_is_open_ = false;
  Range unpublished_;
};

}  // namespace diffgrid::detail
