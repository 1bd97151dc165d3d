#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/colored_descent/step_context.hpp"
#include "diffgrid/detail/domain/embedding.hpp"
#include "diffgrid/energy.hpp"
#include "diffgrid/options.hpp"
#include "diffgrid/report.hpp"

namespace diffgrid {

inline namespace DIFFGRID_EIGEN_ABI {

/// Minimises energies on a DifferentialGrid or a ColoredMesh, one colour per step: it places the
/// colour, undoes what inverted, takes the gradient there, and updates the parameters.
///
/// The domain must outlive the optimiser and stay at its address. If anything else changes it,
/// the optimiser starts afresh from it at its next step.
template <class Domain, class Backend = Cpu>
class Optimizer {
 public:
  explicit Optimizer(Domain& domain, Options options = {}, Backend backend = {})
      : domain_(&domain),
        options_(std::move(options)),
        backend_(std::move(backend)),
        vertex_store_(backend_) {
    detail::validate(options_);
    detail::require(options_.reach.types == nullptr ||
                        options_.reach.types == &detail::type_tag<Domain, Backend>,
                    "give whole_domain() the domain and the back end that the optimiser gets");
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
    if (report_.stop != StopReason::cancelled) {
      scheduled_steps_ = 0;
      loss_at_start_ = loss(energy);
    }
    if (report_.steps == 0) report_.initial_loss = loss_at_start_;
    report_.stop = StopReason::finished;
    const int window = detail::tuning::tolerance_sweeps * engine_->sweep_length();
    std::optional<double> earlier_loss;
    while (scheduled_steps_ < options_.steps && report_.stop == StopReason::finished) {
      const int done = ++scheduled_steps_;
      const bool reports = detail::progress_is_due(options_, done, options_.steps);
      const bool compares = options_.tolerance > 0 && done % window == 0;
      advance(energy, options_.schedule((done - 0.5) / options_.steps), reports || compares);
      if (compares) {
        if (earlier_loss &&
            std::abs(*earlier_loss - report_.loss) <= options_.tolerance * std::abs(report_.loss))
          report_.stop = StopReason::converged;
        earlier_loss = report_.loss;
      }
      if (reports) {
        sync_if_free();
        if (!options_.progress({done, options_.steps, report_.loss}))
          report_.stop = StopReason::cancelled;
      }
    }
    report_.loss = loss(energy);
    // A start that is already optimal may come out a rounding error higher.
    const double slack = 64 * detail::epsilon<typename Domain::Scalar> * std::abs(loss_at_start_);
    if (report_.stop != StopReason::cancelled && report_.loss > loss_at_start_ + slack)
      report_.stop = StopReason::worsened;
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
    if constexpr (Backend::shares_host_memory) collect();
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
    collect();
    sync_if_free();
  }

  /// The energy at the present positions.
  template <class Energy>
  double loss(Energy&& energy) {
    if (!is_current()) restart();
    const Index start = engine_->layout().vertices().begin;
    const double own = evaluate(energy, {start, start}, true);
    return own + collect();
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
  using Engine = detail::EngineOf<Domain, Backend>;

  bool is_current() const { return engine_ && revision_ == domain_->revision_.count; }

  DIFFGRID_NOINLINE void restart() {
    if (options_.guard != Guard::none) domain_->require_untangled();
    if (engine_) collect();
    engine_.reset();
    simplex_state_.reset();
    stencil_state_.reset();
    vertex_store_.clear();
    Options chosen = options_;
    if (detail::uses_weights(chosen.vertices) &&
        domain_->boundary() == decltype(domain_->boundary())::free)
      chosen.vertices = Vertices::direct;
    if (options_.reach.make_steps != nullptr) {
      chosen.vertices = Vertices::direct_all;
      whole_domain_.reset(static_cast<detail::WholeDomainSteps<Engine>*>(
          options_.reach.make_steps(domain_, &backend_)));
    }
    engine_ =
        std::make_unique<Engine>(detail::DomainAccess::make_engine(*domain_, chosen, backend_));
    revision_ = domain_->revision_.count;
    report_.smallest_volume = engine_->initial_smallest_volume();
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
    engine_->place(color());
    mark_domain_changed();
  }

  /// With weights, a colour is placed again before its gradient is taken, since its neighbours have
  /// moved.
  void place() {
    if (!is_current()) restart();
    if (!is_placed_ && engine_->has_weights()) move_color();
    is_placed_ = true;
  }

  void update(double rate_factor) {
    const double rate = detail::rate_of(options_) * rate_factor;
    detail::validate_rate(rate);
    if (options_.vertices != Vertices::fixed) {
      engine_->update(color(), rate, whole_domain_.get());
      if (options_.place_twice || !engine_->has_weights()) move_color();
    }
    ++report_.steps;
    is_placed_ = false;
  }

  double collect() { return engine_->collect(report_); }

  /// Returns the loss of the user's own functions; that of lambdas goes to the engine's totals.
  template <class Energy>
  double evaluate(Energy& energy, detail::Range slots, bool needs_loss) {
    // An energy that threw has left a part of its loss.
    engine_->totals().discard(detail::StepTotal::loss);
    detail::StepContext<Domain, Backend> context{*domain_,
                                                 *engine_,
                                                 vertex_store_,
                                                 simplex_state_,
                                                 stencil_state_,
                                                 slots,
                                                 engine_->sweep_length() == 1 ? -1 : color(),
                                                 needs_loss};
    return detail::evaluate(energy, context, 1);
  }

  template <class Energy>
  void advance(Energy& energy, double rate_factor, bool needs_loss) {
    place();
    if (options_.vertices != Vertices::fixed) engine_->open_gradient();
    const double own = evaluate(energy, moving(), needs_loss);
    update(rate_factor);
    if (needs_loss) {
      report_.loss = own + collect();
    } else if constexpr (Backend::shares_host_memory) {
      collect();
    }
  }

  Domain* domain_;
  Options options_;
  Backend backend_;
  detail::DataStore<typename Domain::Scalar, Backend> vertex_store_;
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<detail::WholeDomainSteps<Engine>> whole_domain_;
  std::shared_ptr<void> simplex_state_;
  std::shared_ptr<void> stencil_state_;
  Report report_;
  double loss_at_start_ = 0;
  Index revision_ = 0;
  int scheduled_steps_ = 0;
  bool is_placed_ = false;
};

/// Lowers an energy by the steps of an Optimizer; see solve() for the energies. If the steps leave
/// it higher, the domain goes back to its start, and the report says StopReason::worsened.
template <class Domain, class Energy, class Backend = Cpu>
Report minimize(Domain& domain, Energy&& energy, const Options& options = {},
                Backend backend = {}) {
  const typename Domain::Positions start = domain.positions();
  Optimizer<Domain, Backend> optimizer(domain, options, std::move(backend));
  const double smallest_volume = optimizer.report().smallest_volume;
  Report report = optimizer.run(energy);
  if (report.stop == StopReason::worsened && options.guard != Guard::none) {
    detail::DomainAccess::store(domain, start);
    report.loss = report.initial_loss;
    report.smallest_volume = smallest_volume;
  }
  return report;
}

}  // namespace DIFFGRID_EIGEN_ABI
}  // namespace diffgrid
