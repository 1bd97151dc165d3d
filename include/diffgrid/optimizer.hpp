#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/embedding.hpp"
#include "diffgrid/energy.hpp"
#include "diffgrid/options.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid {

/// Minimises energies on a DifferentialGrid or a ColoredMesh, one colour per step: it places the
/// colour, undoes what inverted, takes the gradient there, and updates the parameters.
///
/// The domain must outlive the optimiser and stay at its address. If anything else changes it,
/// the optimiser starts afresh from it at its next step.
template <class Domain, class Backend = Cpu>
class Optimizer {
 public:
  explicit Optimizer(Domain& domain, Options options = {}, Backend backend = {})
      : domain_(&domain), options_(std::move(options)), backend_(std::move(backend)) {
    detail::validate(options_);
    restart();
  }

  Optimizer(const Optimizer&) = delete;
  Optimizer& operator=(const Optimizer&) = delete;
  Optimizer(Optimizer&&) noexcept = default;
  Optimizer& operator=(Optimizer&&) noexcept = default;
  ~Optimizer() = default;

  const Options& options() const { return options_; }
  const Report& report() const { return report_; }

  /// Takes options().steps steps on the schedule. After a cancel it resumes where it stopped;
  /// after a finished run it starts the schedule again.
  template <class Energy>
  const Report& run(Energy&& energy) {
    if (report_.steps == 0) report_.initial_loss = loss(energy);
    if (report_.stop != StopReason::cancelled) scheduled_steps_ = 0;
    report_.stop = StopReason::finished;
    const int window = 20 * engine_->sweep_length();
    std::optional<double> earlier_loss;
    while (scheduled_steps_ < options_.steps && report_.stop == StopReason::finished) {
      const int done = ++scheduled_steps_;
      const bool tells = detail::progress_is_due(options_, done, options_.steps);
      const bool compares = options_.tolerance > 0 && done % window == 0;
      advance(energy, options_.schedule((done - 0.5) / options_.steps), tells || compares);
      if (compares) {
        if (earlier_loss &&
            std::abs(*earlier_loss - report_.loss) <= options_.tolerance * std::abs(report_.loss))
          report_.stop = StopReason::converged;
        earlier_loss = report_.loss;
      }
      if (tells) {
        sync_if_free();
        if (!options_.progress({done, options_.steps, report_.loss}))
          report_.stop = StopReason::cancelled;
      }
    }
    report_.loss = loss(energy);
    sync();
    return report_;
  }

  /// One step at the rate times `rate_factor`; the schedule is for run() alone. Returns the loss
  /// where the gradient was taken.
  template <class Energy>
  double step(Energy&& energy, double rate_factor = 1) {
    advance(energy, rate_factor, true);
    if (report_.steps == 1) report_.initial_loss = report_.loss;
    sync_if_free();
    return report_.loss;
  }

  /// The first half of a step, for a loop that computes gradients elsewhere. Returns the positions
  /// at which to take the gradient, in the back end's memory.
  const auto& begin_step() {
    place();
    return engine_->published_positions();
  }

  /// The second half: `gradient` is vertices × N, an Eigen matrix or one in the back end's memory.
  template <class Matrix>
  void end_step(const Matrix& gradient, double rate_factor = 1) {
    detail::require(is_placed_ && is_current(), "end_step() must follow begin_step(), with no ",
                    "change to the grid or mesh between them");
    engine_->open_gradient();
    engine_->add_gradient(gradient, moving(), 1);
    update(rate_factor);
    sync_if_free();
  }

  /// The energy at the present positions.
  template <class Energy>
  double loss(Energy&& energy) {
    if (!is_current()) restart();
    const Index start = engine_->layout().vertices().begin;
    return detail::evaluate(energy, *engine_, {.moving = {start, start}});
  }

  /// The present positions, vertices × N, in the back end's memory.
  const auto& positions() {
    if (!is_current()) restart();
    return engine_->published_positions();
  }

  /// Brings the domain's positions up to date. run() ends with it, and on the CPU so does every
  /// step; on a device, steps leave the result there until this is called.
  void sync() {
    if (!is_current()) return;
    engine_->publish_to_host();
    if (options_.vertices != Vertices::fixed) mark_domain_changed();
  }

 private:
  using Engine = decltype(std::declval<Domain&>().make_engine(
      std::declval<typename Domain::Positions&>(), Options{}, std::declval<Backend>()));

  bool is_current() const { return engine_ && revision_ == domain_->revision_.count; }

  DIFFGRID_NOINLINE void restart() {
    if (options_.guard != Guard::none) domain_->require_untangled();
    engine_.reset();
    engine_ =
        std::make_unique<Engine>(domain_->make_engine(domain_->positions_, options_, backend_));
    revision_ = domain_->revision_.count;
    report_.smallest_volume = engine_->smallest_volume();
    is_placed_ = false;
  }

  void mark_domain_changed() {
    domain_->positions_changed(options_.guard != Guard::none);
    revision_ = domain_->revision_.count;
  }

  void sync_if_free() {
    if constexpr (Backend::shares_host_memory) sync();
  }

  int color() const { return static_cast<int>(report_.steps % engine_->sweep_length()); }

  detail::Range moving() const {
    const detail::Range slots = engine_->slots_of(color());
    return {slots.begin, options_.vertices == Vertices::fixed ? slots.begin : slots.end};
  }

  void move_color() {
    engine_->place(color(), report_);
    report_.smallest_volume = engine_->smallest_volume();
    mark_domain_changed();
  }

  /// Neighbours have moved since the weights last placed this colour.
  void place() {
    if (!is_current()) restart();
    if (!is_placed_ && engine_->has_weights()) move_color();
    is_placed_ = true;
  }

  void update(double rate_factor) {
    const double rate = detail::rate_of(options_) * rate_factor;
    detail::validate_rate(rate);
    if (options_.vertices != Vertices::fixed) {
      engine_->update(color(), rate, report_);
      if (options_.place_twice || !engine_->has_weights()) move_color();
    }
    ++report_.steps;
    is_placed_ = false;
  }

  template <class Energy>
  void advance(Energy& energy, double rate_factor, bool needs_loss) {
    place();
    if (options_.vertices != Vertices::fixed) engine_->open_gradient();
    const double value = detail::evaluate(energy, *engine_, {moving(), needs_loss});
    if (needs_loss) report_.loss = value;
    update(rate_factor);
  }

  Domain* domain_;
  Options options_;
  Backend backend_;
  std::unique_ptr<Engine> engine_;
  Report report_;
  Index revision_ = 0;
  int scheduled_steps_ = 0;
  bool is_placed_ = false;
};

/// Deforms a grid or a mesh to lower an energy: one made by vertex_energy(), element_energy() or
/// gradient_energy(), a sum of those, or any `double(positions, gradient)`.
template <class Domain, class Energy, class Backend = Cpu>
Report minimize(Domain& domain, Energy&& energy, const Options& options = {},
                Backend backend = {}) {
  return Optimizer<Domain, Backend>(domain, options, std::move(backend)).run(energy);
}

}  // namespace diffgrid
